"""Measuring what is read of the pages. That needs no playing, and counts of bars are truth enough."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime import Score
from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.reading import read_json
from coda_runtime.sheet.layout import System
from coda_tools.evaluation.heads import check_heads
from coda_tools.evaluation.measures import Verdicts
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.sources import labelled_pages, score_in
from coda_training.data.corpus import load_piece


def check_piece(model: Path | None, piece: Path) -> Verdicts:
    """All are pooled."""
    truth = read_json(piece / "truth.json")
    try:
        with warnings.catch_warnings(action="ignore"):
            score = Score(score_in(piece), model=model, backend="cpu")
    except CodaError:
        score = None
    found, warns = (score.systems, bool(score.read.warnings)) if score else ([], True)
    verdicts = {"pages_with_doubts": np.full(len(score.pages) if score else 1, warns)}
    try:
        if "pages" in truth:
            return verdicts | _check_counts(found, warns, truth)
        if "notes" not in truth:
            return verdicts | labelled_pages(truth).check_layout(found)
        engraved = load_piece(piece)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise file_error(piece / "truth.json", f"is not the truth of a piece: {error!r}") from error
    if not score or score.kind == "lite":
        verdicts |= check_heads(score.notes if score else (), engraved)
    return verdicts | PageTruth.of(engraved.systems).check_layout(found)


def _check_counts(systems: list[System], warns: bool, truth: Any) -> Verdicts:
    """All systems of a page with the wrong number of them count as wrong."""
    right_systems, right_bars, silent = [], [], []
    for number, true in enumerate(truth["pages"], 1):
        counts = [len(system.bars) for system in systems if system.page == number]
        right_systems.append(len(counts) == len(true))
        right_bars += list(np.equal(counts, true)) if right_systems[-1] else [False] * len(true)
        silent.append(counts != true and not warns)
    repeats = sum(len(system.closes_repeat) for system in systems)
    return {
        "pages_with_right_systems": np.array(right_systems),
        "systems_with_right_bars": np.array(right_bars),
        "pages_misread_silently": np.array(silent),
        "right_repeats": np.array([repeats == truth["repeats"]] if truth.get("repeats") else []),
    }
