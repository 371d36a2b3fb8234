"""What can be set in the recipe for `lite`."""

from dataclasses import dataclass

from coda_training.models.lite.model import LiteConfig
from coda_training.recipes.muon_recipe import MuonSettings


@dataclass(frozen=True)
class LiteSettings(MuonSettings):
    validate_every: int = 250
    validation_batches: int = 24
    staves: int = 8  # in a step, over all processes; with none, the page encoder stays as it is
    clips: int = 6  # with none, the audio encoder does
    soundfonts: tuple[str, ...] = ("FluidR3_GM.sf2", "MuseScore_General_Full.sf2")
    recorded_pianos: tuple[str, ...] = ()  # folders of single notes
    modelled_pianos: int = 4
    others_share: float = (
        0.0  # of the clips, which are played on other instruments: the soundfonts' and these
    )
    recorded_instruments: tuple[str, ...] = ()
    modelled_instruments: int = 24
    speech: tuple[str, ...] = ()  # folders of recordings of it
    model: LiteConfig = LiteConfig()  # noqa: RUF009

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_not_negative(
            "staves", "clips", "modelled_pianos", "modelled_instruments", "others_share"
        )
        if not (self.staves and self.clips) and not (self.start_from and self.staves + self.clips):
            raise ValueError('"staves" and "clips" must be above 0; with "start_from", one of them may be 0')
        if not (self.soundfonts or self.recorded_pianos or self.modelled_pianos):
            raise ValueError('there is no piano: set "soundfonts", "recorded_pianos" or "modelled_pianos"')
