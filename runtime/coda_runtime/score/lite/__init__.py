"""What `lite` makes of a page: strips, notes and keys."""
