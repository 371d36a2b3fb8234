"""What can be set in the recipe for `lite`."""

from dataclasses import dataclass

from coda_runtime.files.settings import require_positive
from coda_training.models.lite.model import LiteConfig


@dataclass(frozen=True)
class LiteSettings:
    seed: int = 0
    steps: int = 8000
    validate_every: int = 250
    validation_batches: int = 24
    start_from: str = ""  # a checkpoint, whose model then takes the place of `model`
    staves: int = 8  # in a step, over all processes; with none, the page encoder stays as it is
    clips: int = 6  # with none, the audio encoder does
    learning_rate: float = 4e-3
    weight_decay: float = 0.03
    soundfonts: tuple[str, ...] = ("FluidR3_GM.sf2", "MuseScore_General_Full.sf2")
    recorded_pianos: tuple[str, ...] = ()  # folders of single notes
    modelled_pianos: int = 4
    model: LiteConfig = LiteConfig()  # noqa: RUF009

    def __post_init__(self) -> None:
        require_positive(self, "steps", "validate_every", "validation_batches", "learning_rate")
        for name in ("seed", "staves", "clips", "modelled_pianos", "weight_decay"):
            if getattr(self, name) < 0:
                raise ValueError(f'"{name}" cannot be negative')
        if not (self.staves and self.clips) and not (self.start_from and self.staves + self.clips):
            raise ValueError('"staves" and "clips" must be above 0; with "start_from", one of them may be 0')
        if not (self.soundfonts or self.recorded_pianos or self.modelled_pianos):
            raise ValueError('there is no piano: set "soundfonts", "recorded_pianos" or "modelled_pianos"')
