"""The settings of the fast recipe. `defaults.toml` gives their values and meanings."""

from dataclasses import dataclass

from coda_runtime.files.settings import require_positive
from coda_training.models.paper.model import PaperConfig
from coda_training.recipes.muon_recipe import MuonSettings


@dataclass(frozen=True)
class LossWeights:
    note: float
    cell: float
    heard: float
    printed: float
    last_share: float


@dataclass(frozen=True, kw_only=True)
class FastSettings(MuonSettings):
    narrow: bool
    clips: int
    samples: int
    pageless_clips: int
    clip_frames: int
    fresh_clips: int
    kept_steps: int
    compiled: bool
    soundfonts: tuple[str, ...]
    recorded_pianos: tuple[str, ...]
    modelled_pianos: int
    losses: LossWeights
    model: PaperConfig

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "clips", "samples", "clip_frames", "fresh_clips", "kept_steps")
        self.require_not_negative("pageless_clips", "modelled_pianos")
        if self.clip_frames < max(self.samples, 32):
            raise ValueError('"clip_frames" must be at least 32, and at least "samples"')
        if not (self.soundfonts or self.recorded_pianos or self.modelled_pianos):
            raise ValueError('there is no piano: set "soundfonts", "recorded_pianos" or "modelled_pianos"')
