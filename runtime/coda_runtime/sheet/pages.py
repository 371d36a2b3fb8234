"""Opening a score as upright grey pages, one at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from coda_runtime.sheet.finder import map_upright, shared_mapper
from coda_runtime.sheet.sources import open_stored_pages
from coda_runtime.sheet.sources.folders import image_files
from coda_runtime.sheet.sources.sizes import Page

__all__ = ["Page", "image_files", "open_pages"]


@contextmanager
def open_pages(path: Path) -> Iterator[Sequence[Page]]:
    """The pages that all coordinates refer to: as a viewer shows them, but with the music upright."""

    def render(stored: Page, side: int | None = None) -> np.ndarray:
        return map_upright(stored(side=side), shared_mapper()).grey

    with open_stored_pages(path) as pages:
        yield [partial(render, page) for page in pages]
