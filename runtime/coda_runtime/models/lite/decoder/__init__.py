"""A forward filter over the events of the whole score. docs/decoder.md states the model."""
