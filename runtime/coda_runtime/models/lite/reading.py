"""Running the page graph over a score, to find its symbols."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from coda_runtime.backends.interface import Backend, page_threads
from coda_runtime.cores import in_threads
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.headers import Headers, has_clef
from coda_runtime.models.lite.maps import HEAD
from coda_runtime.models.lite.strips import StripFormat, cut_strips, shrink
from coda_runtime.models.lite.symbols import SYMBOL, find_symbols
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.octave_signs import OctaveSign, erased, far_octave_signs

FAR_SIGN = 0.85  # the chance that a far octave sign is that of the staff that it was given to
FAINTEST_LINE = -4.0  # logit
BAR_LINE = np.dtype([("system", "<i4"), ("x", "<f4"), ("logit", "<f4")])  # as the page graph sees it


class _Read(NamedTuple):
    symbols: np.ndarray = np.zeros(0, SYMBOL)
    bar_lines: np.ndarray = np.zeros(0, BAR_LINE)
    sharps: np.ndarray = np.zeros(0, np.int8)  # [staff]


class _Cut(NamedTuple):
    strips: np.ndarray
    column_x: np.ndarray
    octave_signs: list[OctaveSign]  # of the page: those beyond the strips


def read_symbols(
    pages: Iterable[AnalysedPage], backend: Backend, strip_format: StripFormat
) -> tuple[list[System], Arrays]:
    """Pages are read side by side, but for systems that need the clefs of those before them."""
    headers, systems, readings = Headers(strip_format), list[System](), list[_Read]()
    for page in in_threads(partial(_read_page, backend, strip_format), pages, page_threads(backend.name)):
        for system, cut, read in page:
            if cut and read:
                sure = read.symbols[read.symbols["chance"] > 0.5]
                headers.keep(cut.strips, round(sure["column"][0]) if len(sure) else 0)
            elif cut:
                strips, lent = headers.lend(cut.strips)
                read = _read_system(system, cut._replace(strips=strips), lent, backend, strip_format)
            systems.append(system)
            readings.append(read := read or _Read())
            read.symbols["system"] = read.bar_lines["system"] = len(systems) - 1
    return systems, dict(zip(_Read._fields, map(np.concatenate, zip(*readings, strict=True)), strict=True))


def _read_page(
    backend: Backend, strip_format: StripFormat, page: AnalysedPage
) -> list[tuple[System, _Cut | None, _Read | None]]:
    signs = list(far_octave_signs(page.ink, [staff for system in page.systems for staff in system.staves]))
    ink, read = erased(page.ink, signs), []
    for system in page.systems:
        cut = _Cut(*cut_strips(ink, system.staves, strip_format), signs) if system.staves else None
        stands_alone = cut and (system.staves[0].strings or has_clef(cut.strips, strip_format))
        own = _read_system(system, cut, 0, backend, strip_format) if cut and stands_alone else None
        read.append((system, cut, own))
    return read


def _read_system(system: System, cut: _Cut, lent: int, backend: Backend, strip_format: StripFormat) -> _Read:
    """The strips begin with `lent` columns that are not the system's own."""
    strips, column_x, octave_signs = cut
    maps = backend.read_page({"strips": np.stack([shrink(strip) for strip in strips])[:, None]})
    column_x = np.pad(column_x, (lent, max(maps["tied"].shape[-1] - lent - len(column_x), 0)), "edge")
    symbols = find_symbols(maps, system.staves, column_x, strip_format)
    symbols = symbols[(symbols["x"] > system.box.left) & (symbols["x"] < system.box.right)]
    for sign in (sign for sign in octave_signs if sign.staff in system.staves):
        under = (symbols["staff"] == system.staves.index(sign.staff)) & (symbols["kind"] == HEAD)
        under &= (symbols["x"] >= sign.left) & (symbols["x"] <= sign.right)
        pitches, chances = symbols["pitches"][under], symbols["pitch_chances"][under]
        symbols["pitches"][under] = np.c_[pitches[:, :-1] + sign.semitones, pitches[:, 0]]
        symbols["pitch_chances"][under] = np.c_[FAR_SIGN * chances[:, :-1], (1 - FAR_SIGN) * chances[:, 0]]

    is_own = (np.arange(len(column_x)) >= lent) & (column_x < system.box.right)
    sharps = np.median(maps["sharps"][:, is_own], axis=1).round().clip(-7, 7)
    sharps *= [not staff.strings for staff in system.staves]
    return _Read(symbols, _bar_lines(maps["bar_line"], column_x), sharps.astype(np.int8))


def _bar_lines(logits: np.ndarray, column_x: np.ndarray) -> np.ndarray:
    """From [staff, column]. The staves of a photo do not line up exactly."""
    slack = np.maximum(np.maximum(logits[:, :-2], logits[:, 2:]), logits[:, 1:-1]).mean(axis=0)
    sharp = logits.mean(axis=0)
    peaks = np.flatnonzero((sharp[1:-1] > sharp[:-2]) & (sharp[1:-1] >= sharp[2:]) & (slack > FAINTEST_LINE))
    lines = np.zeros(len(peaks), BAR_LINE)
    lines["x"], lines["logit"] = column_x[peaks + 1], slack[peaks]
    return lines
