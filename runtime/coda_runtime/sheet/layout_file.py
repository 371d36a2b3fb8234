"""Layouts as JSON, made for people to correct by hand."""

import dataclasses
import json
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_versioned_json
from coda_runtime.files.settings import read_settings
from coda_runtime.notation.form import MOST_PASSES
from coda_runtime.sheet.layout import SIGNS, STRINGS, Box, Staff, System

VERSION = 1
STAFF_HEIGHTS = (0.002, 0.6)  # of the page
LABEL = re.compile(r"\w[\w.]{0,11}")  # so that it stays text in a CSV, and needs no quotes there
LONGEST_REST, LARGEST_METRE = 999, 64
ENTRIES = ("bar_labels", "long_rests", "metres", "passes")
FIELDS = {field.name for field in dataclasses.fields(System)}
MOST_ON_A_PAGE = {"systems": 100, "staves": 200, "bars": 1000, "signs": 2000, "points of staves": 100_000}


def layout_json(systems: Sequence[System]) -> str:
    """One line for each box and staff."""

    def lines(items: Sequence[object]) -> str:
        return "[" + ",".join(f"\n        {json.dumps(item)}" for item in items) + "\n      ]"

    def entry(system: System) -> str:
        fields = {
            "page": str(system.page),
            "box": json.dumps(system.box),
            "bars": lines(system.bars),
            **{sign: json.dumps(getattr(system, sign)) for sign in SIGNS},
            **{name: json.dumps(getattr(system, name)) for name in ("printed_number", *ENTRIES)},
            "doubts": json.dumps([dataclasses.asdict(doubt) for doubt in system.doubts]),
            "staves": lines([dataclasses.asdict(staff) for staff in system.staves]),
        }
        return "    {\n" + ",\n".join(f'      "{name}": {text}' for name, text in fields.items()) + "\n    }"

    entries = ",\n".join(entry(system) for system in systems)
    return f'{{\n  "version": {VERSION},\n  "systems": [\n{entries}\n  ]\n}}\n'


def read_layout(path: Path, page_count: int) -> list[System]:
    """The systems by page, and within a page in the file's order."""
    return parse_layout(read_versioned_json(path, VERSION), path, page_count)


def parse_layout(data: dict[str, Any], path: Path, page_count: int) -> list[System]:
    """`path` is where `data` came from."""
    if not isinstance(data.get("systems"), list) or not data["systems"]:
        raise file_error(path, '"systems" must be a list of at least one system')
    _check_counts(data["systems"], path, page_count)
    systems = []
    for number, raw in enumerate(data["systems"], 1):
        fields = {key: value for key, value in raw.items() if key in FIELDS} if isinstance(raw, dict) else raw
        entry = read_settings(System, fields, path, f"system {number}")
        try:
            systems.append(_system(entry, page_count))
        except ValueError as error:
            raise file_error(path, f"system {number}: {error}") from error
    return sorted(systems, key=lambda system: system.page)


def _check_counts(systems: list[Any], path: Path, page_count: int) -> None:
    """Before the slow part. What is not of the right type is named there."""
    counts: Counter[tuple[object, str]] = Counter()
    for system in (each for each in systems if isinstance(each, dict)):
        page = system.get("page")
        page = page if type(page) is int and 1 <= page <= page_count else 0
        counts[page, "systems"] += 1
        for name, entries in system.items():
            if isinstance(entries, list) and name in FIELDS - {"box"}:
                counts[page, name if name in MOST_ON_A_PAGE else "signs"] += len(entries)
        for staff in system["staves"] if isinstance(system.get("staves"), list) else ():
            if isinstance(staff, dict) and isinstance(staff.get("middle"), list):
                counts[page, "points of staves"] += len(staff["middle"])
    for (page, name), count in counts.items():
        if page and count > MOST_ON_A_PAGE[name]:
            raise file_error(path, f"has more than {MOST_ON_A_PAGE[name]:,} {name} on page {page}, the limit")


def _system(entry: System, page_count: int) -> System:
    if not 1 <= entry.page <= page_count:
        raise ValueError(f"it is on page {entry.page}, and the score has pages 1 to {page_count}")
    box = _box(entry.box)
    if not entry.bars:
        raise ValueError("it has no bars")
    bars = [_clip(_box(bar), box) for bar in entry.bars]
    if any(before.centre[0] >= after.centre[0] for before, after in pairwise(bars)):
        raise ValueError("its bars must be listed from left to right")
    signs = {sign: getattr(entry, sign) for sign in SIGNS}
    signs |= {name: [each[0] for each in getattr(entry, name)] for name in ENTRIES}
    for sign, numbers in signs.items():
        if wrong := [number for number in numbers if not 1 <= number <= len(bars)]:
            kind = "a repeat" if sign.endswith("repeat") else f'"{sign}"'
            raise ValueError(f"{kind} is at its bar {wrong[0]}, and it has bars 1 to {len(bars)}")
    _check_entries(entry)
    for staff in entry.staves:
        _check_staff(staff)
    # A system that was split or moved by hand may still list staves that are no longer its own.
    staves = tuple(staff for staff in entry.staves if box.holds(staff))
    doubts = tuple(doubt for doubt in entry.doubts if 1 <= doubt.bar <= len(bars) and 0 < doubt.chance < 1)
    return dataclasses.replace(entry, bars=tuple(bars), staves=staves, doubts=doubts)


def _check_entries(system: System) -> None:
    if not all(LABEL.fullmatch(label) for _, label in system.bar_labels):
        raise ValueError("a bar's label must be up to 12 letters, digits and full stops, such as 8b")
    if not all(1 <= count <= LONGEST_REST for _, count in system.long_rests):
        raise ValueError(f"a long rest must count from 1 to {LONGEST_REST} bars")
    if not all(1 <= number <= LARGEST_METRE for _, *metre in system.metres for number in metre):
        raise ValueError(f"a metre's two numbers must be from 1 to {LARGEST_METRE}")
    if not all(2 <= count <= MOST_PASSES for _, count in system.passes):
        raise ValueError(f"a repeat must have from 2 to {MOST_PASSES} passes")


def _box(box: Box) -> Box:
    if not (0 <= box.left < box.right <= 1 and 0 <= box.top < box.bottom <= 1):
        raise ValueError(f"{list(box)} is not [left, top, right, bottom] in fractions of the page")
    return box


def _clip(bar: Box, system: Box) -> Box:
    if not system.contains(*bar.centre):
        raise ValueError(f"the bar {list(bar)} lies outside its box")
    return Box(*map(max, bar[:2], system[:2]), *map(min, bar[2:], system[2:]))


def _check_staff(staff: Staff) -> None:
    on_page = all(-0.1 <= value <= 1.1 for point in staff.middle for value in point)
    if len(staff.middle) < 2 or not on_page or any(a[0] >= b[0] for a, b in pairwise(staff.middle)):
        raise ValueError('a staff\'s "middle" must be two or more [x, y] on the page, from left to right')
    if staff.strings not in (0, *STRINGS):
        raise ValueError(f'tablature must have {" or ".join(map(str, STRINGS))} "strings"')
    if not STAFF_HEIGHTS[0] <= staff.height <= STAFF_HEIGHTS[1]:
        raise ValueError(
            f'a staff\'s "height" must be from {STAFF_HEIGHTS[0]} to {STAFF_HEIGHTS[1]} of the page'
        )
