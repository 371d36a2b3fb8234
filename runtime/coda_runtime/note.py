"""A note as it is printed and as it was played, and a beat, as the library gives them."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["right", "wrong", "missed", "extra", "unsure"]


@dataclass(frozen=True, slots=True)
class Note:
    """One printed head, or one fret of tablature. Its fields are the columns of `x.notes.csv`.

    Attributes:
        id: Stable for this score. It is MusicXML's own, if that has one.
        page, system, bar: From 1, as in a `Position`.
        staff: Of its system, from 1 at the top.
        x, y: Its centre, as fractions of the page.
        pitch: MIDI's number, as printed, with clefs and octave signs applied.
        beat: Quarter notes from the start of its bar. A grace note before the first beat has less than 0.
        beats: Its own length. A grace note has a quarter of its printed value.
        tied: Whether it continues a note, and is not struck.
        confidence: The chance that it was read rightly.
    """

    id: str
    page: int
    system: int
    bar: int
    staff: int
    x: float
    y: float
    pitch: int
    beat: float
    beats: float
    tied: bool
    confidence: float


@dataclass(frozen=True, slots=True)
class PlayedNote:
    """A printed note, each time that it is passed; or a note that was played and is not printed.

    Its fields are the columns of a take's `x.notes.csv`. The first twelve are a `Note`'s. For a note that is
    not printed they are None, but for `bar`.

    Attributes:
        time: Seconds to its attack. None if none was heard.
        played: MIDI's number for what was heard.
        velocity: From MIDI only.
        verdict: `unsure` wherever the page, the place or the sound is in doubt.
    """

    id: str | None
    page: int | None
    system: int | None
    bar: int
    staff: int | None
    x: float | None
    y: float | None
    pitch: int | None
    beat: float | None
    beats: float | None
    tied: bool | None
    confidence: float | None
    time: float | None
    played: int | None
    velocity: int | None
    verdict: Verdict


@dataclass(frozen=True, slots=True)
class Beat:
    """A beat of the metre, as it was played. Its fields are the columns of `x.beats.csv`.

    Attributes:
        time: Seconds.
        bar, bar_label: As in a `Position`.
        beat, score_beat: Quarter notes from the start of its bar, and of the score.
    """

    time: float
    bar: int
    bar_label: str
    beat: float
    score_beat: float
