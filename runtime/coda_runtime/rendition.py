"""How a score is played: which of its staves sound, and how far from the printed pitch."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from coda_runtime.errors import CodaError

TRANSPOSITIONS = (*range(-14, 15), -21)  # semitones; the last is the baritone saxophone's
CONCERT_PITCH = 440  # hertz


@dataclass(frozen=True)
class Rendition:
    """What a user states, or what the follower infers. None is not stated, or not known yet."""

    staves: tuple[int, ...] | None = None  # from 1 at the top
    transpose: int | None = None  # semitones from print to sound
    tuning: int | None = None  # hertz of the A above middle C, after that transposition
    accompanied: bool | None = None  # by others, whose notes are not on the page

    def describe(self, staves: int) -> str:
        """How it differs from a score of so many staves as printed; empty if it does not."""
        words = []
        if self.staves and len(self.staves) < staves:
            if staves == 2:
                words.append(f"the {('upper', 'lower')[self.staves[0] - 1]} staff alone")
            else:
                *others, last = map(str, self.staves)
                words.append(f"staves {', '.join(others)} and {last}" if others else f"staff {last} alone")
        if self.accompanied:
            words.append("with others playing")
        if steps := abs(self.transpose or 0):
            words.append(f"{steps} semitone{'s' * (steps > 1)} {'up' if self.transpose == steps else 'down'}")
        if self.tuning not in (None, CONCERT_PITCH):
            words.append(f"tuned to A = {self.tuning} Hz")
        return ", ".join(words)


def stated_rendition(staves: Iterable[int] | None, transpose: int | None) -> Rendition:
    """Refuses what no score allows."""
    if transpose is not None and (not isinstance(transpose, Integral) or transpose not in TRANSPOSITIONS):
        raise CodaError(f"cannot transpose by {transpose!r}: give whole semitones from -14 to 14, or -21")
    numbers = list(staves) if isinstance(staves, Iterable) else []
    if staves is not None and not (numbers and all(isinstance(n, Integral) and n > 0 for n in numbers)):
        raise CodaError(f"there are no staves {staves!r}: list their numbers, from 1 at the top")
    return Rendition(tuple(sorted(set(map(int, numbers)))) or None, transpose and int(transpose))
