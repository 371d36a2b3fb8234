"""Sheet music in: its pages and their layout."""
