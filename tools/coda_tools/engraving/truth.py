"""Building a piece's `truth.json`. Coordinates are PDF points from the top left; a beat is a quarter note."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from coda_training.data.corpus import UNKNOWN


class Print(NamedTuple):
    """How a head looks, as far as the engraver tells."""

    face: float = UNKNOWN  # the beats that its flags and dots say
    tuplet: int = UNKNOWN
    small: int = UNKNOWN  # a grace note or a cue
    slash: int = 0


VERSION = 1
NOTE_FIELDS = ("bar", "x", "y", "pitch", "beat", "beats", "tied", "step", "trilled", *Print._fields)
BOX_MARGIN = 3  # staff spaces that a box reaches above and below its staves


@dataclass
class Truth:
    """Add systems and their bars in reading order."""

    bpm: float
    end_beat: float = 0.0
    systems: list[dict[str, Any]] = field(default_factory=list)
    bars: list[dict[str, Any]] = field(default_factory=list)
    notes: list[list[float]] = field(default_factory=list)
    rests: list[list[float]] = field(default_factory=list)

    def add_system(self, page: int, staves: Sequence[tuple[float, float]], left: float, right: float) -> None:
        """`staves` holds the y of each staff's top and bottom line."""
        margin = BOX_MARGIN * max(bottom - top for top, bottom in staves) / 4
        box = _rounded(left, staves[0][0] - margin, right, staves[-1][1] + margin)
        self.systems.append({"page": page, "staves": [_rounded(*staff) for staff in staves], "box": box})

    def add_bar(
        self, left: float, right: float, beat: float, opens_repeat: bool, closes_repeat: bool, **signs: bool
    ) -> None:
        """`signs` are `opens_ending` and `closes_section`, if the engraver tells them."""
        _, top, _, bottom = self.systems[-1]["box"]
        place = {
            "system": len(self.systems) - 1,
            "box": _rounded(left, top, right, bottom),
            "beat": round(beat, 5),
        }
        self.bars.append(place | {"opens_repeat": opens_repeat, "closes_repeat": closes_repeat} | signs)

    def add_head(
        self,
        bar: int,
        centre: Sequence[float],
        pitch: int,
        beat: float,
        beats: float,
        tied: bool,
        step: int = UNKNOWN,
        trilled: int = UNKNOWN,
        printed: Print = Print(),  # noqa: B008
    ) -> None:
        """A negative `bar` counts back from the latest. `step` is diatonic, from C0."""
        timing = round(beat, 5), round(beats, 5), int(tied)
        self.notes.append(
            [
                bar % len(self.bars),
                *_rounded(*centre),
                pitch,
                *timing,
                step,
                int(trilled),
                *map(float, printed),
            ]
        )

    def add_rest(self, bar: int, centre: Sequence[float], face: float, tuplet: bool) -> None:
        """A whole bar's rest is a whole rest, in any metre."""
        self.rests.append([bar % len(self.bars), *_rounded(*centre), float(face), int(tuplet)])

    def to_json(self) -> dict[str, Any]:
        ends = [bar["beat"] for bar in self.bars[1:]] + [self.end_beat]
        bars = [
            bar | {"beats": round(end - bar["beat"], 5)} for bar, end in zip(self.bars, ends, strict=True)
        ]
        notes = sorted(self.notes, key=lambda note: (note[4], note[3]))
        header = {"version": VERSION, "bpm": self.bpm, "note_fields": NOTE_FIELDS}
        return header | {"systems": self.systems, "bars": bars, "notes": notes, "rests": self.rests}


def diatonic_step(letter: str, octave: str) -> int:
    return 7 * int(octave) + "cdefgab".index(letter.lower())


def _rounded(*points: float) -> list[float]:
    return [round(float(point), 2) for point in points]
