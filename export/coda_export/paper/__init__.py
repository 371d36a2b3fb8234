"""Exporting `paper`."""
