"""Training: data, augmentation, models and the recipes that make checkpoints."""

from pathlib import Path

SHIPPED_CHECKPOINT = Path(__file__).parent / "weights" / "lite.safetensors"
