"""The paper's tables for a `paper` checkpoint, with every variant that needs no training."""
