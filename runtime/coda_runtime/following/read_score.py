"""A score as it was read, and the file that keeps it. Nothing in that is ever run."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from coda_runtime.files.archives import check_unpacked, read_json_entry
from coda_runtime.files.reading import check_version
from coda_runtime.files.settings import read_settings
from coda_runtime.files.spilled import Files
from coda_runtime.files.writing import replacing
from coda_runtime.models.interface import Arrays
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import Box, System
from coda_runtime.sheet.layout_file import layout_json, parse_layout
from coda_runtime.sheet.line_crops import line_crops
from coda_runtime.sheet.sources.packed import HEADER, SOURCES, open_packed
from coda_runtime.sheet.sources.sizes import MOST_PAGES, check_page_count

VERSION = 1
LAYOUT, ARRAYS = "layout.json", "arrays/"
PAGE_ALLOWANCE, ARRAY_ALLOWANCE = 4 * 2**20, 700 * 2**20  # bytes of arrays; `paper` keeps 2.5 MB of a page


@dataclass(frozen=True)
class ReadPage:
    number: int  # from 1
    aspect: float  # height over width, when it is upright
    turns: int  # quarter turns anticlockwise that it took
    crops: tuple[Box, ...]  # for each of its systems, what a viewer shows


@dataclass(frozen=True)
class _Header:
    version: int
    reader: str
    pages: tuple[ReadPage, ...]
    warnings: tuple[str, ...]


@dataclass
class ReadScore:
    reader: str  # stands for the page graph that made `arrays`
    systems: list[System] = field(default_factory=list)
    pages: list[ReadPage] = field(default_factory=list)  # all that were chosen, with music or not
    warnings: list[str] = field(default_factory=list)  # their causes
    arrays: Arrays = field(default_factory=dict)

    def noting(self, pages: Iterable[AnalysedPage]) -> Iterator[AnalysedPage]:
        for page in pages:
            aspect = page.grey.shape[0] / page.grey.shape[1]
            self.pages.append(
                ReadPage(page.number, aspect, page.turns, (*line_crops(page.ink, page.systems),))
            )
            yield page

    def write(self, path: Path, sources: Files, keep: bool = True) -> None:
        header = _Header(VERSION, self.reader, tuple(self.pages), tuple(self.warnings))
        with (
            replacing(path, keep) as draft,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.writestr(HEADER, json.dumps(asdict(header)))
            archive.writestr(LAYOUT, layout_json(self.systems))
            for name, array in self.arrays.items():
                with archive.open(f"{ARRAYS}{name}.npy", "w") as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)
            for number, (suffix, content) in enumerate(sources, 1):
                archive.writestr(f"{SOURCES}{number}{suffix}", content, zipfile.ZIP_STORED)


def load_read_score(path: Path) -> ReadScore:
    with open_packed(path) as archive:
        data = read_json_entry(archive, HEADER, path)
        check_version(path, data.get("version"), VERSION)
        check_page_count(path, len(data["pages"]))
        header = read_settings(_Header, data, path)
        systems = parse_layout(read_json_entry(archive, LAYOUT, path), path, MOST_PAGES)
        if [page.number for page in header.pages for _ in page.crops] != [system.page for system in systems]:
            raise ValueError
        entries = [entry for entry in archive.infolist() if entry.filename.startswith(ARRAYS)]
        allowance = min(PAGE_ALLOWANCE * (8 + len({system.page for system in systems})), ARRAY_ALLOWANCE)
        check_unpacked(path, entries, allowance, "the notes of so many pages")
        arrays = {
            Path(entry.filename).stem: np.lib.format.read_array(archive.open(entry), allow_pickle=False)
            for entry in entries
        }
    return ReadScore(header.reader, systems, list(header.pages), list(header.warnings), arrays)
