"""What a request's query says of a performance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from coda_runtime.errors import CodaError
from coda_runtime.rendition import Rendition, stated_rendition
from coda_runtime.service.limits import RATES

OF_A_TAKE = ("start_bar", "staves", "transpose")
OF_A_STREAM = ("rate", "notes", *OF_A_TAKE)


@dataclass(frozen=True)
class Parameters:
    start_bar: int
    stated: Rendition
    rate: int | None  # MIDI needs none
    notes: bool  # whether a stream is sent those that were played


def _rate(text: str) -> int:
    if not RATES[0] <= int(text) <= RATES[1]:
        raise ValueError
    return int(text)


_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "rate": (_rate, f"whole hertz, from {RATES[0]} to {RATES[1]}"),
    "notes": (lambda text: bool(("false", "true").index(text)), "true or false"),
    "start_bar": (int, "a bar's number, from 1"),
    "staves": (lambda text: [int(each) for each in text.split(",")], "their numbers, such as 2 or 1,3"),
    "transpose": (int, "whole semitones"),
}


def parse_parameters(query: Mapping[str, str], allowed: tuple[str, ...]) -> Parameters:
    given = {}
    for name in query.keys() - {"token"}:
        if name not in allowed:
            raise CodaError(f"there is no parameter {name!r}: choose from {', '.join(allowed)}")
        parse, wanted = _PARSERS[name]
        try:
            given[name] = parse(query[name])
        except ValueError as error:
            raise CodaError(f"{name} is {query[name]!r}: give {wanted}") from error
    stated = stated_rendition(given.get("staves"), given.get("transpose"))
    return Parameters(given.get("start_bar", 1), stated, given.get("rate"), given.get("notes", True))
