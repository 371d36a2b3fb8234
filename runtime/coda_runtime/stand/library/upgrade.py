"""Records of version 1, from a library or an export, as those of today."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from coda_runtime.stand.library.records import WHOLE, Bookmark, KeptTake, Setlist

NAME_OF_A_BAR = re.compile(r"(Piece \d+, b|B)ar \d[\w.]*")  # which a correction would make untrue


def from_version_1(records: Sequence[Any]) -> Iterator[Any]:
    takes = Counter[str]()
    for record in records:
        if isinstance(record, Bookmark) and NAME_OF_A_BAR.fullmatch(record.name):
            yield replace(record, name="")
        elif isinstance(record, KeptTake):
            takes[record.score] += 1
            yield replace(record, name=f"Take {takes[record.score]}")
        elif isinstance(record, Setlist):
            # Bar 1 stood for both an album and its first piece.
            albums = {score for score, bar in record.items if bar > 1}
            yield replace(record, items=tuple((s, bar if s in albums else WHOLE) for s, bar in record.items))
        else:
            yield record
