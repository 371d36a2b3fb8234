"""Training: data, augmentation, models and the recipes that make checkpoints."""
