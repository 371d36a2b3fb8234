"""Labelled staff strips, for the page encoder."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from coda_runtime.models.lite.strips import StripFormat, cut_strips
from coda_runtime.sheet.ink import to_ink
from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.sources import open_stored_pages
from coda_training.data.corpus import UNKNOWN, Piece
from coda_training.models.lite.notation import diatonic_steps, written_pitches

LABEL = np.dtype(
    [
        ("row", int),
        ("column", float),
        ("clef", int),
        ("alteration", int),
        ("tied", bool),
        ("trilled", int),
        ("length", np.float32),  # log2 of beats
        ("rest", np.float32),  # beats from the bar's start, for the staff's first heads in it; else 0
    ]
)
# The truth gives no clefs. Where it gives no steps either, a head takes the cheapest spelling that fits.
CLEF_COST = np.array([0, 0, 8, 12, 12, 8, np.inf, np.inf])  # in steps away from the staff's middle line
SHORTEST_REST = 0.1  # beats
ALTERATION_COST = np.array([0, 0.5, 0.5, 8, 8])
OFF_ROW = 0.2  # steps; a head further than this from a staff's grid is not on that staff
CHORD_WIDTH = 3.5  # columns by which a head may stand aside from the rest of its chord
LEAST_SPELLED = (
    0.95  # below this share of its heads, a system is in a clef that the page encoder does not know
)


@dataclass(frozen=True)
class StaffExample:
    system: int  # of its piece, from 0, as `staff` is of that system
    staff: int
    packed: bytes  # the oversampled strip, compressed
    shape: tuple[int, int]
    heads: np.ndarray  # of LABEL
    bar_lines: np.ndarray  # columns

    def strip(self) -> np.ndarray:
        return np.frombuffer(zlib.decompress(self.packed), np.uint8).reshape(self.shape)


def staff_examples(piece: Piece, strip_format: StripFormat) -> Iterator[StaffExample]:
    with open_stored_pages(piece.score) as pages:
        for page, systems in groupby(enumerate(piece.systems), key=lambda item: item[1].page):
            ink = to_ink(pages[page - 1]())
            for index, system in systems:
                if system.staves:
                    yield from _system_examples(piece, index, ink, strip_format)


def _system_examples(
    piece: Piece, index: int, ink: np.ndarray, strip_format: StripFormat
) -> Iterator[StaffExample]:
    system = piece.systems[index]
    heads = piece.heads[piece.bar_system[piece.heads["bar"]] == index]
    staff_of, labels = _spell(heads, system.staves, strip_format.rows)
    if not len(heads) or np.mean(staff_of >= 0) < LEAST_SPELLED:
        return
    strips, column_x = cut_strips(ink, system.staves, strip_format)
    columns = np.arange(len(column_x))
    labels["column"] = _align_chords(np.interp(heads["x"], column_x, columns), heads["beat"])

    bar_lines = np.interp([bar.left for bar in system.bars] + [system.box.right], column_x, columns)
    for staff, strip in enumerate(strips):
        own = labels[staff_of == staff]
        own["length"], own["rest"] = _rhythm(heads[staff_of == staff], piece.bar_beat)
        own["trilled"] = _by_chord(own["trilled"], own["column"])
        yield StaffExample(index, staff, zlib.compress(strip.tobytes(), 1), strip.shape, own, bar_lines)


def _spell(heads: np.ndarray, staves: tuple[Staff, ...], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each head's staff (-1 if none fits), and its labels but for column and rhythm."""
    steps = np.array([(heads["y"] - s.middle_at(heads["x"])) / (s.height / 8) for s in staves]).T
    row = steps.round().astype(int) + rows // 2  # [head, staff]
    on_grid = (abs(steps - steps.round()) < OFF_ROW) & (row >= 0) & (row < rows)
    pitches = written_pitches(rows).transpose(2, 0, 1)[
        row.clip(0, rows - 1)
    ]  # [head, staff, clef, alteration]
    fits = on_grid[..., None, None] & (pitches == heads["pitch"][:, None, None, None])
    step = heads["step"][:, None, None]
    is_told = np.where(diatonic_steps(rows).T[row.clip(0, rows - 1)] == step, 0, np.inf)
    clef_cost = np.where(step == UNKNOWN, CLEF_COST, is_told)[..., None]
    cost = np.where(fits, abs(steps)[..., None, None] + clef_cost + ALTERATION_COST, np.inf)
    cheapest = cost.reshape(len(heads), np.prod(cost.shape[1:])).argmin(axis=1)

    labels = np.zeros(len(heads), LABEL)
    staff, labels["clef"], labels["alteration"] = np.unravel_index(cheapest, cost.shape[1:])
    labels["row"], labels["tied"] = row[np.arange(len(heads)), staff], heads["tied"]
    labels["trilled"] = heads["trilled"]
    return np.where(np.isfinite(cost).any(axis=(1, 2, 3)), staff, -1), labels


def _align_chords(columns: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """Move heads that are printed aside, as in a second, to where most heads of their beat stand."""
    aligned = columns.copy()
    for beat in np.unique(beats):
        chord = np.sort(columns[beats == beat])
        usual = chord[(abs(chord - chord[:, None]) < 0.7).sum(axis=1).argmax()]
        aligned[(beats == beat) & (abs(columns - usual) < CHORD_WIDTH)] = usual
    return aligned


def _by_chord(signs: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A sign that is written for one head of a chord is that of all."""
    return np.where(columns == columns[:, None], signs, UNKNOWN).max(axis=1, initial=UNKNOWN)


def _rhythm(heads: np.ndarray, bar_beat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The length and the rest of each of a staff's heads."""
    onsets, onset_of = np.unique(heads["beat"], return_inverse=True)
    before, after = np.r_[-np.inf, onsets][onset_of], np.r_[onsets, np.inf][onset_of + 1]
    start, end = bar_beat[heads["bar"]], bar_beat[heads["bar"] + 1]
    rest = (heads["beat"] - start) * (before < start - 1e-3)
    return np.log2((np.minimum(after, end) - heads["beat"]).clip(1 / 16, 8)), rest * (rest > SHORTEST_REST)
