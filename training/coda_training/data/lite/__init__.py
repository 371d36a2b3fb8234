"""Staves for the page encoder and clips for the audio encoder."""
