"""A printed note, as the library gives it."""

from dataclasses import dataclass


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
