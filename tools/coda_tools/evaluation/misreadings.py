"""Ways in which a layout is spoiled, to see how the follower copes with a page that was misread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from coda_runtime.sheet.layout import System
from coda_runtime.sheet.layout_file import layout_json

FIRST_SPOILED, SPOILED_EVERY = 2, 5  # systems, from 0


def _no_repeat_signs(systems: list[System]) -> list[System]:
    return [replace(system, opens_repeat=(), closes_repeat=(), opens_ending=()) for system in systems]


def _missing_staff(systems: list[System]) -> list[System]:
    """The top one and the bottom one in turn."""
    systems = systems.copy()
    for count, index in enumerate(range(FIRST_SPOILED, len(systems), SPOILED_EVERY)):
        staves = systems[index].staves
        systems[index] = replace(systems[index], staves=(staves[:-1] if count % 2 else staves[1:]) or staves)
    return systems


def upper_staff_only(systems: list[System]) -> list[System]:
    """As a soloist's part is printed."""
    return [replace(system, staves=system.staves[:1]) for system in systems]


def _missing_system(systems: list[System]) -> list[System]:
    return [system for index, system in enumerate(systems) if index % SPOILED_EVERY != FIRST_SPOILED]


def _missing_page(systems: list[System]) -> list[System]:
    """The second, unless it is the last."""
    second = sorted({system.page for system in systems})[1:-1][:1]
    return [system for system in systems if system.page not in second]


MISREADINGS: dict[str, Callable[[list[System]], list[System]]] = {
    "no-repeat-signs": _no_repeat_signs,
    "missing-staff": _missing_staff,
    "missing-system": _missing_system,
    "missing-page": _missing_page,
}


@contextmanager
def layout_file(systems: list[System]) -> Iterator[Path]:
    with TemporaryDirectory(prefix="coda-") as folder:
        (path := Path(folder, "layout.json")).write_text(layout_json(systems), encoding="utf-8")
        yield path
