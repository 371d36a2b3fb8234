"""A recipe as its TOML file states it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from coda_runtime.files.reading import read_toml
from coda_runtime.files.settings import read_settings
from coda_runtime.models.bundle import KINDS


def shipped_recipe(model: str) -> Path:
    return Path(__file__).with_name(f"{model}.toml")


SHIPPED_RECIPE = shipped_recipe("lite")


@dataclass(frozen=True)
class Engraving:
    name: str
    sources: str = ""  # a pattern
    most: int = 0  # of them, evenly spread; 0 for all
    generate: int = 0
    engraver: Literal["verovio", "musescore"] = "verovio"
    arranged: bool = False
    seed: int = 0


@dataclass(frozen=True)
class Instrument:
    name: str
    npm: tuple[str, ...]  # packages of recorded notes, each with its version
    pianos: bool = True  # then all are layers of one piano; else each is an instrument of its own


@dataclass(frozen=True)
class Speech:
    name: str
    sentences: int  # for each of Piper's voices, and for all of eSpeak's together
    piper: tuple[str, ...] = ()  # paths among its voices, without a suffix
    espeak: tuple[str, ...] = ()


@dataclass(frozen=True)
class Training:
    name: str
    settings: dict[str, Any]
    extra: tuple[str, ...] = ()  # names of engravings
    instruments: tuple[str, ...] = ()
    speech: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sample:
    most: int  # pieces, evenly spread
    sources: str = ""  # a pattern
    engraved: str = ""  # or the name of an engraving


@dataclass(frozen=True)
class Priors:
    data: tuple[str, ...]  # patterns
    rounds: int
    samples: tuple[Sample, ...] = ()  # further pieces
    options: tuple[str, ...] = ()  # further ones of `python -m coda_tools.priors`


@dataclass(frozen=True)
class Recipe:
    corpus: str
    train: tuple[Training, ...]
    priors: Priors = Priors((), 0)  # without data there is no such stage; `paper` learns its own in training
    engrave: tuple[Engraving, ...] = ()
    instruments: tuple[Instrument, ...] = ()
    speech: tuple[Speech, ...] = ()
    layout: tuple[Training, ...] = ()  # stages of the finder's two networks, which no follower depends on
    numerals: tuple[Training, ...] = ()
    keys: tuple[Training, ...] = ()  # of the network that hears MIDI, which serves every bundle
    model: Literal["lite", "paper"] = "lite"  # `paper` is trained with `--fast`
    tables: str = ""  # a folder of pieces, on which the paper's tables are measured at the end

    def __post_init__(self) -> None:
        if not self.train:
            raise ValueError('"train" must have at least one stage')
        if self.tables and self.model != "paper":
            raise ValueError('"tables" goes with the model "paper"')
        for stages in (self.engrave, self.instruments, self.speech, self.train, self.layout, self.numerals):
            names = [stage.name for stage in stages]
            if len(set(names)) < len(names) or not all(name.replace("-", "").isalnum() for name in names):
                raise ValueError('each "name" must be its own, of letters, digits and hyphens')
        for stage in (*self.keys, *self.train, *self.layout, *self.numerals):
            unknown = set(stage.extra) - {each.name for each in self.engrave}
            unknown |= set(stage.instruments) - {each.name for each in self.instruments}
            unknown |= set(stage.speech) - {each.name for each in self.speech}
            if unknown:
                raise ValueError(f'the stage "{stage.name}" uses "{min(unknown)}", which no stage makes')


def read_recipe(path: Path) -> Recipe:
    """From a file, or else by the name of a shipped model."""
    path = shipped_recipe(str(path)) if str(path) in KINDS and not path.is_file() else path
    return read_settings(Recipe, read_toml(path), path)
