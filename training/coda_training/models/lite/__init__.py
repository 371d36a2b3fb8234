"""The `lite` network."""
