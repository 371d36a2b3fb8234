"""From the page graph's maps of a system to its symbols: heads, rests, slashes, frets and repeat signs."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.backends.interface import Tensors
from coda_runtime.models.lite.maps import DOTS, FRET, HEAD, PLAIN_VALUES, named_looks
from coda_runtime.models.lite.spelling import C_CLEFS, PERCUSSION, written_pitches
from coda_runtime.models.lite.strips import STRING_ROWS, StripFormat, middle_row, row_height
from coda_runtime.notation.heads import READINGS
from coda_runtime.sheet.layout import Staff

FAINTEST = -3.0  # logit: a fainter symbol is dropped
DIP = 0.6  # of the lower of two peaks that are two columns apart, below which they are two heads
OPENING = 16  # the column by which a line's clef has been read
TUNINGS = {6: (64, 59, 55, 50, 45, 40), 4: (43, 38, 33, 28)}  # of a guitar and a bass, from the top string
SYMBOL = np.dtype(
    [
        ("system", "<i4"),
        ("staff", "<i2"),
        ("kind", "<i2"),
        *((name, "<f4") for name in ("chance", "column", "x", "head_x", "y")),  # `x` is that of its chord
        ("pitches", "<i2", READINGS),  # the likeliest first
        ("pitch_chances", "<f2", READINGS),
        ("value", "<f2", len(PLAIN_VALUES)),  # these and the next five are chances
        ("dots", "<f2", len(DOTS)),
        *((name, "<f2") for name in ("tuplet", "small", "tied", "trilled", "shared")),
        ("shared_face", "<f2"),  # these three are beats
        ("until_next", "<f2"),  # head of its staff
        ("after_rest", "<f2"),  # if it is its staff's first in the bar; else 0
    ]
)


def find_symbols(
    maps: Tensors, staves: Sequence[Staff], column_x: np.ndarray, form: StripFormat
) -> np.ndarray:
    """Of SYMBOL, from left to right."""
    staff, kind, row, column, exact, chance = _peaks(maps["symbols"])
    strings = np.array([each.strings for each in staves])[staff]
    symbols = np.zeros(len(staff), SYMBOL)
    looks = named_looks(maps["looks"][staff, :, row, column // 2])
    is_head, columns = kind == HEAD, np.arange(len(column_x))
    rows = row - np.array([middle_row(each.strings, form) for each in staves])[staff]

    symbols["staff"], symbols["kind"], symbols["chance"], symbols["column"] = staff, kind, chance, exact
    symbols["x"] = np.interp(exact, columns, column_x)
    symbols["head_x"] = np.interp(exact + looks["aside"][:, 0] * is_head, columns, column_x)
    for number, each in enumerate(staves):
        own = staff == number
        symbols["y"][own] = each.middle_at(symbols["head_x"][own]) + rows[own] * row_height(each)
    for name in ("value", "dots"):
        symbols[name] = _softmax(looks[name])
    for name in ("tuplet", "small", "shared"):
        symbols[name] = _chance(looks[name][:, 0])
    symbols["shared_face"] = (
        PLAIN_VALUES[looks["shared_value"].argmax(1)] * DOTS[looks["shared_dots"].argmax(1)]
    )
    symbols["tied"] = _chance(maps["tied"][staff, row, column]) * is_head
    symbols["trilled"] = _chance(maps["trill"][staff, column]) * is_head
    for name, source in (("until_next", "length"), ("after_rest", "rest_length")):
        symbols[name] = 2 ** maps[source][staff, column].clip(-5, 4) * is_head
    symbols["after_rest"] *= maps["rest"][staff, column] > 0

    clefs = _softmax(maps["clef"][staff, :, _clef_columns(maps["clef"])[staff, column]])
    clefs = clefs[:, :PERCUSSION] * is_head[:, None]
    chances = clefs[:, :, None] * _softmax(maps["alteration"][staff, :, row, column])[:, None]
    spelled = written_pitches(form.rows).reshape(-1, form.rows).T[row]
    _keep_likeliest(symbols, spelled, chances.reshape(spelled.shape))
    for count in set(strings.tolist()) & TUNINGS.keys():
        own = (strings == count) & (kind == FRET)
        string = (rows[own] / STRING_ROWS + (count - 1) / 2).round().clip(0, count - 1).astype(int)
        frets = _softmax(looks["fret_tens"][own])[:, :, None] * _softmax(looks["fret_units"][own])[:, None]
        pitches = np.take(TUNINGS[count], string)[:, None] + np.arange(np.prod(frets.shape[1:]))
        symbols[own] = _keep_likeliest(symbols[own], pitches, frets.reshape(pitches.shape))

    symbols = symbols[kind != np.where(strings, HEAD, FRET)]
    return _each_once(symbols[np.argsort(symbols["column"], kind="stable")], min(map(row_height, staves)))


def _clef_columns(logits: np.ndarray) -> np.ndarray:
    """[staff, column]: where its clef is read, which is mostly there.

    Two staves that open with no C clef are nearly always a keyboard's. There, one is a misread rest or sign.
    """
    is_c_clef, columns = _softmax(logits)[:, C_CLEFS].sum(axis=1) > 0.1, np.arange(logits.shape[2])
    is_keyboard = len(logits) == 2 and not is_c_clef[:, OPENING : OPENING + 1].any()
    return np.maximum.accumulate(columns * ~(is_c_clef & is_keyboard), axis=1)


def _peaks(logits: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each one's staff, kind, row and column; that column with its fraction; and its chance.

    The heads of a second lie on neighbouring rows. No other two symbols do.
    """
    staff, kind, row, column = np.unravel_index(np.flatnonzero(logits > FAINTEST), logits.shape)
    reach = np.arange(-2, 3)
    rows = (row[:, None] + reach * (kind != HEAD)[:, None]).clip(0, logits.shape[2] - 1)
    rows = np.where((kind == FRET)[:, None], rows.clip(row[:, None] - 1, row[:, None] + 1), rows)
    columns = (column[:, None] + reach).clip(0, logits.shape[3] - 1)
    around = logits[staff[:, None, None], kind[:, None, None], rows[:, :, None], columns[:, None]]
    (far_left, left, here, right, far_right), own = around.max(axis=1).T, _chance(around[:, 2])
    is_peak = (around[:, 2, 2] >= here) & (here > left) & (here >= right)
    is_peak &= (here > far_left) | (own[:, 1] < DIP * own[:, 2])
    is_peak &= (here >= far_right) | (own[:, 3] < DIP * own[:, 2])
    exact = column + (own[:, 3] - own[:, 1]) / own[:, 1:4].sum(axis=1)
    return tuple(each[is_peak] for each in (staff, kind, row, column, exact, own[:, 2]))


def _keep_likeliest(symbols: np.ndarray, pitches: np.ndarray, chances: np.ndarray) -> np.ndarray:
    likeliest = np.arange(len(symbols))[:, None], np.argsort(-chances, axis=1)[:, :READINGS]
    symbols["pitches"], symbols["pitch_chances"] = pitches[likeliest], chances[likeliest]
    return symbols


def _each_once(symbols: np.ndarray, row: float) -> np.ndarray:
    """A symbol between two staves may be seen from both. It belongs to the surer."""
    staff, column, y, chance = (symbols[name] for name in ("staff", "column", "y", "chance"))
    kept = np.ones(len(symbols), bool)
    for step in range(1, min(len(symbols), 8)):
        is_twice = (staff[step:] != staff[:-step]) & (column[step:] - column[:-step] < 1.5)
        first = np.flatnonzero(is_twice & (abs(y[step:] - y[:-step]) < 0.8 * row))
        kept[first + step * (chance[first] >= chance[first + step])] = False
    return symbols[kept]


def _chance(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.clip(-30, 30)))


def _softmax(logits: np.ndarray) -> np.ndarray:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
