"""A score as music, whatever it was read from: its notes, and its form. It needs only numpy."""
