"""Running the page graph over a score, to find its columns of note heads."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.backends.interface import Backend, page_threads
from coda_runtime.cores import in_threads
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.headers import Headers, has_clef
from coda_runtime.models.lite.strips import StripFormat, cut_strips, shrink
from coda_runtime.models.lite.templates import PITCHES
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.octave_signs import OctaveSign, erased, far_octave_signs

LEAST_HEAD = 0.35  # the chance from which a head counts
FAR_SIGN = 0.85  # the chance that a far octave sign is that of the staff that it was given to
LEAST_PITCH = 0.005  # a smaller chance is dropped, which makes a read score small
# `rest` is the beats before it, if it is a bar's first column.
# `beats` are those until the next column, or the bar's end.
HEADS = np.dtype([("system", "<i4"), *((name, "<f8") for name in ("x", "y", "rest", "beats", "trilled"))])


class _Read(NamedTuple):
    heads: np.ndarray  # [column] of HEADS
    pitches: np.ndarray  # [staff, column, 88]
    sharps: np.ndarray  # [staff]
    first_head: int = 0  # its column in the strips


class _Cut(NamedTuple):
    strips: np.ndarray
    column_x: np.ndarray
    octave_signs: list[OctaveSign]  # of the page: those beyond the strips


def read_notes(pages: Iterable[AnalysedPage], backend: Backend, strip_format: StripFormat) -> Arrays:
    """Pages are read side by side, but for systems that need the clefs of those before them."""
    headers, systems = Headers(strip_format), list[_Read]()
    for page in in_threads(partial(_read_page, backend, strip_format), pages, page_threads(backend.name)):
        for system, cut, read in page:
            if cut and read:
                headers.keep(cut.strips, read.first_head)
            elif cut:
                strips, lent = headers.lend(cut.strips)
                read = _read_system(system, cut._replace(strips=strips), lent, backend)
            systems.append(read or _Read(np.zeros(0, HEADS), np.zeros((0, 0, PITCHES)), np.zeros(0)))
            systems[-1].heads["system"] = len(systems) - 1
    pitches = np.concatenate([each.pitches.reshape(-1, PITCHES) for each in systems])
    return {
        "heads": np.concatenate([each.heads for each in systems]),
        "pitches": (pitches * (pitches >= LEAST_PITCH)).astype(np.float16),
        "sharps": np.concatenate([each.sharps for each in systems]).astype(np.int8),
    }


def _read_page(
    backend: Backend, strip_format: StripFormat, page: AnalysedPage
) -> list[tuple[System, _Cut | None, _Read | None]]:
    signs = list(far_octave_signs(page.ink, [staff for system in page.systems for staff in system.staves]))
    ink, read = erased(page.ink, signs), []
    for system in page.systems:
        cut = _Cut(*cut_strips(ink, system.staves, strip_format), signs) if system.staves else None
        own = _read_system(system, cut, 0, backend) if cut and has_clef(cut.strips, strip_format) else None
        read.append((system, cut, own))
    return read


def _read_system(system: System, cut: _Cut, lent: int, backend: Backend) -> _Read:
    """The strips begin with `lent` columns that are not the system's own. Tied heads make columns too."""
    strips, column_x, octave_signs = cut
    outputs = backend.read_page({"strips": np.stack([shrink(strip) for strip in strips])[:, None]})
    read = {name: values[:, lent : lent + len(column_x)] for name, values in outputs.items()}
    chances = read["heads"] * (
        (column_x > system.box.left) & (column_x < system.box.right)
    )  # [staff, column]
    peaks = _peaks(chances.sum(axis=0), chances.max(axis=0) >= LEAST_HEAD)
    around = (peaks[:, None] + [-1, 0, 1]).clip(0, len(column_x) - 1)
    near = chances[:, around]  # [staff, peak, 3]
    present = near.max(axis=2) >= LEAST_HEAD

    heads = np.zeros(len(peaks), HEADS)
    x = (near * column_x[around]).sum(axis=(0, 2)) / near.sum(axis=(0, 2))
    heads["x"] = x.round(5)
    heads["y"] = np.mean([staff.middle_at(x) for staff in system.staves], axis=0).round(5)
    rest, rest_length = (
        (read[name][:, peaks] * present).sum(axis=0) / present.sum(axis=0).clip(1)
        for name in ("rest", "rest_length")
    )
    heads["rest"] = 2.0 ** rest_length.clip(-3, 3) * (rest > 0)
    heads["beats"] = _beats(present, 2.0 ** read["length"][:, peaks].clip(-5, 4), system.bars_at(x))
    heads["trilled"] = (present / (1 + np.exp(-read["trill"][:, peaks].clip(-20)))).max(axis=0).round(2)
    sharps = np.median(read["sharps"][:, column_x < system.box.right], axis=1).round().clip(-7, 7)
    pitches = read["struck"][:, around].max(axis=2)
    for sign in (sign for sign in octave_signs if sign.staff in system.staves):
        under = system.staves.index(sign.staff), (x >= sign.left) & (x <= sign.right)
        pitches[under] += FAR_SIGN * (np.roll(pitches[under], sign.semitones, axis=1) - pitches[under])
    return _Read(heads, pitches, sharps, int(peaks[0]) if len(peaks) else 0)


def _peaks(height: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Local maxima, at least three columns apart unless a clear dip parts them."""
    before, here, after = sliding_window_view(np.pad(height, 1), 3).T
    peaks: list[int] = []
    for column in np.flatnonzero((here > before) & (here >= after) & allowed).tolist():
        close = peaks and column - peaks[-1] == 2
        if not close or height[column - 1] < 0.6 * min(height[column], height[column - 2]):
            peaks.append(column)
        elif height[column] > height[column - 2]:
            peaks[-1] = column
    return np.array(peaks, int)


def _beats(present: np.ndarray, lengths: np.ndarray, bars: np.ndarray) -> np.ndarray:
    """Merge the staves' own rhythms, [staff, column], into the beats from each column to the next."""
    beats, remaining = [], dict[int, float]()  # by staff, of the notes that sound
    begun = [
        {s: n for s, (is_there, n) in enumerate(zip(*each, strict=True)) if is_there}
        for each in zip(present.T.tolist(), lengths.T.tolist(), strict=True)
    ]
    for column, (now, is_last) in enumerate(zip(begun, np.diff(bars, append=-1) != 0, strict=True)):
        remaining |= now
        shortest = min(now.values(), default=0.25)
        # A staff with a head both here and next says it outright; otherwise the first to move on does.
        direct = [length for staff, length in now.items() if is_last or staff in begun[column + 1]]
        soonest = min(remaining.values(), default=shortest)
        beats.append(min(direct, default=min(max(soonest, shortest / 4), shortest * 0.75)))
        remaining = {s: left - beats[-1] for s, left in remaining.items() if left > beats[-1] and not is_last}
    return np.array(beats)
