"""From a score and audio to positions, with any model."""
