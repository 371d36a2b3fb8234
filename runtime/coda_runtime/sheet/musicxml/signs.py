"""MusicXML's repeats, endings, directions, metres and bar numbers, as the signs of a layout."""

import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from dataclasses import replace
from typing import Any

from coda_runtime.notation.form import MOST_PASSES
from coda_runtime.sheet.layout import OPENING_SIGNS, System, first_bars
from coda_runtime.sheet.layout_file import LABEL, LARGEST_METRE, LONGEST_REST
from coda_runtime.sheet.musicxml.notes import WrittenBar, whole_number

PATHS = {
    "opens_repeat": "barline/repeat[@direction='forward']",
    "closes_repeat": "barline/repeat[@direction='backward']",
    "opens_ending": "barline/ending[@type='start']",
    "segno": ".//segno",
    "coda": ".//sound[@coda]",
    "to_coda": ".//sound[@tocoda]",
    "fine": ".//sound[@fine]",
    "da_capo": ".//sound[@dacapo='yes']",
    "dal_segno": ".//sound[@dalsegno]",
}
# Many files have only the words, and no <sound>.
WORDS = {
    "da_capo": r"\b(d\. ?c\b|da capo)",
    "dal_segno": r"\b(d\. ?s\b|dal segno)",
    "fine": r"^\W*fine\W*$",
    "to_coda": r"^\W*(to|al) coda",
    "coda": r"^\W*coda\W*$",
}


def with_written_signs(systems: list[System], bars: list[WrittenBar], drawn: list[int]) -> list[System]:
    """`drawn` has the index in `bars` of each bar of the systems."""
    ends, label, signed = [*drawn[1:], len(bars)], "0", []
    for system, first in zip(systems, first_bars(systems), strict=False):
        fields: dict[str, list[Any]] = defaultdict(list)
        for place, index in enumerate(range(first, first + len(system.bars)), 1):
            opening, closing = (bars[each].measures for each in (drawn[index], ends[index] - 1))
            names = {name for measure in opening for name in _signs(measure) if name in OPENING_SIGNS}
            names |= {name for measure in closing for name in _signs(measure) if name not in OPENING_SIGNS}
            for name in names:
                fields[name].append(place)
            number = opening[0].get("number", str(drawn[index] + 1))
            label = number if LABEL.fullmatch(number) and not number.startswith("X") else label
            fields["bar_labels"].append((place, label))
            fields["metres"] += [(place, *metre)] if (metre := metre_of(opening[0])) else []
            count, passes = min(ends[index] - drawn[index], LONGEST_REST), _passes(closing[0])
            fields["long_rests"] += [(place, count)] * (count > 1)
            fields["passes"] += [(place, passes)] * (passes > 2)
        changes: dict[str, Any] = {name: tuple(entries) for name, entries in fields.items()}
        signed.append(replace(system, **changes))
    return signed


def metre_of(measure: ET.Element) -> tuple[int, int] | None:
    upper = sum(whole_number(each, 0) for each in measure.findtext("attributes/time/beats", "").split("+"))
    lower = whole_number(measure.findtext("attributes/time/beat-type"), 0)
    return (upper, lower) if 0 < min(upper, lower) <= max(upper, lower) <= LARGEST_METRE else None


def _signs(measure: ET.Element) -> set[str]:
    names = {name for name, path in PATHS.items() if measure.find(path) is not None}
    for words in measure.iterfind("direction/direction-type/words"):
        names |= {
            name for name, pattern in WORDS.items() if re.search(pattern, (words.text or "")[:200].lower())
        }
    if measure.find(".//coda") is not None and not names & {"coda", "to_coda", "da_capo", "dal_segno"}:
        tags = [child.tag if child.find(".//coda") is None else "coda" for child in measure]
        names.add("to_coda" if "note" in tags[: [*tags, "coda"].index("coda")] else "coda")
    styles = {
        line.findtext("bar-style") for line in measure.iterfind("barline") if line.get("location") != "left"
    }
    if "closes_repeat" not in names:
        names |= {"closes_section"} if styles & {"light-light", "light-heavy"} else set()
        names |= {"final_line"} if "light-heavy" in styles else set()
    return names


def _passes(measure: ET.Element) -> int:
    """Of the repeat that this bar closes: as it says, or one more than its ending has numbers."""
    if (repeat := measure.find(PATHS["closes_repeat"])) is None:
        return 0
    numbers = max(
        (each.get("number", "").count(",") for each in measure.iterfind("barline/ending")), default=0
    )
    return min(
        max(whole_number(repeat.get("times"), 2) * (measure.find(".//ending") is None), numbers + 2),
        MOST_PASSES,
    )
