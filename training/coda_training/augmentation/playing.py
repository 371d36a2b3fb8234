"""A performance: tempo, touch, pedal, ornaments and slips."""

from typing import NamedTuple

import numpy as np
import scipy.signal

from coda_training.augmentation.ornaments import SHORTEST_ORNAMENTED, ornament

MACHINE_SHARE = 0.12  # of performances, which are as even as a MIDI file
NOTE_GAP = (0.08, 0.7)  # seconds between onsets, at the median
ORNAMENTED_SHARE = 0.05  # of the melody's longer notes, at most


class Performance(NamedTuple):
    notes: np.ndarray  # rows of (start, end, pitch, velocity), in seconds
    onset_times: np.ndarray  # when each distinct beat was reached
    added_times: np.ndarray  # when an ornament strikes between them
    written: np.ndarray  # [note]: the index of the written note that it is played for


def perform(
    written: np.ndarray,
    rng: np.random.Generator,
    pace: float | None = None,
    at_piano: bool = True,
    machine_share: float = MACHINE_SHARE,
) -> Performance:
    """Play struck notes, in order of time, from time zero. `pace` is seconds for each beat, or random.

    Other players than pianists have no pedal, are slower, less together, and more often play legato.
    """
    beats, onset_of = np.unique(written["beat"], return_inverse=True)
    looseness = 0.0 if rng.random() < machine_share else rng.uniform(0.2, 1)
    gaps = np.diff(beats, append=beats[-1] + 4)
    pace = pace or np.exp(rng.uniform(*np.log(NOTE_GAP))) / np.median(gaps) * (1 if at_piano else 1.4)
    rubato = np.exp(looseness * (rng.normal(0, 0.15, len(gaps)) + _drift(0.04, len(gaps), rng)))
    clock = np.r_[0, np.cumsum((gaps * pace * rubato).clip(0.03, 2.5))]

    count, pitch = len(written), written["pitch"].astype(float)
    start = clock[onset_of] + looseness * abs(rng.normal(0, 0.016 if at_piano else 0.03, count))
    rolled = (rng.random(len(beats)) < 0.04 * looseness)[onset_of]
    start += rolled * (np.arange(count) - np.searchsorted(onset_of, onset_of)) * rng.uniform(0.015, 0.05)
    written_end = np.interp(written["beat"] + written["beats"], np.r_[beats, beats[-1] + 4], clock)
    touch = 1 + looseness * (rng.uniform(-0.7, 0.2) + rng.normal(0, 0.15, count))
    if not at_piano and rng.random() < 0.7:
        touch = np.where(rng.random(count) < 0.1, touch, 1)  # but for breaths
    end = start + np.maximum((written_end - start) * touch, 0.04)

    highest = np.zeros(len(beats))
    np.maximum.at(highest, onset_of, pitch)
    dynamics = _drift(4, len(beats), rng)[onset_of]
    voicing = (pitch == highest[onset_of]) * rng.uniform(0, 22) + rng.normal(0, 8, count)
    velocity = (rng.uniform(40, 95) + looseness * (dynamics - dynamics.mean() + voicing)).clip(22, 127)

    pitch += (rng.random(count) < 0.02 * looseness) * rng.choice([-2, -1, 1, 2], count)
    played = rng.random(count) >= 0.03 * looseness
    reached = np.full(len(beats), np.inf)
    np.minimum.at(reached, onset_of, start)
    notes = np.column_stack([start, end, pitch, velocity])
    ornamented = (pitch == highest[onset_of]) & (end - start > SHORTEST_ORNAMENTED) & played
    ornamented &= rng.random(count) < ORNAMENTED_SHARE * looseness
    figures = [ornament(note, rng) for note in notes[ornamented]]
    notes = np.concatenate([notes[played & ~ornamented], *figures])
    if at_piano and looseness and rng.random() < 0.55:
        notes[:, 1] = _pedal(notes[:, 1], clock, rng)
    added = np.concatenate([np.zeros(0), *(figure[1:, 0] for figure in figures)])
    lengths = np.array([len(figure) for figure in figures], int)
    source = np.r_[np.flatnonzero(played & ~ornamented), np.flatnonzero(ornamented).repeat(lengths)]
    return Performance(notes, np.maximum.accumulate(reached), added, source)


def with_stop(performance: Performance, onset: int, seconds: float) -> Performance:
    """The player lets go of every note where that onset is due, and waits so long before playing it."""
    notes, onset_times, added_times, written = performance
    due, notes = onset_times[onset], notes.copy()
    later = notes[:, 0] >= due
    notes[later, :2] += seconds
    notes[~later, 1] = notes[~later, 1].clip(max=due)
    onset_times, added_times = (times + seconds * (times >= due) for times in (onset_times, added_times))
    return Performance(notes, onset_times, added_times, written)


def _drift(step: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """A random walk that keeps coming back, however long the piece."""
    return scipy.signal.lfilter([1], [1, -0.99], rng.normal(0, step, count))


def _pedal(end: np.ndarray, clock: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Hold every note until the pedal is next changed, just after an onset."""
    wanted = np.cumsum(rng.uniform(0.5, 1.5, len(clock)) * rng.uniform(0.4, 2.5))
    changes = np.r_[clock[np.searchsorted(clock, wanted[wanted < clock[-1]])] + 0.05, end.max(initial=0) + 1]
    changes.sort()
    return changes[np.searchsorted(changes, end)]
