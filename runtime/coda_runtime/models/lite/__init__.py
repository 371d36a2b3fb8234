"""The `lite` model: events and their templates from the page, queries from the audio, and a decoder."""
