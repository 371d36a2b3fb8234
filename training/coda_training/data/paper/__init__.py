"""Pages, audio and frame-by-frame truth for `paper`."""
