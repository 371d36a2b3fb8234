"""Refusals and warnings as a page words them, for someone who has no command line at hand."""

import re

from coda_runtime.sheet.sources.sizes import NOT_A_SCORE

REWORDED = {
    NOT_A_SCORE: "cannot be read as a score: give a PDF, a photo of each page, or MusicXML",
    "check it with coda-layout": "check it with the pencil's tool Correct",
    "make it anew with coda-layout": "add its PDF or its photos anew",
    "the layout finder": "the reader",
}


def for_musicians(text: str) -> str:
    return re.sub("|".join(map(re.escape, REWORDED)), lambda found: REWORDED[found[0]], text)
