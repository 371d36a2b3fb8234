"""Engraved pieces as flat tables, which can be joined, stored and put on a device whole."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coda_runtime.models.paper.square_page import square_page
from coda_runtime.sheet.sources import open_stored_pages
from coda_training.data.corpus import Piece, load_piece
from coda_training.models.paper.backbone import PAGE_SIZE

FINENESS = 2  # pages are kept so much finer than the network's, so that a shift or a zoom stays sharp
FULL_INK = 15  # finer shades are lost when the page is shrunk, and would double what is stored
REACH = 14  # steps above or below a staff's middle line that have a staff position of their own
STAFF_POSITIONS = 2 * (2 * REACH + 1)  # on the system's lowest staff, and on any other
NOTE = np.dtype([("pitch", np.int16), ("beat", np.float32), ("beats", np.float32)])


class Tables(NamedTuple):
    """Places are pixels of the network's page. An event is the notes that begin together."""

    images: np.ndarray  # uint8 [page, y, x], up to FULL_INK
    system_page: np.ndarray
    system_boxes: np.ndarray
    bar_system: np.ndarray
    bar_boxes: np.ndarray
    head_page: np.ndarray  # of every printed note head
    head_places: np.ndarray  # [head, (x, y)]
    head_position: np.ndarray  # one of the STAFF_POSITIONS
    piece_bpm: np.ndarray
    event_piece: np.ndarray
    event_bar: np.ndarray
    event_x: np.ndarray
    event_positions: np.ndarray  # bool [event, STAFF_POSITIONS]
    note_event: np.ndarray  # of every struck note, in order of time
    notes: np.ndarray  # of NOTE


# Each table of indices, and one of the tables that it indexes.
INDEXED = {
    "system_page": "images",
    "bar_system": "system_page",
    "head_page": "images",
    "event_piece": "piece_bpm",
    "event_bar": "bar_system",
    "note_event": "event_bar",
}


def joined(parts: Sequence[Tables]) -> Tables:
    def column(name: str) -> np.ndarray:
        own = [getattr(part, name) for part in parts]
        if name in INDEXED:
            offsets = np.cumsum([0] + [len(getattr(part, INDEXED[name])) for part in parts])
            own = [indices + offset for indices, offset in zip(own, offsets, strict=False)]
        return np.concatenate(own)

    return Tables(*map(column, Tables._fields))


def read_tables(folder: Path) -> Tables | None:
    """Of one piece, unless it has no notes."""
    piece = load_piece(folder)
    if not len(struck := piece.struck_notes()):
        return None
    numbers, system_page = np.unique([system.page for system in piece.systems], return_inverse=True)
    pages, scales = [], []
    with open_stored_pages(piece.score) as renderers:
        for number in numbers:
            grey, systems = renderers[number - 1](), [each for each in piece.systems if each.page == number]
            pages.append(square_page(grey, systems, FINENESS * PAGE_SIZE))
            scales.append(np.divide(grey.shape[::-1], max(grey.shape)))
    bar_page = system_page[piece.bar_system]

    def places(heads: np.ndarray) -> np.ndarray:
        centred = (np.c_[heads["x"], heads["y"]] - 0.5) * np.array(scales)[bar_page[heads["bar"]]]
        return (PAGE_SIZE * (centred + 0.5)).astype(np.float32)

    _, first, note_event = np.unique(struck["beat"].round(3), return_index=True, return_inverse=True)
    in_bar = struck["bar"] == struck["bar"][first][note_event]
    event_x = np.bincount(note_event, places(struck)[:, 0] * in_bar) / np.bincount(note_event, in_bar)
    event_positions = np.zeros((len(first), STAFF_POSITIONS), bool)
    event_positions[note_event, _staff_positions(piece, struck)] = True
    return Tables(
        images=np.stack([(FULL_INK * page.image).round().astype(np.uint8) for page in pages]),
        system_page=system_page,
        system_boxes=np.concatenate([page.system_boxes for page in pages]) / FINENESS,
        bar_system=piece.bar_system,
        bar_boxes=np.concatenate([page.bar_boxes for page in pages]) / FINENESS,
        head_page=bar_page[piece.heads["bar"]],
        head_places=places(piece.heads),
        head_position=_staff_positions(piece, piece.heads),
        piece_bpm=np.array([piece.bpm]),
        event_piece=np.zeros(len(first), int),
        event_bar=struck["bar"][first],
        event_x=event_x.astype(np.float32),
        event_positions=event_positions,
        note_event=note_event,
        notes=struck[["pitch", "beat", "beats"]].astype(NOTE),
    )


def _staff_positions(piece: Piece, heads: np.ndarray) -> np.ndarray:
    """Unlike a pitch, this can be seen without the clef and the key, which are far from most heads."""
    positions = np.full(len(heads), REACH, np.uint8)
    for index, system in enumerate(piece.systems):
        for number, staff in enumerate(system.staves):
            own = (piece.bar_system[heads["bar"]] == index) & (heads["staff"] == number)
            steps = np.round((staff.middle[0][1] - heads["y"][own]) * 8 / staff.height).clip(-REACH, REACH)
            positions[own] = steps + REACH + (2 * REACH + 1) * (staff is not system.staves[-1])
    return positions
