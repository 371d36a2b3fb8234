"""A recipe for `paper` that needs minutes of one GPU."""
