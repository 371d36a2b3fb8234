"""Arguments that commands share."""

import re
from collections.abc import Iterator
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.errors import CodaError
from coda_runtime.sheet.pages import image_files


class BackendName(StrEnum):
    AUTO = "auto"
    CPU = "cpu"
    CUDA = "cuda"
    TRT = "trt"


Backend = Annotated[
    BackendName, typer.Option(help="Where the model runs. auto takes the fastest that works.")
]
Model = Annotated[
    Path | None, typer.Option(metavar="BUNDLE", readable=False, help="A bundle's folder, or lite or paper.")
]
SCORE_HELP = "A PDF, an image, a folder of images, MusicXML, an MSMD .npz or a read score (.coda)."
NoCache = Annotated[bool, typer.Option("--no-cache", help="Read the score anew, and do not keep it.")]
Pages = Annotated[str | None, typer.Option(metavar="2-4", help="Only these pages, such as 3, 2-4 or 1,3-5.")]
Layout = Annotated[
    Path | None,
    typer.Option(metavar="FILE", readable=False, help="Use this layout, and do not look for one."),
]


def parse_pages(text: str | None) -> Iterator[int] | None:
    if text is None:
        return None
    ranges = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-\N{EN DASH}]\s*(\d{1,9})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise CodaError(f"--pages {text!r}: give pages and rising ranges, such as 3, 2-4 or 1,3-5")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return chain.from_iterable(ranges)


def parse_staves(text: str | None) -> list[int] | None:
    if text is None:
        return None
    if not all(re.fullmatch(r"\s*0*[1-9][0-9]{0,8}\s*", part) for part in text.split(",")):
        raise CodaError(f"--staves {text!r}: give their numbers, from 1 at the top, such as 2 or 1,3")
    return [int(part) for part in text.split(",")]


def input_files(score: Path, *others: Path | None) -> list[Path]:
    """What no output may replace."""
    return [*(image_files(score) if score.is_dir() else [score]), *filter(None, others)]
