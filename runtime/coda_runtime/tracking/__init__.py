"""From scores of notes to positions: the beam search and break mode, in numpy."""
