"""A worker: a process that does nothing but follow live streams."""
