"""Tracking with `lite`: a beam over the notes of the whole score."""
