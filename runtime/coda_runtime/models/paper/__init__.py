"""Tracking with `paper`: system, bar and note on one page at a time."""
