"""Writing an engraved piece's notes out again for LilyPond, in another key: new pages of real music."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from coda_training.data.corpus import Piece

MOST_HEADS = 1300  # about three pages
MOST_VOICES = 4  # on a staff
SHORTEST = 0.1  # beats; shorter notes are grace notes, and are left out
KEY_SPREAD = 2.6  # of the sharps or flats in the new key
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
STEMS = (r"\voiceOne", r"\voiceTwo", r"\voiceThree", r"\voiceFour")
# Written lengths in beats, longest first.
LENGTHS = {
    Fraction(4, 2**power) * (2 - Fraction(1, 2**dots)): f"{2**power}{'.' * dots}"
    for power in range(7)
    for dots in (1, 0)
}


class _Chord(NamedTuple):
    start: Fraction  # beats from the bar's start
    beats: Fraction
    heads: np.ndarray


def transposed_lilypond(piece: Piece, rng: np.random.Generator) -> str:
    """Some pages of it. Voices, clefs and spelling are worked out anew, and all else is left out."""
    heads = piece.heads[piece.heads["beats"] > SHORTEST]
    first = int(rng.integers(max(len(heads) - MOST_HEADS, 0) + 1))
    bars = range(heads["bar"][first], heads["bar"][first:][:MOST_HEADS][-1] + 1)
    heads = heads[np.isin(heads["bar"], bars)]
    old = _sharps(heads["pitch"])
    keys = np.array([key for key in range(-6, 7) if (key - old) % 12])
    chances = np.exp(-0.5 * (keys / KEY_SPREAD) ** 2)
    sharps = int(rng.choice(keys, p=chances / chances.sum()))
    heads["pitch"] += (7 * (sharps - old) + 6) % 12 - 6
    heads["tied"] = _is_tied_on(heads)

    lengths = [_exact(beats) for beats in np.diff(piece.bar_beat)]
    metre = Counter(lengths[bar] for bar in bars).most_common(1)[0][0]
    unit = 8 if metre.denominator > 1 or (metre % 3 == 0 and rng.random() < 0.3) else 4
    opening = rf"\key {_name(sharps)} \major \time {max(round(metre * unit / 4), 1)}/{unit}"
    opening += rf" \tempo 4 = {round(piece.bpm)}"
    count = Counter(len(system.staves) for system in piece.systems).most_common(1)[0][0]
    staves = []
    for staff in range(count):
        own = heads[heads["staff"].clip(max=count - 1) == staff]
        by_bar = [_voices(own[own["bar"] == bar], piece.bar_beat[bar], lengths[bar]) for bar in bars]
        voices = [[opening] for _ in range(max(1, *map(len, by_bar)))]
        clef = "bass" if staff else "treble"
        for bar, lines in zip(bars, by_bar, strict=True):
            if lines:
                pitch = own["pitch"][own["bar"] == bar].mean()
                clef = "treble" if pitch > 65 else "bass" if pitch < 55 else clef
            voices[0].append(
                rf"\clef {clef} \set Timing.measureLength = #(ly:make-moment {lengths[bar] / 4})"
            )
            for index, words in enumerate(voices):
                line = lines[index] if index < len(lines) else []
                words.append(STEMS[index] if len(lines) > 1 else r"\oneVoice")
                words += _written(line, lengths[bar], sharps, "s" if index else "r")
        music = "\n".join(rf"\new Voice {{ {' '.join(words)} }}" for words in voices)
        staves.append(rf"\new Staff << {music} >>")
    size = rng.choice([17, 18, 19, 20, 20, 20, 20, 21])
    title = rf'\header {{ title = "No. {rng.integers(1, 99)}" }}' * (rng.random() < 0.7)
    return "\n".join(
        [
            rf'\version "2.24" #(set-global-staff-size {size}) {title}',
            r"\new PianoStaff <<",
            *staves,
            ">>",
        ]
    )


def _exact(beats: float) -> Fraction:
    return Fraction(beats).limit_denominator(48)


def _sharps(pitches: np.ndarray) -> int:
    """Of the key signature that covers the most of them."""
    return max(range(-5, 7), key=lambda key: np.isin((pitches - 7 * key) % 12, MAJOR_SCALE).sum())


def _is_tied_on(heads: np.ndarray) -> np.ndarray:
    """LilyPond marks the head that a tie leaves, and the truth the one that it reaches."""
    reached = {(pitch, _exact(beat)) for pitch, beat in heads[heads["tied"]][["pitch", "beat"]].tolist()}
    notes = heads[["pitch", "beat", "beats"]].tolist()
    return np.array([(pitch, _exact(beat + beats)) in reached for pitch, beat, beats in notes], bool)


def _voices(heads: np.ndarray, bar_beat: float, bar_beats: Fraction) -> list[list[_Chord]]:
    """Of one bar of a staff, the highest first. Each chord joins the nearest voice that is free."""
    voices: list[list[_Chord]] = []
    for beat, beats in np.unique(heads[["beat", "beats"]]).tolist():
        start, own = _exact(beat - bar_beat), heads[(heads["beat"] == beat) & (heads["beats"] == beats)]
        if not 0 <= start < bar_beats:
            continue
        chord = _Chord(start, min(_exact(beats), bar_beats - start), own)
        free = [voice for voice in voices if voice[-1].start + voice[-1].beats <= start]
        if free:
            leaps = [abs(voice[-1].heads["pitch"].mean() - own["pitch"].mean()) for voice in free]
            free[np.argmin(leaps)].append(chord)
        elif len(voices) < MOST_VOICES:
            voices.append([chord])
    return sorted(voices, key=lambda voice: -np.mean([chord.heads["pitch"].mean() for chord in voice]))


def _written(voice: list[_Chord], bar_beats: Fraction, sharps: int, rest: str) -> list[str]:
    words, reached = [], Fraction(0)
    for start, beats, heads in voice:
        words += [rest + _length(start - reached)] if start > reached else []
        notes = dict(heads[["pitch", "tied"]].tolist())
        words.append(
            f"<{' '.join(_note(p, sharps) + '~' * tied for p, tied in notes.items())}>{_length(beats)}"
        )
        reached = start + beats
    return words + ([rest + _length(bar_beats - reached)] if bar_beats > reached else [])


def _length(beats: Fraction) -> str:
    """What has no sign of its own is the next shorter one, or in a triplet the next longer, scaled."""
    printed = beats * 3 / 2 if beats.denominator % 3 == 0 else beats
    length = next((length for length in LENGTHS if length <= printed), min(LENGTHS))
    return f"{LENGTHS[length]}*{beats / length}"


def _name(fifths: int) -> str:
    """Of the note that lies so many fifths above C."""
    alteration, letter = divmod(fifths + 1, 7)
    return "fcgdaeb"[letter] + ("is" * alteration or "es" * -alteration)


def _note(pitch: int, sharps: int) -> str:
    lowest = sharps - 3  # in C, notes are spelt from E flat to G sharp
    fifths = lowest + (7 * pitch - lowest) % 12
    octave = (pitch - (fifths + 1) // 7) // 12 - 4
    return _name(fifths) + ("'" * octave or "," * -octave)
