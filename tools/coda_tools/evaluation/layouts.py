"""Measuring the layout finder alone. That needs no playing, and counts of bars are truth enough."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.reading import read_json
from coda_runtime.sheet.analysis import AnalysedPage, analyse_pages
from coda_tools.evaluation.measures import Verdicts
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.sources import labelled_pages, score_in
from coda_training.data.corpus import load_piece


def check_piece(piece: Path) -> Verdicts:
    """All are pooled."""
    truth = read_json(piece / "truth.json")
    try:
        with warnings.catch_warnings(action="ignore"):
            pages = list(analyse_pages(score_in(piece)))
    except CodaError:
        pages = []
    found = [system for page in pages for system in page.systems]
    verdicts = {"pages_with_doubts": np.array([bool(page.doubts) for page in pages])}
    try:
        if "pages" in truth:
            return verdicts | _check_counts(pages, truth)
        labelled = PageTruth.of(load_piece(piece).systems) if "notes" in truth else labelled_pages(truth)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise file_error(piece / "truth.json", f"is not the truth of a piece: {error!r}") from error
    return verdicts | labelled.check_layout(found)


def _check_counts(pages: list[AnalysedPage], truth: Any) -> Verdicts:
    """All systems of a page with the wrong number of them count as wrong."""
    found = {page.number: page for page in pages}
    right_systems, right_bars, silent = [], [], []
    for number, true in enumerate(truth["pages"], 1):
        counts = [len(system.bars) for system in found[number].systems] if pages else []
        right_systems.append(len(counts) == len(true))
        right_bars += list(np.equal(counts, true)) if right_systems[-1] else [False] * len(true)
        silent.append(counts != true and bool(pages) and not found[number].doubts)
    repeats = sum(len(system.closes_repeat) for page in pages for system in page.systems)
    return {
        "pages_with_right_systems": np.array(right_systems),
        "systems_with_right_bars": np.array(right_bars),
        "pages_misread_silently": np.array(silent),
        "right_repeats": np.array([repeats == truth["repeats"]] if truth.get("repeats") else []),
    }
