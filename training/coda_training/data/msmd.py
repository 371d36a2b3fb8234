"""MSMD pieces as Henkel and Widmer packaged them: `NAME.npz` beside `NAME.wav`."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_head
from coda_runtime.sheet.layout import Box, System
from coda_runtime.sheet.sources.msmd import DAMAGE, read_array_header
from coda_training.data.plain_pickle import read_object_array

WRONG_CONTENT = (pickle.UnpicklingError, MemoryError, LookupError, AttributeError, ArithmeticError)
LATEST_ONSET = 1e6  # seconds
# Systems and bars count through the whole piece, x is a fraction of the page, and time is in seconds.
NOTE = np.dtype([("time", float), ("system", int), ("bar", int), ("x", float)])


def read_msmd(path: Path) -> tuple[list[System], np.ndarray, Path]:
    """A piece's systems, its notes as NOTE, and the path of its audio. No page or audio is loaded."""
    read_head(path)
    try:
        with np.load(path, allow_pickle=False) as archive:
            pages, height, width = read_array_header(archive.zip.open("sheets.npy"))[0]
            name = Path(str(archive["audio_source"])).name if "audio_source" in archive else path.stem
            systems, bars, coords = (
                read_object_array(archive.zip.open(f"{key}.npy")) for key in ("systems", "bars", "coords")
            )
        layout, system_index, bar_index = _layout(systems, bars, width, height)
        notes = [
            (
                note["onset"],
                system_index[note["system_idx"]],
                bar_index[note["bar_idx"]],
                note["note_x"] / width,
            )
            for note in coords
            if note["system_idx"] in system_index and note["bar_idx"] in bar_index
        ]
        table, audio = np.array(notes, NOTE), path.with_name(f"{name}.wav")
        _check(layout, table, pages)
    except DAMAGE + WRONG_CONTENT as error:
        raise file_error(path, f"is damaged, or is not an MSMD piece: {error}") from error
    return layout, table, audio


def _check(systems: list[System], notes: np.ndarray, pages: int) -> None:
    if not len(notes):
        raise ValueError("it has no notes that lie in a bar")
    if not (abs(notes["time"]) < LATEST_ONSET).all() or not np.isfinite(notes["x"]).all():
        raise ValueError("a note has an impossible time or place")
    for system in systems:
        if not 1 <= system.page <= pages:
            raise ValueError(f"a system is on page {system.page}, and it has pages 1 to {pages}")
        for box in (system.box, *system.bars):
            if not (-1 < box.left < box.right < 2 and -1 < box.top < box.bottom < 2):
                raise ValueError(f"a box on page {system.page} is empty, or far off the page")


def _layout(
    systems: list[Any], bars: list[Any], width: int, height: int
) -> tuple[list[System], dict[int, int], dict[int, int]]:
    """A bar belongs to the nearest system that holds its centre. Bars with none, and empty systems, go.

    Also returns the new index of each system and bar that is kept.
    """

    def box(entry: Any) -> Box:
        x, y, half_width, half_height = entry["x"], entry["y"], entry["w"] / 2, entry["h"] / 2
        return Box(
            (x - half_width) / width,
            (y - half_height) / height,
            (x + half_width) / width,
            (y + half_height) / height,
        )

    members: dict[int, list[int]] = {}
    for index, bar in enumerate(bars):
        holders = [
            (abs(system["y"] - bar["y"]), owner)
            for owner, system in enumerate(systems)
            if system["page_nr"] == bar["page_nr"] and box(system).contains(*box(bar).centre)
        ]
        if holders:
            members.setdefault(min(holders)[1], []).append(index)
    kept = sorted(members, key=lambda owner: (systems[owner]["page_nr"], owner))
    layout = [
        System(
            int(systems[owner]["page_nr"]) + 1,
            box(systems[owner]),
            tuple(box(bars[i]) for i in members[owner]),
        )
        for owner in kept
    ]
    kept_bars = [index for owner in kept for index in members[owner]]
    return layout, {old: new for new, old in enumerate(kept)}, {old: new for new, old in enumerate(kept_bars)}
