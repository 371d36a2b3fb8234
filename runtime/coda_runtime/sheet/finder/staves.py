"""Finding staves: a five-toothed comb is drawn across the page along the paths where it fits best."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.sheet.finder.runs import merge_runs, runs_of
from coda_runtime.sheet.layout import Staff, rounded

LINES = np.arange(-2, 3)  # in staff spaces from the middle line
FAINT_INK = 60  # of 255: a thin line at low resolution is no darker
SPACE_RANGE = (4, 60)  # pixels
SLICE_WIDTH = 3  # staff spaces
MOST_SKEW = np.radians(6)
BEND_COST = 0.15  # for each pixel that a path leaves the page's skew, in slices of perfect fit
LEAST_FIT = 1.5  # slices of perfect fit along a path
LEAST_SHORT_FIT = 0.45  # on average; a beam, a hairpin and a slur can pass for a faint, short staff
LEAST_LENGTH = 10  # staff spaces


def find_staves(ink: np.ndarray) -> list[Staff]:
    """Top to bottom."""
    spaces = staff_spaces(ink)
    if not spaces:
        return []
    slice_width = round(SLICE_WIDTH * spaces[0])
    slices = ink.shape[1] // slice_width
    if slices * SLICE_WIDTH < LEAST_LENGTH:
        return []
    profiles = cv2.resize(ink[:, : slices * slice_width], (slices, len(ink)), interpolation=cv2.INTER_AREA)
    profiles = profiles.astype(np.float32)  # [y, slice]
    xs = (np.arange(slices) + 0.5) * slice_width

    skew = _skew(_ridges(profiles, spaces[0]), xs)
    if abs(skew) * slice_width > 0.5:  # the lines smear within a slice: cut the slices along them
        profiles = _sheared_profiles(ink, skew, slices, slice_width)
    offsets = skew * (xs - xs.mean())
    level = _sample(profiles, offsets)
    fits = np.stack([_comb(_ridges(level, space), space) for space in spaces])
    fit = fits.max(axis=0)
    fit = np.minimum(fit / max(float(np.percentile(fit.max(axis=0), 75)), 10), 1)

    staves, columns = [], np.arange(slices)
    while (path := _best_path(fit)) is not None:
        space = spaces[fits[:, path, columns].sum(axis=1).argmax()]
        middle = _refine(level, path, fit[path, columns], space) + offsets + 0.5
        if not _is_ruled(ink, xs, middle, space):
            staves.append(_measure(ink, xs, middle, fit[path, columns], space))
        fit[abs(np.arange(len(fit))[:, None] - path) < 5 * space] = 0
    return sorted(filter(None, staves), key=lambda staff: float(staff.middle_at(0.5)))


def staff_spaces(ink: np.ndarray) -> list[float]:
    """The page's usual staff space in pixels, then any other sizes: from five even marks in a column."""
    columns = cv2.blur(ink, (5, 1))[:, ::6].T > FAINT_INK
    edges = np.flatnonzero(np.diff(np.pad(columns, ((0, 0), (1, 1))).ravel()))
    centres = (edges[::2] + edges[1::2]) / 2
    if len(centres) < 5:
        return []
    gaps = sliding_window_view(np.diff(centres), 4)
    sizes = gaps.mean(axis=1)
    sizes = sizes[
        (np.ptp(gaps, axis=1) <= 1 + 0.1 * sizes) & (sizes >= SPACE_RANGE[0]) & (sizes <= SPACE_RANGE[1])
    ]

    spaces: list[float] = []
    enough = max(20, 0.03 * len(sizes))
    while len(sizes) >= enough and len(spaces) < 3:
        commonest = np.bincount((4 * sizes).round().astype(int)).argmax() / 4
        alike = abs(sizes - commonest) <= 0.25 + 0.04 * commonest
        if alike.sum() < enough:
            break
        if not spaces or 0.55 < commonest / spaces[0] < 1.7:
            spaces.append(float(sizes[alike].mean()))
        sizes = sizes[~alike]
    return spaces


def _sample(profiles: np.ndarray, down: np.ndarray | float) -> np.ndarray:
    """profiles[y + down], for any real `down`, which may differ by slice."""
    if np.ndim(down) == 0:
        return cv2.warpAffine(profiles, np.array([[1, 0, 0], [0, 1, -down]], float), profiles.shape[::-1])
    map_x, map_y = np.meshgrid(*(np.arange(size, dtype=np.float32) for size in profiles.shape[::-1]))
    return cv2.remap(profiles, map_x, (map_y + down).astype(np.float32), cv2.INTER_LINEAR)


def _ridges(profiles: np.ndarray, space: float) -> np.ndarray:
    """How much darker a row is than the lighter side of it. A beam on one side does not hide a line."""
    paper = np.minimum(_sample(profiles, space / 2), _sample(profiles, -space / 2))
    return np.maximum(profiles - paper, 0)


def _comb(ridges: np.ndarray, space: float) -> np.ndarray:
    """The faintest of five lines around each row, discounted by what lies between them."""
    ridges = cv2.GaussianBlur(ridges, (1, 0), sigmaX=0, sigmaY=space / 16)
    between = np.min([_sample(ridges, (line + 0.5) * space) for line in LINES[:-1]], axis=0)
    return np.maximum(np.min([_sample(ridges, line * space) for line in LINES], axis=0) - between, 0)


