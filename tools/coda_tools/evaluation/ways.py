"""Ways of playing a piece other than as printed. docs/benchmarks.md defines each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.signal
import soxr

from coda_runtime.rendition import CONCERT_PITCH
from coda_tools.evaluation.jumps import samples
from coda_tools.evaluation.misreadings import upper_staff_only
from coda_tools.evaluation.notation import STAFF, Notation
from coda_tools.evaluation.sources import Source, keys_struck, played_on
from coda_tools.evaluation.takes import RATE, Take
from coda_training.augmentation.editions import varied
from coda_training.data.corpus import RELEASE_EARLY

MINUTE, TURN, STOP = 60, 20, 2  # seconds: of a piece; of each hand, or each piece, in turn; between turns
FEWEST_NOTES = 8
VARIED_SHARE, WRONG_SHARE = 0.4, 1 / 20
HARPSICHORD, CHURCH_ORGAN, CELLO, CHOIR, FLUTE = 6, 19, 42, 52, 73  # programs
# A soloist, the others, and the shift: violin and piano; clarinet and bassoons; saxophone and violas.
ENSEMBLES = (40, 0, 0), (71, 70, -2), (65, 41, -9)
FUMBLES, UNEVENNESS, HALT = 1 / 12, 0.15, (0.5, 2.0)  # of chords and notes; in logarithms; seconds
FLOURISH_EVERY, FLOURISH = 10, (4, 0.09)  # seconds: of the music; of one, and of each of its strokes
CLICK_HERTZ, CLICK_DECAY = 1500, 0.005  # the second in seconds
REVERBERATION, REVERBERANT_DB, NOISE_DB = 2.2, 6, -20  # the first in seconds

Way = Callable[[Notation, np.random.Generator], Take | None]


def played_take(way: str, source: Source, rng: np.random.Generator) -> Take | None:
    """None if the piece has no part in that benchmark."""
    notation = source.notation
    if source.take.is_midi and way in SOUNDS:
        return None
    if notation:
        return WAYS[way](replace(notation, notes=notation.notes[notation.notes[:, 0] < MINUTE]), rng)
    if (midi := source.piece / f"{way}.mid").is_file():
        return replace(source.take, audio=played_on(source.soundfont, midi), struck=keys_struck(midi))
    return None


def _one_hand(staff: int, notation: Notation, _: np.random.Generator) -> Take | None:
    notes = notation.notes[notation.notes[:, STAFF] == staff]
    return notation.play(notes) if len(notes) >= FEWEST_NOTES else None


def _hands_in_turn(notation: Notation, _: np.random.Generator) -> Take | None:
    """The opening with the right hand, with the left, and with both."""
    opening = notation.notes[:, 0] < TURN
    turns = [notation.notes[opening & (notation.notes[:, STAFF] != silent)] for silent in (1, 0, -1)]
    for count, notes in enumerate(turns):
        notes[:, :2] = notes[:, :2].clip(max=TURN) + count * (TURN + STOP)
    return notation.play(np.concatenate(turns)) if min(map(len, turns)) >= FEWEST_NOTES else None


def _shifted(semitones: int, notation: Notation, _: np.random.Generator) -> Take:
    notes = notation.notes.copy()
    notes[:, 2] += semitones
    return notation.play(notes)


def _tuned(hertz: float, notation: Notation, _: np.random.Generator) -> Take:
    """As a tape that runs at another speed."""
    take, speed = notation.play(notation.notes), hertz / CONCERT_PITCH
    bars = take.bars[np.arange(0, len(take.bars) - 1, speed).round().astype(int)]
    return replace(
        take,
        audio=soxr.resample(samples(take), RATE * speed, RATE),
        bars=bars,
        onsets=take.onsets[:0],
        struck=take.struck / [speed, 1, 1],
    )


def _beginner(notation: Notation, rng: np.random.Generator) -> Take:
    notes = notation.notes.copy()
    written = np.r_[np.unique(notes[:, 0]), notes[:, 1].max()]
    gaps = 2 * np.diff(written) * rng.lognormal(0, UNEVENNESS, len(written) - 1)
    gaps += (rng.random(len(gaps)) < FUMBLES) * rng.uniform(*HALT, len(gaps))
    notes[:, :2] = np.interp(notes[:, :2], written, np.r_[0, np.cumsum(gaps)])
    notes[:, 2] += (rng.random(len(notes)) < FUMBLES) * rng.choice([-2, -1, 1, 2], len(notes))
    return replace(notation, roughness=None).play(notes)


def _wrong_notes(notation: Notation, rng: np.random.Generator) -> Take:
    """A note that is moved onto another of its chord would not be heard, so it stays."""
    notes = notation.notes.copy()
    moved = notes[:, 2] + (rng.random(len(notes)) < WRONG_SHARE) * rng.choice([-2, -1, 1, 2], len(notes))
    is_wrong = ~np.isin(notes[:, 0] + 1e6 * moved, notes[:, 0] + 1e6 * notes[:, 2])
    notes[is_wrong, 2] = moved[is_wrong]
    take = replace(notation, roughness=None).play(notes)
    return replace(take, struck=np.c_[take.struck[:, :2], is_wrong])


def _flourishes(notation: Notation, rng: np.random.Generator) -> Take:
    """Now and then time stands still for a trill, a tremolo, a slowly rolled chord or a fermata."""
    notes, (seconds, stroke) = notation.notes.copy(), FLOURISH
    for due in np.arange(FLOURISH_EVERY, notes[-1, 0], FLOURISH_EVERY)[::-1]:
        start = notes[np.argmax(notes[:, 0] >= due), 0]
        chord, others = notes[notes[:, 0] == start], notes[notes[:, 0] != start]
        others[:, :2] += seconds * (others[:, :1] > start)
        chord = chord[chord[:, 2].argsort()]
        chord[:, 1] += seconds
        strokes = np.arange(1, round(seconds / stroke))
        match rng.integers(4):
            case 0:
                added = chord[-1:].repeat(len(strokes), axis=0)
                added[:, 2] += strokes % 2 * rng.integers(1, 3)
            case 1:
                added = chord[strokes % len(chord)]
            case kind:
                added, strokes = chord[:0], strokes[:0]
                chord[:, 0] += (kind == 2) * 2 * stroke * np.arange(len(chord))
        added[:, :2] = start + stroke * (strokes[:, None] + [0, 1])
        notes = np.concatenate([others, chord, added])
        notes = notes[notes[:, 0].argsort(kind="stable")]
    return replace(notation, roughness=None).play(notes)


def _other_edition(notation: Notation, rng: np.random.Generator) -> Take:
    return notation.play(varied(notation.notes, notation.notes[:, STAFF], VARIED_SHARE, rng)[0])


def _soloist(notation: Notation, rng: np.random.Generator) -> Take | None:
    notes = notation.notes.copy()
    if np.bincount(notes[:, STAFF].astype(int), minlength=2).min() < FEWEST_NOTES:
        return None
    *programs, shift = ENSEMBLES[rng.integers(len(ENSEMBLES))]
    notes[:, 2] += shift
    return replace(
        replace(notation, programs=(programs[0], programs[1])).play(notes), misread=upper_staff_only
    )


def _metronome(notation: Notation, _: np.random.Generator) -> Take:
    take = replace(notation, roughness=None).play(notation.notes)
    wave = samples(take)
    since_click = (np.arange(len(wave)) / RATE - notation.bar_times[1]) % notation.beat_seconds
    clicks = np.sin(2 * np.pi * CLICK_HERTZ * since_click) * np.exp(-since_click / CLICK_DECAY)
    return replace(take, audio=(wave + clicks * abs(wave).max() / clicks.max()).astype(np.float32))


def _hall(notation: Notation, rng: np.random.Generator) -> Take:
    take = replace(notation, roughness=None).play(notation.notes)
    time = np.arange(round(REVERBERATION * RATE)) / RATE
    room = rng.standard_normal(len(time)) * 1e-3 ** (time / REVERBERATION)
    room *= 10 ** (REVERBERANT_DB / 20) / np.linalg.norm(room)
    room[0] = 1
    wave = scipy.signal.oaconvolve(samples(take), room)
    wave += rng.standard_normal(len(wave)) * wave.std() * 10 ** (NOISE_DB / 20)
    return replace(take, audio=(wave * 0.5 / abs(wave).max()).astype(np.float32))


def _on(program: int, notation: Notation, _: np.random.Generator) -> Take:
    return replace(notation, programs=(program, program)).play(notation.notes)


def _one_line(program: int, staff: int, notation: Notation, _: np.random.Generator) -> Take | None:
    """The top of the upper staff, or the bottom of the lower."""
    notes = notation.notes[notation.notes[:, STAFF] == staff]
    notes = notes[np.lexsort((notes[:, 2] * (1 if staff else -1), notes[:, 0]))]
    notes = notes[np.diff(notes[:, 0], prepend=-1) > 0]
    notes[:-1, 1] = np.minimum(notes[:-1, 1], notes[1:, 0] - RELEASE_EARLY)
    return replace(notation, programs=(program, program)).play(notes) if len(notes) >= FEWEST_NOTES else None


WAYS: dict[str, Way] = {
    "right-hand": partial(_one_hand, 0),
    "left-hand": partial(_one_hand, 1),
    "hands-in-turn": _hands_in_turn,
    "semitone-down": partial(_shifted, -1),
    "tone-up": partial(_shifted, 2),
    "a-430": partial(_tuned, 430),
    "beginner": _beginner,
    "wrong-notes": _wrong_notes,
    "flourishes": _flourishes,
    "other-edition": _other_edition,
    "soloist": _soloist,
    "metronome": _metronome,
    "hall": _hall,
    "harpsichord": partial(_on, HARPSICHORD),
    "organ": partial(_on, CHURCH_ORGAN),
    "flute": partial(_one_line, FLUTE, 0),
    "cello": partial(_one_line, CELLO, 1),
    "choir": partial(_on, CHOIR),
}
SOUNDS = ("a-430", "metronome", "hall", "harpsichord", "organ", "choir")  # which MIDI does not have
