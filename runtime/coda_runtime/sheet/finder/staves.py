"""Tracing staves. The network says roughly where each runs, and the ink says exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import cv2
import numpy as np

from coda_runtime.sheet.finder.maps import CELL, SPACE
from coda_runtime.sheet.finder.network import Maps
from coda_runtime.sheet.finder.scale import FAINT_INK
from coda_runtime.sheet.layout import Staff, rounded

LINES = np.arange(-2, 3)  # in staff spaces from the middle line
SPACE_CELLS = SPACE / CELL
SHORTEST_TRACE, SHORTEST_STAFF, UNREAD_STAFF = 3, 7, 20  # staff spaces
CLEAR = 2.5  # logit; a title, a frame or a carpet seldom comes near it
SLICE, KNOTS = 3, 12  # staff spaces: that are averaged along a staff; between the points of its middle line
STEPS = 10  # samples in a staff space
NUDGES, SCALES = np.arange(-4, 5) / STEPS, np.exp(np.linspace(-0.16, 0.16, 17))
STIFFNESS = 12
NEARBY = 40  # cells, which give a trace its slope
OFFSETS = np.arange(-4 * STEPS, 4 * STEPS + 1) / STEPS  # of the samples across a staff, in staff spaces
END_REACH = 1.5  # staff spaces around the ends of a trace, in which those of its lines are looked for
RULED = 0.85  # share of its length on which lines go on beyond the five, as on lined paper or in a table


@dataclass(frozen=True)
class _Trace:
    """Along a middle line, in cells."""

    xs: np.ndarray
    ys: np.ndarray
    spaces: np.ndarray
    logits: np.ndarray

    def __len__(self) -> int:
        return len(self.xs)

    def y_at(self, x: float) -> float:
        """Beyond its ends, it runs straight on."""
        inside = min(max(x, self.xs[0]), self.xs[-1])
        first = min(max(int(self.xs.searchsorted(inside)) - NEARBY // 2, 0), max(len(self) - NEARBY, 0))
        xs, ys = self.xs[first : first + NEARBY], self.ys[first : first + NEARBY]
        centred = xs - (centre := xs.sum() / len(xs))
        return float(ys.sum() / len(ys) + centred @ ys / (centred @ centred) * (x - centre))

    @cached_property
    def space(self) -> float:
        return float(np.median(self.spaces))

    def overlap(self, other: "_Trace") -> float:
        return float(min(self.xs[-1], other.xs[-1]) - max(self.xs[0], other.xs[0]))


def find_staves(ink: np.ndarray, maps: Maps) -> tuple[list[Staff], bool]:
    """Top to bottom; and whether another seems to be there that could not be read."""
    rows, columns = maps["staff"].shape
    traces = _joined(_without_slivers(_traces(maps), columns))
    cell = np.divide(ink.shape, (rows, columns))
    fitted = [_fitted(ink, trace, cell) for trace in traces if _is_clear(trace, max(map(len, traces)))]
    staves = sorted(filter(None, fitted), key=lambda staff: float(staff.middle_at(0.5)))
    return staves, _has_unread_staff(traces, staves, rows, columns)


def _is_clear(trace: _Trace, longest: int) -> bool:
    """A bundle of beams can pass for a piece of staff, so a short one must be clear throughout."""
    if np.ptp(trace.xs) < longest / 2 and np.quantile(trace.logits, 0.25) < CLEAR:
        return False
    return bool(
        (trace.logits > CLEAR).sum() > SHORTEST_STAFF * SPACE_CELLS and np.median(trace.logits) > CLEAR / 2
    )


def _has_unread_staff(traces: list[_Trace], staves: Sequence[Staff], rows: int, columns: int) -> bool:
    """Whether much of a staff is seen faintly, away from those that were found."""
    usual = np.median([staff.right - staff.left for staff in staves] or 0) * columns
    return any(
        len(trace) > max(UNREAD_STAFF * SPACE_CELLS, 0.8 * usual)
        and np.median(trace.logits) > CLEAR / 2
        and all(
            abs(staff.middle_at(trace.xs[0] / columns) - trace.ys[0] / rows) > staff.height
            for staff in staves
        )
        for trace in traces
    )


def _traces(maps: Maps) -> list[_Trace]:
    """The longest first."""
    mask = cv2.dilate(maps.staff_cells.astype(np.uint8), np.ones((3, 1), np.uint8))
    _, regions, stats, _ = cv2.connectedComponentsWithStats(mask)
    traces = []
    for number, (left, top, width, height, _) in enumerate(stats.tolist()):
        if number and width > SHORTEST_TRACE * SPACE_CELLS:
            box = np.s_[top : top + height, left : left + width]
            weights = (regions[box] == number) / (1 + np.exp(-maps["staff"][box].clip(min=-20)))
            peaks = np.where(regions[box] == number, maps["staff"][box], 0).max(axis=0)
            weights /= weights.sum(axis=0)
            spaces = SPACE_CELLS * np.exp((weights * maps["space"][box]).sum(axis=0))
            traces.append(
                _Trace(left + np.arange(width) + 0.5, top + np.arange(height) @ weights + 0.5, spaces, peaks)
            )
    return sorted(traces, key=len, reverse=True)


def _without_slivers(traces: list[_Trace], columns: int) -> list[_Trace]:
    """A photo often catches the edge of the facing page."""
    long = [trace for trace in traces if len(trace) > len(traces[0]) / 2]
    return [
        trace
        for trace in traces
        if min(trace.xs[0], columns - trace.xs[-1]) > columns / 20
        or any(trace.overlap(each) > 0 for each in long)
    ]


def _joined(traces: list[_Trace]) -> list[_Trace]:
    """Glare, a fold or a coda's gap may break a staff."""
    whole: list[_Trace] = []
    for trace in traces:
        for index, other in enumerate(whole):
            x, gap = min(max(other.xs[len(other) // 2], trace.xs[0]), trace.xs[-1]), -trace.overlap(other)
            away = abs(other.y_at(x) - trace.y_at(x)) / other.space
            if gap < 0 and away < 4:
                break
            if gap >= 0 and away < min(1.2 + 0.03 * gap, 3):
                pair = sorted((trace, other), key=lambda each: each.xs[0])
                whole[index] = _Trace(
                    *(np.concatenate([getattr(p, n) for p in pair]) for n in ("xs", "ys", "spaces", "logits"))
                )
                break
        else:
            whole.append(trace)
    return whole if len(whole) == len(traces) else _joined(sorted(whole, key=len, reverse=True))


def _fitted(ink: np.ndarray, trace: _Trace, cell: np.ndarray) -> Staff | None:
    """Lay five lines on the ink along a trace: one space for all of it, and a height for each slice."""
    space = trace.space * cell[0]
    left, right = (trace.xs[[0, -1]] + [-0.5, 0.5]) * cell[1]
    count, per_slice = max(round((right - left) / (SLICE * space)), 3), 4 * SLICE
    pixels = left + (np.arange(count * per_slice) + 0.5) * (right - left) / (count * per_slice)
    xs = pixels.reshape(count, -1).mean(axis=1)
    rough = np.interp(pixels, trace.xs * cell[1], trace.ys * cell[0]).reshape(count, -1).mean(axis=1)
    # Beams and ledger lines can draw a trace aside, but not with a high logit, nor for long.
    seen = np.interp(xs, trace.xs * cell[1], (trace.logits / CLEAR).clip(0.2, 1.3) ** 3)
    rough = _smoothed(rough, seen / (1 + ((rough - _smoothed(rough, seen / 100)) / (0.3 * space)) ** 2))

    map_y = (_line(pixels, xs, rough) + OFFSETS[:, None] * space - 0.5).astype(np.float32)
    band = cv2.remap(ink, np.tile(np.float32(pixels - 0.5), (len(OFFSETS), 1)), map_y, cv2.INTER_LINEAR)
    # Symbols cover only a part of a slice, and lines all of it.
    profiles = np.sort(band.reshape(len(OFFSETS), count, -1), axis=2)[:, :, 2:7].mean(axis=2)

    fits = np.maximum(_combs() @ profiles, 0)  # [scale, nudge, slice]
    scale = _peak(np.log(SCALES), fits.max(axis=1).sum(axis=1)[:, None], share=0.8)[0]
    fit = fits[abs(np.log(SCALES) - scale).argmin()]
    trust = np.minimum(fit.max(axis=0) / (np.quantile(fit.max(axis=0), 0.75) + 1), 1)
    middle = _smoothed(rough + _peak(NUDGES, fit, share=0.5) * space, trust**2)

    space *= np.exp(scale)
    pixels = np.arange(left - END_REACH * space, right + END_REACH * space)
    lined = _lined(ink, pixels, _line(pixels, xs, middle), space)
    if max(lined[:2].all(axis=0).mean(), lined[-2:].all(axis=0).mean()) > RULED:
        return None
    ruled, reach = lined[2:-2].sum(axis=0) >= len(LINES) - 1, round(2 * END_REACH * space)
    ruled = np.convolve(ruled, np.ones(round(space)), "valid") == round(
        space
    )  # a brace is dark too, but thin
    if ruled[:reach].any():
        left = pixels[ruled.argmax()]
    if ruled[-reach:].any():
        right = pixels[-1 - ruled[::-1].argmax()]

    knots = np.linspace(left, right, max(round((right - left) / (KNOTS * space)), 1) + 1)
    points = np.column_stack([knots, _line(knots, xs, middle)]) / ink.shape[::-1]
    return Staff(tuple((x, y) for x, y in (rounded(*p) for p in points)), rounded(4 * space / len(ink))[0])


@cache
def _combs() -> np.ndarray:
    """[scale, nudge, offset]: weights that give how much darker the lines are than the spaces."""

    def comb(lines: np.ndarray) -> np.ndarray:
        rows = (SCALES[:, None, None] * lines + NUDGES[:, None] + 4) * STEPS
        return np.maximum(1 - abs(rows[..., None] - np.arange(len(OFFSETS))), 0).mean(axis=2)

    return comb(LINES) - comb(LINES[1:] - 0.5)


def _lined(ink: np.ndarray, xs: np.ndarray, middle: np.ndarray, space: float) -> np.ndarray:
    """[line, x]: whether there is ink on each of the five lines, and on two more above and below."""
    offsets = np.add.outer(np.arange(-4, 5), [-0.12, 0, 0.12]).reshape(-1, 1)
    map_y = (middle + offsets * space - 0.5).astype(np.float32)
    band = cv2.remap(ink, np.tile(np.float32(xs - 0.5), (len(map_y), 1)), map_y, cv2.INTER_LINEAR)
    return band.reshape(9, 3, -1).max(axis=1) > FAINT_INK


def _peak(places: np.ndarray, heights: np.ndarray, share: float) -> np.ndarray:
    """[place, column] -> [column]: the centre of what stands above a share of the way to the top."""
    weights = np.maximum(heights - heights.min(axis=0) - share * np.ptp(heights, axis=0), 0) + 1e-6
    return places @ weights / weights.sum(axis=0)


def _smoothed(ys: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """A smoothing spline: weighted least squares with a penalty on bending."""
    bending, trust = np.diff(np.eye(len(ys)), 2, axis=0), trust + 1e-4
    return np.linalg.solve(np.diag(trust) + STIFFNESS * bending.T @ bending, trust * ys)


def _line(at: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Through these points, and straight on for one more step at each end."""
    xs, ys = (np.pad(each, 1, "reflect", reflect_type="odd") for each in (xs, ys))
    return np.interp(at, xs, ys)