def _skew(ridges: np.ndarray, xs: np.ndarray) -> float:
    """The slope at which the rows of all slices line up most sharply."""
    reach = int(MOST_SKEW * np.ptp(xs)) + 1
    padded = np.pad(np.ascontiguousarray(ridges.T), ((0, 0), (reach, reach)))
    shifted = sliding_window_view(padded, len(ridges), axis=1)  # [slice, shift, y]
    slopes = np.linspace(-MOST_SKEW, MOST_SKEW, 2 * (reach // 2) + 1)
    shifts = (slopes[:, None] * (xs - xs.mean())).round().astype(int) + reach
    return float(
        slopes[np.argmax([np.square(shifted[np.arange(len(xs)), s].sum(axis=0)).sum() for s in shifts])]
    )


def _sheared_profiles(ink: np.ndarray, skew: float, slices: int, slice_width: int) -> np.ndarray:
    within = skew * (np.arange(slice_width) - (slice_width - 1) / 2)
    columns = (ink[:, offset::slice_width][:, :slices].astype(np.float32) for offset in range(slice_width))
    return np.mean([_sample(column, down) for column, down in zip(columns, within, strict=True)], axis=0)


def _best_path(fit: np.ndarray) -> np.ndarray | None:
    """The row in each slice of the path across the page that gathers most fit, if that is enough."""
    height, slices = fit.shape
    steps = np.arange(-2, 3)
    costs = (BEND_COST * abs(steps)).astype(np.float32)
    totals = np.full((slices, height + 4), -np.inf, np.float32)
    totals[:, 2:-2] = fit.T
    for column in range(1, slices):
        before = totals[column - 1]
        near, far = np.maximum(before[1:-3], before[3:-1]), np.maximum(before[:-4], before[4:])
        totals[column, 2:-2] += np.maximum(before[2:-2], np.maximum(near - costs[1], far - costs[0]))
    if totals[-1].max() < LEAST_FIT:
        return None
    path = [int(totals[-1].argmax())]
    for before in totals[-2::-1]:
        path.append(path[-1] + steps[(before[path[-1] - 2 : path[-1] + 3] - costs).argmax()])
    return np.array(path[::-1]) - 2


def _refine(profiles: np.ndarray, path: np.ndarray, fit: np.ndarray, space: float) -> np.ndarray:
    """A smooth middle line, to a fraction of a pixel, led by the slices in which the staff is clear."""
    nudges = np.linspace(-0.35, 0.35, 15) * space
    rows = (path + (LINES[:, None] * space + nudges)[..., None]).clip(0, len(profiles) - 1.001)
    above, columns = rows.astype(int), np.arange(len(path))  # [line, nudge, slice]
    lines = profiles[above, columns] + (rows - above) * (
        profiles[above + 1, columns] - profiles[above, columns]
    )
    darkness = np.median(lines, axis=0)
    weight = np.maximum(darkness - (darkness.min(axis=0) + darkness.max(axis=0)) / 2, 0) + 1e-6
    ys = path + nudges @ weight / weight.sum(axis=0)
    # A smoothing spline: weighted least squares with a penalty on bending.
    bending = np.diff(np.eye(len(ys)), 2, axis=0)
    trust = np.diag(fit**2 + 1e-4)
    return np.linalg.solve(trust + 12 * bending.T @ bending, trust @ ys)


def _is_ruled(ink: np.ndarray, xs: np.ndarray, middle: np.ndarray, space: float) -> bool:
    """Whether lines go on beyond the five, as on lined paper or in a table."""
    rows = middle + space * np.add.outer([-4, -3, 3, 4], np.linspace(-0.2, 0.2, 7))[..., None]
    marks = ink[rows.astype(int).clip(0, len(ink) - 1), xs.astype(int)].max(axis=1) > FAINT_INK
    lined = marks.mean(axis=1) > 0.7
    return bool(lined[:2].all() or lined[2:].all())


def _measure(
    ink: np.ndarray, xs: np.ndarray, middle: np.ndarray, fit: np.ndarray, space: float
) -> Staff | None:
    """Where the five lines begin and end along a path, and how far apart they really are."""
    height, width = ink.shape
    pixels = np.arange(width, dtype=np.float32)
    offsets = np.linspace(-0.5, 0.5, 11)[:-1]  # the sixth is on the line
    map_y = np.interp(pixels + 0.5, xs, middle) - 0.5 + ((LINES[:, None] + offsets) * space).reshape(-1, 1)
    band = cv2.remap(ink, np.tile(pixels, (len(map_y), 1)), map_y.astype(np.float32), cv2.INTER_LINEAR)
    band = band.reshape(len(LINES), len(offsets), width)

    lined = ((band[:, 3:8].max(axis=1) > FAINT_INK).sum(axis=0) >= 4).astype(np.uint8)[None]
    # Symbols may hide the lines, but a brace or a name is not part of the staff for being dark.
    lined = cv2.morphologyEx(lined, cv2.MORPH_OPEN, np.ones((1, int(0.9 * space) | 1), np.uint8))
    runs = [
        (a, b) for a, b in merge_runs(runs_of(lined[0]), 2.5 * space) if fit[(xs > a) & (xs < b)].sum() > 0.7
    ]
    if sum(b - a for a, b in runs) < LEAST_LENGTH * space:
        return None
    left, right = runs[0][0], runs[-1][1]
    if right - left < width / 3 and fit[(xs > left) & (xs < right)].mean() < LEAST_SHORT_FIT:
        return None

    profile = np.median(band[:, :, left:right], axis=2)
    weight = np.maximum(profile - profile.max(axis=1, keepdims=True) / 3, 0) + 1e-6
    if (profile.max(axis=1) - profile.min(axis=1)).min() < FAINT_INK / 2:
        return None
    scale = np.polyfit(LINES, LINES + weight @ offsets / weight.sum(axis=1), 1)[0]
    knots = np.linspace(left, right, max(round((right - left) / (12 * space)), 1) + 1)
    points = (rounded(x / width, np.interp(x, xs, middle) / height) for x in knots)
    return Staff(tuple((x, y) for x, y in points), *rounded(4 * space * scale / height))
