"""The jump benchmarks: a piece's passages, put into another order."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from coda_runtime.audio.files import open_recording
from coda_tools.evaluation.ideal import held_at_best
from coda_tools.evaluation.notation import STAFF, Notation, Order
from coda_tools.evaluation.sources import Source
from coda_tools.evaluation.takes import FRAMES_PER_SECOND, HOP, RATE, UNJUDGED, Take

REPEAT_GAP, RANDOM_GAPS = 2, (3, 12)  # frames
RANDOM_JUMPS, RANDOM_MARGIN, RANDOM_JITTER = 3, 40, 30  # the last two in frames
PRACTISED_PASSAGES, PRACTICE_PAUSES = 4, (0, 0.4, 1, 2.5)  # the second in seconds
REHEARSAL, SLOWEST = 80, 2.2  # seconds; times as long as in tempo


class Passage(NamedTuple):
    """In frames for `splice`, and in seconds for `replay`."""

    start: float
    end: float
    pause: float = 0  # before it
    is_jump: bool = False
    slowness: float = 1  # this and the next only for `replay`
    silent_staff: int = -1


def jumping_take(kind: str, source: Source, rng: np.random.Generator) -> Take | None:
    """None if the piece has no part in that benchmark."""
    take, order, notation = source.take, source.order, source.notation
    repeats = order is not None and any(_goes_back(order))
    if kind == "practice":
        return replay(notation, _practice(notation.bar_times, rng)) if notation else None
    if kind == "rehearsal":
        return replay(notation, _rehearsal(notation, rng)) if notation else None
    if take.is_midi and not (notation and kind in ("random", "seamless")):
        return None
    if kind == "random":
        unknown = notation is not None and order is None and len(notation.signed_order) > 1
        return None if repeats or unknown else _random_take(source, rng)
    if order is None or not repeats:
        return None
    if kind == "seamless" and notation:
        spans = [notation.bar_times[[first, last + 1]] for first, last in order]
        backs = _goes_back(order)
        return replay(
            notation, [Passage(start, end, 0, back) for (start, end), back in zip(spans, backs, strict=True)]
        )
    return splice(take, ordered_passages(take, order, REPEAT_GAP if kind == "repeat" else 0))


def ordered_passages(take: Take, order: Order, gap: int) -> list[Passage]:
    """A bar lasts from its first onset to the next bar's. Only a jump back has a gap, and counts."""
    bars, passages = take.bars_throughout(-(-len(samples(take)) // HOP)), []
    for (first, last), back in zip(order, _goes_back(order), strict=True):
        frames = np.flatnonzero((bars >= first) & (bars <= last))
        if len(frames):
            passages.append(Passage(frames[0], frames[-1] + 1, gap * back, back))
    return passages


def splice(take: Take, passages: list[Passage]) -> Take:
    """Cut the recording itself, as the paper does."""
    wave = samples(take)
    count = -(-len(wave) // HOP)
    frames: list[int] = []  # of the recording, where `count` is silence
    jumps = []
    for start, end, pause, is_jump, *_ in passages:
        frames += [count] * int(pause)
        jumps += [len(frames)] * is_jump
        frames += range(int(start), int(end))
    audio = np.pad(wave, (0, (count + 1) * HOP - len(wave))).reshape(-1, HOP)[frames].ravel()
    bars = np.r_[take.bars_throughout(count), UNJUDGED][frames]
    return replace(
        take,
        audio=audio,
        bars=bars,
        onsets=take.onsets[:0],
        struck=take.struck[:0],
        jumps=np.array(jumps, int),
    )


def replay(notation: Notation, passages: list[Passage]) -> Take:
    """Play the notes again, so that each passage rings on into the next."""
    parts: list[np.ndarray] = []
    jumps, clock = [], 0.0
    for start, end, pause, is_jump, slowness, silent_staff in passages:
        notes = notation.notes[(notation.notes[:, 0] > start - 1e-3) & (notation.notes[:, 0] < end - 1e-3)]
        notes[:, 1] = notes[:, 1].clip(max=end)
        notes = notes[notes[:, STAFF] != silent_staff]
        notes[:, :2] = clock + pause + (notes[:, :2] - max(start, 0)) * slowness
        clock += pause + (end - max(start, 0)) * slowness
        jumps += [sum(map(len, parts))] if is_jump and len(notes) else []
        parts.append(notes)
    take = notation.play(np.concatenate(parts), jumps)
    return replace(take, onsets=take.onsets[:0])


def samples(take: Take) -> np.ndarray:
    if isinstance(take.audio, np.ndarray):
        return take.audio
    assert isinstance(take.audio, Path)
    with open_recording(take.audio) as recording:
        return soxr.resample(np.concatenate(list(recording.blocks)).mean(axis=1), recording.rate, RATE)


def _goes_back(order: Order) -> list[bool]:
    return [index > 0 and bool(first <= order[index - 1][1]) for index, (first, _) in enumerate(order)]


def _random_take(source: Source, rng: np.random.Generator) -> Take:
    passages, notation = _random_passages(source.take, rng), source.notation
    if notation and source.take.is_midi:
        timed = [Passage._make([*np.divide(each[:3], FRAMES_PER_SECOND), *each[3:]]) for each in passages]
        return replay(notation, timed)
    take = splice(source.take, passages)
    if notation is None or notation.roughness is not None:  # the times of the notes are not known
        return take
    return replace(take, held_at_best=held_at_best(notation, [passage[:2] for passage in passages[1:]]))


def _random_passages(take: Take, rng: np.random.Generator) -> list[Passage]:
    """Jump about a quarter of the piece's length after the last jump, to any onset that leaves room."""
    first, last = np.flatnonzero(take.bars != UNJUDGED)[[0, -1]]
    if not take.is_midi:
        last = min(last, len(samples(take)) // HOP - 1)  # a recording may stop before its labels do
    starts = take.onsets["frame"] if len(take.onsets) else np.flatnonzero(np.diff(take.bars, prepend=-2))
    starts = starts[(starts >= first) & (starts <= max(last - RANDOM_MARGIN, first))]
    stretch = max((last - first - 2 * RANDOM_MARGIN) / (RANDOM_JUMPS + 1), RANDOM_MARGIN)
    passages, start = [], 0
    for count in range(RANDOM_JUMPS + 1):
        length = stretch + rng.uniform(-1, 1) * min(stretch / 5, RANDOM_JITTER)
        gap = int(rng.integers(RANDOM_GAPS[0], RANDOM_GAPS[1] + 1)) if count else 0
        passages.append(Passage(start, min(max(start, first) + int(length), last + 1), gap, count > 0))
        start = rng.choice(starts) if len(starts) else first
    return passages


def _practice(bar_times: np.ndarray, rng: np.random.Generator) -> list[Passage]:
    """Begin in the middle. Play a bar or a few several times, with or without a stop, and then go on."""
    bars, passages = len(bar_times) - 1, [Passage(0, 0, 1)]
    first = reached = int(rng.integers(bars // 4, bars // 2 + 1))
    for _ in range(PRACTISED_PASSAGES):
        first = min(reached + int(rng.integers(2, 5)), bars - 1)
        end = min(first + int(rng.integers(1, 4)), bars)
        passages.append(Passage(bar_times[reached], bar_times[end], 0, len(passages) == 1))
        pause = rng.choice(PRACTICE_PAUSES)
        passages += [Passage(bar_times[first], bar_times[end], pause, True)] * int(rng.integers(1, 5))
        if (reached := end) == bars:
            break
    return passages


def _rehearsal(notation: Notation, rng: np.random.Generator) -> list[Passage]:
    """Play on, stumble and take a few notes again, drill a bar or two, go back, or go elsewhere."""
    bar_times, onsets = notation.bar_times, np.unique(notation.notes[:, 0])
    bars, passages = len(bar_times) - 1, [Passage(0, 0, 1)]
    bar, slowness, silent = int(rng.integers(bars)) * (rng.random() < 0.6), SLOWEST ** rng.random() ** 2, -1

    def play(start: float, end: float, pause: float) -> None:
        is_jump = abs(start - passages[-1].end) > 1e-3
        passages.append(Passage(start, end, pause * rng.uniform(0.6, 1.4), is_jump, slowness, silent))

    pause = 0.0
    while sum((each.end - each.start) * each.slowness + each.pause for each in passages) < REHEARSAL:
        end = min(bar + int(rng.integers(1, 7)), bars)
        play(bar_times[bar], bar_times[end], pause)
        bar, pause, turn = end, 0, rng.random()
        if end == bars or turn < 0.12:
            bar, pause = int(rng.integers(bars)), rng.choice(PRACTICE_PAUSES[1:])
            slowness = SLOWEST ** rng.random() ** 2
            silent = rng.choice([-1, -1, -1, 0, 1]) * 1 if notation.notes[:, STAFF].any() else -1
        elif turn < 0.3:
            bar, pause = max(end - int(rng.integers(1, 13)), 0), rng.choice(PRACTICE_PAUSES[1:])
        elif turn < 0.6:
            reached = int(onsets.searchsorted(bar_times[end] - 1e-3))
            slip = min(reached + int(rng.integers(1, 6)), len(onsets) - 1)
            play(bar_times[end], max(onsets[slip], bar_times[end]), 0)
            bar = min(int(bar_times.searchsorted(onsets[slip] + 1e-3)), bars)
            for _ in range(rng.integers(1, 3)):
                play(onsets[max(slip - int(rng.integers(1, 6)), 0)], onsets[slip], rng.choice([0.1, 0.4, 1]))
            play(onsets[slip], bar_times[bar], 0)
            bar %= bars
        elif turn < 0.9:
            first, usual, wait = max(end - int(rng.integers(1, 3)), 0), slowness, rng.choice(PRACTICE_PAUSES)
            slowness *= rng.choice([1, 1, 1.5])
            for _ in range(rng.choice([1, 2, 3, 5, 9])):
                play(bar_times[first], bar_times[end], wait)
            slowness = usual
    return passages
