"""How well a track knows the edition's numbers, the beat, the tempo, and where playing goes next."""

from collections.abc import Sequence

import numpy as np

from coda_runtime import Position
from coda_runtime.sheet.layout import System
from coda_tools.evaluation.measures import Placed, Verdicts
from coda_tools.evaluation.takes import FRAMES_PER_SECOND, Take, frames_of

BEAT_WITHIN, TEMPO_WITHIN = 0.5, 0.15  # quarter notes; a share
PAST_BEATS, COMING_BEATS = 4, 2  # over which the true tempo is the median
FORESIGHT = 1.5  # seconds


def label_measures(take: Take, track: Sequence[Position], placed: Placed) -> Verdicts:
    """Of the frames in the right bar."""
    pairs = zip(track, placed.bars, take.bars, strict=False) if take.labels else ()
    return {
        "labels": np.array(
            [(p.piece, p.bar_label) == take.labels[true] for p, bar, true in pairs if bar == true >= 0]
        )
    }


def beat_measures(take: Take, track: Sequence[Position], placed: Placed) -> Verdicts:
    """In the frame after each labelled beat."""
    if len(take.beats) < 2:
        return {}
    times, bars, beats = (take.beats[name] for name in ("time", "bar", "beat"))
    # The labels do not say how long a bar is, so the step over a bar line is taken to be like the last.
    is_inner = (np.diff(bars) == 0) & (np.diff(beats) > 0)
    latest = np.maximum.accumulate(np.where(is_inner, np.arange(len(is_inner)), is_inner.argmax()))
    tempi = np.diff(beats)[latest] * 60 / np.maximum(np.diff(times), 1e-3)
    right_beats, right_tempi = [], []
    for index, frame in enumerate((frames_of(times) + 1).clip(max=len(track) - 1)):
        found = track[frame]
        right_beats.append(
            placed.bars[frame] == bars[index]
            and found.beat is not None
            and abs(found.beat - beats[index]) <= BEAT_WITHIN
        )
        tempo = np.median(tempi[max(index - PAST_BEATS, 0) : index + COMING_BEATS])
        right_tempi.append(abs((found.tempo or 0) - tempo) <= TEMPO_WITHIN * tempo)
    return {"beat": np.array(right_beats), "tempo": np.array(right_tempi if is_inner.any() else [])}


def foresight_measures(take: Take, track: Sequence[Position], systems: Sequence[System]) -> Verdicts:
    """For each change of system, whether `next_system` named it FORESIGHT seconds before."""
    x, y = np.array([system.box.centre for system in systems]).T
    true_system_of = np.r_[-1, take.pages.locate(np.array([system.page for system in systems]), x, y) // 1]
    bars = take.bars[: len(track)]
    true_systems = take.pages.bar_system[bars.clip(min=0)]
    changes = np.flatnonzero((np.diff(true_systems) != 0) & (bars[1:] >= 0) & (bars[:-1] >= 0)) + 1
    named = [
        track[max(frame - round(FORESIGHT * FRAMES_PER_SECOND), 0)].next_system or 0
        for frame in changes.tolist()
    ]
    return {"foresight": true_system_of[named] == true_systems[changes]}
