"""Finding a title as it is typed on any keyboard."""

import re
import unicodedata
from functools import cache

SPELT_OUT = {"æ": "ae", "œ": "oe", "ð": "d", "þ": "th", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
ALTERED_LETTER = re.compile(r"LATIN SMALL LETTER (?:DOTLESS )?(\w)(?: WITH .*)?")  # such as ø and ł


def matches(query: str, title: str) -> bool:
    """By every word, whatever its case and accents."""
    plain = _folded(title)
    return all(word in plain for word in _folded(query).split())


def _folded(text: str) -> str:
    return "".join(map(_plain, unicodedata.normalize("NFKD", text.casefold())))


@cache
def _plain(letter: str) -> str:
    if altered := ALTERED_LETTER.fullmatch(unicodedata.name(letter, "")):
        return altered[1].lower()
    return "" if unicodedata.combining(letter) else SPELT_OUT.get(letter, letter)
