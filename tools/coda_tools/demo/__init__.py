"""The source of the demo piece."""
