"""Totalling the measures, as JSON and as tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from rich.table import Column, Table

from coda_tools.evaluation.following import Result
from coda_tools.evaluation.kinds import AS_PRINTED, JUMP_KINDS
from coda_tools.evaluation.measures import Verdicts
from coda_tools.evaluation.published import TABLE_1, TABLE_2, published

VERSION = 1
FOLLOWING = {
    "onsets_within_0.1s": "onsets 0.1 s",
    "bar": "bar",
    "bar_within_1": "bar +-1",
    "system": "system",
    "trusted": "trusted",
    "strays_an_hour": "strays an hour",
    "pages_with_right_systems": "layout: systems",
    "systems_with_right_bars": "layout: bars",
}
MUSICAL = {"labels": "labels", "beat": "beat", "tempo": "tempo", "foresight": "fore- sight"}
NOTES = {
    "played_notes": "notes 30 ms",
    "timed_beats": "beats 30 ms",
    "accused": "wrong, missed",
    "unsure": "unsure",
}
PAPER = dict(zip(TABLE_1, ("0.05 s", "0.1 s", "0.5 s", "1 s", "5 s", "bar", "system"), strict=True))
JUMPS = {
    "found": "found",
    "held": "held",
    "held_at_best": "held at best",
    "found_in_2s": "found in 2 s",
    "latency_s": "latency (s)",
    "post_jump_within_1s": "post- jump",
    "bar": "bar",
}
WAYS = {
    "bar": "bar",
    "bar_within_1": "bar +-1",
    "worst_bar_within_1": "worst +-1",
    "trusted": "trusted",
    "strays_an_hour": "strays an hour",
    "lost_in_5s": "lost in 5 s",
    "tracking": "track- ing",
    "wrong_notes": "wrong notes",
}

LAYOUT = {
    "pages_with_right_systems": "right systems",
    "systems_with_right_bars": "right bars",
    "right_repeats": "right repeats",
    "pages_with_doubts": "doubted pages",
    "pages_misread_silently": "misread silently",
    "heads": "heads",
    "heads_with_beat": "with beat",
    "heads_with_length": "and length",
}

Results = Mapping[str, Mapping[str, Result]]  # by benchmark, then by piece


def build_report(results: Results, seed: int) -> dict[str, Any]:
    sections = {benchmark: _section(benchmark, pieces) for benchmark, pieces in results.items()}
    printed = sections.pop(AS_PRINTED)
    jumps = {kind: sections.pop(kind) for kind in JUMP_KINDS if kind in sections}
    return {"version": VERSION, **printed, "seed": seed, "jumps": jumps, "ways": sections}


def build_layout_report(pieces: Mapping[str, Verdicts]) -> dict[str, Any]:
    each = {name: _figures([], [verdicts]) for name, verdicts in pieces.items()}
    return {"version": VERSION, "total": _figures([], pieces.values()), "pieces": each, "published": {}}


def _section(benchmark: str, results: Mapping[str, Result]) -> dict[str, Any]:
    pieces = {name: _figures([result.averaged], [result.pooled]) for name, result in results.items()}
    total = _figures([each.averaged for each in results.values()], [each.pooled for each in results.values()])
    for name in ("bar", "bar_within_1"):
        if each := [figures[name] for figures in pieces.values() if name in figures]:
            total[f"worst_{name}"] = min(each)
    if benchmark in JUMP_KINDS:
        total["jumps"] = sum(len(result.pooled["found"]) for result in results.values())
    return {"total": total, "pieces": pieces, "published": published(benchmark)}


def _figures(averaged: Iterable[Verdicts], pooled: Iterable[Verdicts]) -> dict[str, float]:
    values: dict[str, list[float]] = defaultdict(list)
    for name, verdicts in (item for piece in averaged for item in piece.items()):
        values[name] += [verdicts.mean()] if len(verdicts) else []
    for name, verdicts in (item for piece in pooled for item in piece.items()):
        values[name] += verdicts.tolist()
    return {name: round(float(np.mean(each)), 4) for name, each in values.items() if each}


def tables(report: dict[str, Any]) -> Iterator[Table]:
    if "jumps" not in report:
        yield _table("Layout", LAYOUT, report)
        return
    yield _table("As printed", FOLLOWING, report)
    if report["total"].keys() & {"labels", "beat"}:
        yield _table("Musical time", MUSICAL, report)
    if "played_notes" in report["total"]:
        yield _table("Played notes", NOTES, report)
    if TABLE_1[0] in report["total"]:
        yield _table("The paper's Table 1: onsets within, and frames", PAPER, report)
    for kind, section in report["jumps"].items():
        yield _table(f"{kind.capitalize()}: {section['total']['jumps']} jumps", JUMPS, section)
    if report["ways"]:
        totals = {f"{way} ({len(each['pieces'])})": each["total"] for way, each in report["ways"].items()}
        yield _rows(
            "Ways of playing",
            "way (pieces)",
            {
                name: heading
                for name, heading in WAYS.items()
                if any(name in each for each in totals.values())
            },
            totals,
        )


def variant_tables(reports: Mapping[str, dict[str, Any]]) -> Iterator[Table]:
    """The paper's two tables, with a row for the total of each report."""
    first = next(iter(reports.values()))
    totals = {name: report["total"] for name, report in reports.items()}
    yield _with_published(_rows(f"Table 1: {len(first['pieces'])} pieces", "", PAPER, totals), PAPER, first)
    for kind, section in first["jumps"].items():
        totals = {name: report["jumps"][kind]["total"] for name, report in reports.items()}
        headings = {name: JUMPS[name] for name in TABLE_2}
        title = f"Table 2, {kind}: {section['total']['jumps']} jumps"
        yield _with_published(_rows(title, "", headings, totals), headings, section)


def _table(title: str, headings: dict[str, str], section: dict[str, Any]) -> Table:
    table = _rows(title, "piece", headings, section["pieces"])
    _add(table, f"all {len(section['pieces'])}", headings, section["total"], "bold")
    return _with_published(table, headings, section)


def _with_published(table: Table, headings: dict[str, str], section: dict[str, Any]) -> Table:
    for method, figures in section["published"].items():
        _add(table, f"on MSMD: {method}", headings, figures, "dim")
    return table


def _rows(title: str, noun: str, headings: dict[str, str], rows: dict[str, dict[str, float]]) -> Table:
    columns = (Column(heading, justify="right", width=7) for heading in headings.values())
    table = Table(Column(noun, overflow="fold"), *columns, title=title, box=None, padding=(0, 0, 0, 1))
    for label, figures in rows.items():
        _add(table, label, headings, figures)
    return table


def _add(
    table: Table, label: str, headings: dict[str, str], figures: dict[str, float], style: str = ""
) -> None:
    if figures.keys() & headings.keys():
        table.add_row(label, *(f"{figures[n]:.3f}" if n in figures else "" for n in headings), style=style)
