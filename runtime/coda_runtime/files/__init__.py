"""Reading and writing files of any kind, with faults reported in one line."""
