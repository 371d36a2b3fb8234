"""Labelled staff strips, for the page encoder."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import cv2
import numpy as np

from coda_runtime.models.lite.maps import DOTS, HEAD, PLAIN_VALUES, REST, SLASH
from coda_runtime.models.lite.spelling import diatonic_steps, written_pitches
from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat, cut_strips
from coda_runtime.notation.tables import GRACE_SHARE
from coda_runtime.sheet.ink import to_ink
from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.sources import open_stored_pages
from coda_training.data.corpus import UNKNOWN, Piece
from coda_training.data.lite.labels import LABEL, LabelledStrip

# The truth gives no clefs. Where it gives no steps either, a head takes the cheapest spelling that fits.
CLEF_COST = np.array([0, 0, 8, 12, 12, 8, np.inf, np.inf])  # in steps away from the staff's middle line
SHORTEST_REST = 0.1  # beats
ALTERATION_COST = np.array([0, 0.5, 0.5, 8, 8])
OFF_ROW = 0.2  # steps; a head further than this from a staff's grid is not on that staff
CHORD_WIDTH = 3.5  # columns by which a head may stand aside from the rest of its chord
LEAST_SPELLED = 0.95  # of its heads; with fewer, a system is in a clef that the page encoder does not know
SMALL_HEAD = (0.3, 0.85)  # rows: the radius of the ink at the centre of a grace note


@dataclass(frozen=True)
class StaffExample:
    system: int  # of its piece, from 0, as `staff` is of that system
    staff: int
    packed: bytes  # the oversampled strip, compressed
    shape: tuple[int, int]
    symbols: np.ndarray  # these three are as in a LabelledStrip
    bar_lines: np.ndarray
    hides_rests: np.ndarray

    @property
    def heads(self) -> np.ndarray:
        return self.symbols[self.symbols["kind"] == HEAD]

    def labelled(self) -> LabelledStrip:
        return LabelledStrip(self.strip(), self.symbols.copy(), self.bar_lines.copy(), self.hides_rests)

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
    printed_at = np.interp(heads["x"], column_x, columns)
    labels["column"] = _align_chords(printed_at, heads["beat"])
    labels["aside"] = printed_at - labels["column"]

    bars = np.flatnonzero(piece.bar_system == index).tolist()
    bar_lines = np.interp([bar.left for bar in system.bars] + [system.box.right], column_x, columns)
    rest_staff, rests = _rests(piece, index, column_x, strip_format.rows)
    for staff, strip in enumerate(strips):
        own, own_heads = labels[staff_of == staff], heads[staff_of == staff]
        own["length"], own["rest"] = _rhythm(own_heads, piece.bar_beat)
        own["trilled"] = _by_chord(own["trilled"], own["column"])
        if (own["face"] == UNKNOWN).any():
            _guess_print(own, own_heads["beats"], strip, strip_format.cell * OVERSAMPLING)
        played = own_heads[own["small"] == 0]
        hides_rests = np.array(
            [piece.rests is None and not _is_full(played, b, piece.bar_beat) for b in bars]
        )
        symbols = np.concatenate([_with_shared_heads(own), rests[rest_staff == staff]])
        packed = zlib.compress(strip.tobytes(), 1)
        yield StaffExample(index, staff, packed, strip.shape, symbols, bar_lines, hides_rests)


def _rests(piece: Piece, index: int, column_x: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each one's staff, and its labels."""
    if piece.rests is None:
        return np.zeros(0, int), np.zeros(0, LABEL)
    rests = piece.rests[piece.bar_system[piece.rests["bar"]] == index]
    steps = np.array(
        [(rests["y"] - s.middle_at(rests["x"])) / (s.height / 8) for s in piece.systems[index].staves]
    )
    staff, labels = abs(steps).argmin(axis=0), np.zeros(len(rests), LABEL)
    labels["row"] = (steps[staff, np.arange(len(rests))].round() + rows // 2).clip(0, rows - 1)
    labels["kind"], labels["column"] = REST, np.interp(rests["x"], column_x, np.arange(len(column_x)))
    labels["face"], labels["tuplet"] = rests["face"], rests["tuplet"]
    return staff, labels


def _guess_print(labels: np.ndarray, beats: np.ndarray, strip: np.ndarray, cell: int) -> None:
    """Where the truth tells only how long each head is played."""
    depth = cv2.distanceTransform((strip > 127).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
    ys, xs = (((at + 0.5) * cell).astype(int) for at in (labels["row"], labels["column"] + labels["aside"]))
    radius = cv2.dilate(depth, np.ones((3, 3), np.uint8))[ys, xs] / cell
    labels["small"] = (beats <= float(GRACE_SHARE)) & (np.digitize(radius, SMALL_HEAD) == 1)
    beats = np.where(labels["small"], beats / float(GRACE_SHARE), beats).clip(1e-3)
    labels["tuplet"] = abs(beats[:, None] / np.outer(PLAIN_VALUES, DOTS).ravel() - 1).min(axis=1) > 0.002
    labels["face"] = np.where(labels["tuplet"], 2 ** np.ceil(np.log2(beats)), beats)


def _is_full(heads: np.ndarray, bar: int, bar_beat: np.ndarray) -> bool:
    """Whether each of a staff's voices has notes from the start of the bar to its end."""
    chords = np.unique(heads[heads["bar"] == bar][["beat", "beats"]])
    voices = chords["beats"].sum() / max(bar_beat[bar + 1] - bar_beat[bar], 1e-3)
    return round(voices, 2) == (abs(chords["beat"] - bar_beat[bar]) < 1e-3).sum() > 0


def _with_shared_heads(labels: np.ndarray) -> np.ndarray:
    """Two voices on one row of one chord are one symbol, which has the shorter note."""
    labels = labels[np.lexsort((labels["face"], labels["column"], labels["row"]))]
    is_second = np.r_[False, (np.diff(labels["row"]) == 0) & (np.diff(labels["column"]) == 0)][: len(labels)]
    labels["shared"][np.roll(is_second, -1)] = labels["face"][is_second]
    return labels[~is_second]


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
    labels["kind"] = np.where(heads["slash"], SLASH, HEAD)
    for name in ("trilled", "face", "tuplet", "small"):
        labels[name] = heads[name]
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
