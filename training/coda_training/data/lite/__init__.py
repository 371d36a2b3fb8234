"""Staves for the reader and clips for the listener."""
