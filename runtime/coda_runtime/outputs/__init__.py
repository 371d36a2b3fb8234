"""Positions out."""
