"""Exporting `lite`."""
