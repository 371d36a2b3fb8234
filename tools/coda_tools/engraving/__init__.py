"""Engraving music into training pieces with exact truth."""
