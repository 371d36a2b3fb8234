"""Training `paper`."""
