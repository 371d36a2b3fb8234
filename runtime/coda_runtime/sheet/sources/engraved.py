"""MusicXML, as Verovio engraves it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from coda_runtime.sheet.musicxml.engraving import engrave
from coda_runtime.sheet.musicxml.svg import rasterised
from coda_runtime.sheet.sources.sizes import Page, check_page_count, fitting_scale


@contextmanager
def open_musicxml(path: Path) -> Iterator[list[Page]]:
    check_page_count(path, len(pages := engrave(path).pages))
    yield [partial(_render, svg) for svg in pages]


def _render(svg: str, side: int | None = None, annotations: bool = False) -> np.ndarray:
    width, height = map(int, re.findall(r'"(\d+)px"', svg[:500])[:2])
    return np.asarray(rasterised(svg, side / height if side else fitting_scale(width, height)))
