"""Engraved pages with the truth of their layout. All lengths are pixels."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pypdfium2

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_json
from coda_runtime.sheet.finder.runs import Run, merge_runs, runs_of

SPACE = 10  # pixels for each staff space, at which pages are kept
MOST_PAGES = 3  # of a piece: further ones look much the same
REMINDER = 16  # staff spaces of key and time that may follow a system's last bar line


class TrueLine(NamedTuple):
    x: float
    double: bool
    opens_repeat: bool
    closes_repeat: bool


class TrueStaff(NamedTuple):
    middle: float
    space: float
    heads: np.ndarray  # the x of each


class TrueSystem(NamedTuple):
    left: float
    right: float
    staves: list[TrueStaff]
    lines: list[TrueLine]
    endings: list[float] | None  # where each begins; None if there may be some that are not known


@dataclass(frozen=True)
class TruePage:
    ink: np.ndarray
    systems: list[TrueSystem]


def true_pages(folder: Path) -> Iterator[TruePage]:
    truth = read_json(folder / "truth.json")
    try:
        with pypdfium2.PdfDocument(folder / "score.pdf") as document:
            for number in sorted({system["page"] for system in truth["systems"]})[:MOST_PAGES]:
                own = [index for index, system in enumerate(truth["systems"]) if system["page"] == number]
                heights = np.concatenate([np.diff(truth["systems"][index]["staves"]) for index in own])
                # A staff of one line has no height, and a system within one long bar has no bar of its own.
                if heights.min() > 0 and set(own) <= {bar["system"] for bar in truth["bars"]}:
                    scale = 4 * SPACE / heights.max()
                    ink = 255 - document[number].render(scale=scale, grayscale=True).to_numpy().squeeze()
                    yield TruePage(ink, [_system(truth, index, scale, ink) for index in own])
    except (OSError, pypdfium2.PdfiumError, KeyError, IndexError, TypeError, ValueError) as error:
        raise file_error(folder, f"is not an engraved piece: {error!r}") from error


def _system(truth: Any, index: int, scale: float, ink: np.ndarray) -> TrueSystem:
    numbers = [number for number, bar in enumerate(truth["bars"]) if bar["system"] == index]
    bars, fields = [truth["bars"][number] for number in numbers], truth["note_fields"]
    heads = [
        [note[fields.index(name)] for name in "xy"]
        for note in truth["notes"]
        if note[fields.index("bar")] in numbers
    ]
    xs, ys = np.reshape(heads, (-1, 2)).T * scale
    tops, bottoms = np.transpose(truth["systems"][index]["staves"]) * scale
    nearest = abs(ys[:, None] - (tops + bottoms) / 2).argmin(axis=1)
    staves = [
        TrueStaff((top + bottom) / 2, (bottom - top) / 4, xs[nearest == staff])
        for staff, (top, bottom) in enumerate(zip(tops, bottoms, strict=True))
    ]
    left, _, right, _ = np.multiply(truth["systems"][index]["box"], scale)
    first_head = min(xs.min(initial=np.inf), bars[0]["box"][2] * scale - 2 * SPACE)
    starts = [first_head - SPACE, *(bar["box"][0] * scale for bar in bars[1:])]
    endings = [x for x, bar in zip(starts, bars, strict=True) if bar.get("opens_ending")]
    known = "opens_ending" in bars[0] or not any(bar["closes_repeat"] for bar in truth["bars"])
    lines = _lines(ink, staves, bars, scale, (left + 2.5 * SPACE, first_head - SPACE))
    return TrueSystem(left, right, staves, lines, endings if known else None)


def _lines(
    ink: np.ndarray, staves: list[TrueStaff], bars: list[Any], scale: float, header: tuple[float, float]
) -> list[TrueLine]:
    """The truth says where bars end. The clean page says just where their lines are, and which are double."""
    rows = np.concatenate([np.arange(s.middle - 1.9 * s.space, s.middle + 1.9 * s.space) for s in staves])
    strokes = runs_of(ink[rows.astype(int)].min(axis=0) > 60)
    heads = np.concatenate([staff.heads for staff in staves])
    strokes = [run for run in strokes if not (abs(heads - np.mean(run)) < 0.85 * SPACE).any()]
    groups = merge_runs(strokes, 1.1 * SPACE)

    def is_double(group: Run) -> bool:
        return group[1] - group[0] > 0.55 * SPACE

    opening = [g for g in groups if header[0] < g[0] < header[1] and g[1] - g[0] > 0.85 * SPACE]
    lines = [TrueLine(float(np.mean(group)), True, True, False) for group in opening[-1:]]
    for bar, following in zip(bars, [*bars[1:], None], strict=True):
        end = bar["box"][2] * scale
        reach = 1.5 * SPACE if following else min(REMINDER * SPACE, end - bar["box"][0] * scale - 2 * SPACE)
        near = [group for group in groups if end - reach < group[1] and group[0] < end + 1.5 * SPACE]
        opens = bool(following and following["opens_repeat"])
        if near:  # the line of a bar that is broken over two systems is not printed
            group = min(near, key=lambda group: abs(np.mean(group) - end))
            double = is_double(group)
            lines.append(
                TrueLine(float(np.mean(group)), double, opens and double, bar["closes_repeat"] and double)
            )
        elif following:
            lines.append(TrueLine(end, False, False, False))
    return lines
