"""The benchmarks' names. The commands list them without the libraries that measuring needs."""

from collections.abc import Sequence
from enum import StrEnum

AS_PRINTED, ALL = "as printed", "all"
NOT_THE_SCORE = WRONG_MUSIC, ANOTHER_PIECE, SPEECH = "wrong-music", "other-music", "speech"
JUMP_KINDS = ("repeat", "random", "seamless", "practice", "rehearsal")
WAY_KINDS = (
    *("right-hand", "left-hand", "hands-in-turn", "semitone-down", "tone-up", "a-430"),
    *("beginner", "wrong-notes", "flourishes", "other-edition", "soloist", "metronome", "hall"),
    *("harpsichord", "organ", "flute", "cello", "choir", *NOT_THE_SCORE),
    *("no-repeat-signs", "missing-staff", "missing-system", "missing-page"),
)

Jumps = StrEnum("Jumps", {kind: kind for kind in (*JUMP_KINDS, ALL)})  # type: ignore[misc]
Ways = StrEnum("Ways", {kind: kind for kind in (*WAY_KINDS, ALL)})  # type: ignore[misc]


def chosen(kinds: tuple[str, ...], asked: Sequence[str] | None) -> tuple[str, ...]:
    return tuple(kind for kind in kinds if {kind, ALL} & set(asked or ()))
