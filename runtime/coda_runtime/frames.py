"""What a frame is: of audio, of MIDI, and to the step graph."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from coda_runtime.files.settings import require_positive

RATES = (4_000, 768_000)
SPECTRUM = "spectrum"  # the step graph's input
STREAMS, FRAMES = "streams", "frames"  # the names of its first two axes, if they are free
NEXT = "next_"  # that graph returns the state `name` as `next_name`


@dataclass(frozen=True)
class Framing:
    """What both front ends share. Frame f is the `window` samples from f * `hop`."""

    rate: int = 22050
    window: int = 2048
    hop: int = 1102
    lowest_pitch: int = 21  # MIDI number of the first band; there is one for each semitone
    bands: int = 96

    def __post_init__(self) -> None:
        require_positive(self, *(field.name for field in fields(self)))
        if not RATES[0] <= self.rate <= RATES[1]:
            raise ValueError(f'the front end\'s "rate" must be from {RATES[0]} to {RATES[1]}')
        highest_hertz = 440 * 2 ** (min(self.lowest_pitch + self.bands - 68, 120) / 12)
        if not self.hop <= self.window <= self.rate or self.window % 4 or 2 * highest_hertz > self.rate:
            raise ValueError('the front end\'s "hop", "window" or "bands" does not fit its "rate"')

    @property
    def frames_per_second(self) -> float:
        return self.rate / self.hop

    def magnitudes(self, frames: np.ndarray) -> np.ndarray:
        """[frame, window] -> the part of a model's features that needs no state."""
        raise NotImplementedError


class Strike(NamedTuple):
    seconds: float
    pitch: int
    velocity: int


class Keys(NamedTuple):
    """Of one frame, as MIDI's numbers."""

    strikes: tuple[Strike, ...]  # in order
    sounding: frozenset[int]  # by a finger or a pedal
    is_late: bool = False  # most of its chord comes after its own hop
