"""The recipe that leads from public data to the shipped bundle."""
