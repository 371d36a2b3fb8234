"""Scores in: pages, their layout, and the staff strips that the page graph reads."""
