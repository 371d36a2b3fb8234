"""Following each piece of a folder, and totalling the measures."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime import Follower
from coda_runtime.score.survey import survey
from coda_tools.evaluation.measures import measure
from coda_tools.evaluation.takes import load_take

VERSION = 1


@dataclass(frozen=True)
class Result:
    following: dict[str, float]
    layout: dict[str, list[bool]]  # a verdict for each page, or each system


def evaluate_piece(folder: Path, model: Path | None, soundfont: Path, break_mode: bool) -> Result:
    """The follower gets the score and the audio, and nothing of the truth."""
    with tempfile.TemporaryDirectory() as scratch:
        take = load_take(folder, soundfont, Path(scratch))
        track = list(Follower(take.score, model=model, break_mode=break_mode).follow(take.audio))
    pages, systems = take.pages.check_layout(
        [system for page in survey(take.score) for system in page.systems]
    )
    return Result(
        measure(take, track), {"pages_with_right_systems": pages, "systems_with_right_bars": systems}
    )


def build_report(results: Mapping[str, Result]) -> dict[str, Any]:
    """Following is averaged over the pieces that have each measure. Layout is pooled."""

    def shares(chosen: list[Result]) -> dict[str, float]:
        values: dict[str, list[float]] = {}
        for result in chosen:
            for name, share in result.following.items():
                values.setdefault(name, []).append(share)
            for name, verdicts in result.layout.items():
                values.setdefault(name, []).extend(verdicts)
        return {name: round(float(np.mean(each)), 4) for name, each in values.items() if each}

    pieces = {name: shares([result]) for name, result in results.items()}
    return {"version": VERSION, "total": shares(list(results.values())), "pieces": pieces}
