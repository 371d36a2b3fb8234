"""The settings of the paper's recipe. `defaults.toml` gives their values and meanings."""

from dataclasses import dataclass

from coda_runtime.files.settings import require_positive
from coda_training.data.paper.samples import Augmentation
from coda_training.models.paper.model import PaperConfig


@dataclass(frozen=True)
class Phase:
    epochs: int
    learning_rate: float

    def __post_init__(self) -> None:
        require_positive(self, "epochs", "learning_rate")


@dataclass(frozen=True)
class ScheduledSampling:
    chance: float
    ramp_epochs: int

    def __post_init__(self) -> None:
        if not 0 <= self.chance <= 1 or self.ramp_epochs < 0:
            raise ValueError('"chance" must be from 0 to 1, and "ramp_epochs" cannot be negative')

    def chance_in(self, epoch: int) -> float:
        return self.chance * (min(1, epoch / self.ramp_epochs) if self.ramp_epochs else 1)


@dataclass(frozen=True)
class PaperSettings:
    seed: int
    batch: int
    clip_seconds: float
    weight_decay: float
    validation_pieces: int
    epochs_per_validation: int
    soundfont: str
    phase1: Phase
    phase2: Phase
    scheduled_sampling: ScheduledSampling
    model: PaperConfig
    augmentation: Augmentation

    def __post_init__(self) -> None:
        require_positive(self, "batch", "clip_seconds", "validation_pieces", "epochs_per_validation")
        if min(self.seed, self.weight_decay) < 0:
            raise ValueError('"seed" and "weight_decay" cannot be negative')
