"""Whether a note was a mistake. A false accusation costs more than a missed one, so any doubt is `unsure`."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from coda_runtime.notation.listing import note_columns
from coda_runtime.notation.playing import Attack, Visit
from coda_runtime.notation.tables import Notation
from coda_runtime.note import PlayedNote, Verdict

AROUND = 24  # notes to either side that are looked at, at most
NEIGHBOURS = 6  # to either side, of all staves and of a note's own, of which enough must be right
AGREEMENT = 0.6
SURE_PITCH, SURE_NOTE = 0.8, 0.85  # the chances that it was read rightly, to be called wrong, and missed
MOST_EXTRAS = 3  # in a second, beyond which more is played than is printed
ORNAMENT = 2  # semitones
# The mean chance of the attacks round a note, from which it may be called missed; and what a clear wrong note
# takes off that. Below it, the sound is a blur.
CLEARLY_HEARD, CLEARLY_WRONG = 0.78, 0.3
MASKING = (12, 19, 24, 28)  # semitones above a note, at which the ear may lose another among its partials

_seconds = attrgetter("seconds")


@dataclass(eq=False)
class Due:
    """A key that should be struck, for one or more notes."""

    visit: Visit
    pitch: int
    rows: list[int]
    attack: Attack | None = None
    is_settled: bool = False

    @property
    def seconds(self) -> float:
        return self.visit.seconds

    @property
    def is_right(self) -> bool:
        return self.attack is not None and self.attack.pitch == self.pitch


class Settled(NamedTuple):
    seconds: float  # at which it was played, or was due
    note: PlayedNote
    visit: Visit | None = None  # of a printed one


class Judge:
    """One performance's own."""

    def __init__(self, notation: Notation) -> None:
        self._notation, self._notes, self._strays = notation, notation.notes, list[float]()

    def __call__(
        self, done: list[Due], strays: list[Attack], due: Sequence[Due], visits: Sequence[Visit], known: float
    ) -> list[Settled]:
        """Of some that were due, and of attacks that are for none. Notes are known until `known`."""
        place = {each: index for index, each in enumerate(due)}
        self._strays = [*self._strays[-MOST_EXTRAS:], *map(_seconds, strays)]
        judged = [
            (each, row, self._verdict(each, _Near(due, place[each], known)))
            for each in done
            for row in each.rows
        ]
        printed = zip(
            *note_columns(self._notation, np.array([row for _, row, _ in judged], int)), strict=True
        )
        settled = [
            Settled((each.attack or each).seconds, _played(fields, each.attack, verdict), each.visit)
            for (each, _, verdict), fields in zip(judged, printed, strict=True)
        ]
        around = (_Near(due, bisect_left(due, attack.seconds, key=_seconds), known) for attack in strays)
        return settled + [
            self._stray(attack, near, visits) for attack, near in zip(strays, around, strict=True)
        ]

    def _verdict(self, due: Due, near: "_Near") -> Verdict:
        notes, row = self._notes, due.rows[0]
        if due.is_right:
            return "right" if due.visit.is_sure or near.agree(least=0) else "unsure"
        agree = near.agree() and near.agree(notes.staff, notes.staff[row])
        if not (due.visit.is_sure and agree and near.are_clear(due.attack)):
            return "unsure"
        if due.attack:
            return "wrong" if due.visit.is_alone and notes.pitch_chance[row] >= SURE_PITCH else "unsure"
        is_plain = (
            notes.confidence[row] >= SURE_NOTE and self._notation.columns.trilled[due.visit.column] < 0.5
        )
        return "missed" if is_plain and near.goes_on() and not near.may_hide() else "unsure"

    def _stray(self, attack: Attack, near: "_Near", visits: Sequence[Visit]) -> Settled:
        columns = self._notation.columns
        after = bisect_right(visits, attack.seconds + 0.1, key=_seconds)
        latest = visits[max(after - 2, 0) : after]
        is_ornament = any(
            columns.trilled[visit.column] >= 0.5 or not (visit.is_sure and visit.is_alone) for visit in latest
        )
        crowd = bisect_right(self._strays, attack.seconds + 0.5) - bisect_left(
            self._strays, attack.seconds - 0.5
        )
        is_extra = latest and not is_ornament and crowd <= MOST_EXTRAS
        is_extra = is_extra and near.agree() and not near.may_echo(attack)
        is_extra = is_extra and (crowd == 1 or near.has_right(latest[-1]))
        bar = columns.bar.item((latest or visits)[-bool(latest)].column) + 1 if visits else 1
        return Settled(
            attack.seconds,
            _played((*[None] * 3, bar, *[None] * 8), attack, "extra" if is_extra else "unsure"),
        )


class _Near(NamedTuple):
    """The notes round one."""

    due: Sequence[Due]
    place: int
    known: float

    def agree(self, staves: np.ndarray | None = None, staff: int = 0, least: int = 1) -> bool:
        """Whether most are right, in all staves or in one. If not, the page or the place is at fault."""
        own = [
            [each.is_right for each in side if staves is None or staves[each.rows[0]] == staff][:NEIGHBOURS]
            for side in self._sides()
        ]
        right = [*own[0], *own[1]]
        return sum(right) >= max(AGREEMENT * len(right), least)

    def goes_on(self) -> bool:
        """Whether the player went on from here, or at least began it. If not, they may be elsewhere."""
        visit, later = self.due[self.place].visit, self.due[self.place : self.place + AROUND]
        return self.has_right(visit) or next(
            (each.visit.follows for each in later if each.visit is not visit), False
        )

    def has_right(self, visit: Visit) -> bool:
        return any(each.is_right for each in self._all() if each.visit is visit)

    def are_clear(self, wrong: Attack | None) -> bool:
        heard, least = self._heard(), CLEARLY_HEARD - CLEARLY_WRONG * (wrong.chance if wrong else 0)
        return sum(attack.chance for attack in heard) >= least * len(heard)

    def may_hide(self) -> bool:
        """Whether the ear could have lost it in the partials of its chord, or in its own earlier sound."""
        due = self.due[self.place]
        return any(
            not attack.velocity
            and abs(due.pitch - attack.pitch) in (0, *MASKING)
            and -1 < attack.seconds - due.seconds < 0.1
            for attack in self._heard()
        )

    def may_echo(self, attack: Attack) -> bool:
        """Whether the ear could have taken a partial of another note for it, or that note's ringing on."""
        return not attack.velocity and any(
            abs(attack.pitch - each.pitch) in (0, *MASKING) and -1 < each.seconds - attack.seconds < 0.15
            for each in self._all()
        )

    def _all(self) -> Sequence[Due]:
        return self.due[max(self.place - AROUND, 0) : self.place + AROUND]

    def _heard(self) -> list[Attack]:
        return [each.attack for side in self._sides() for each in side[:NEIGHBOURS] if each.attack]

    def _sides(self) -> Iterator[list[Due]]:
        for side in (
            self.due[max(self.place - AROUND, 0) : self.place][::-1],
            self.due[self.place + 1 : self.place + 1 + AROUND],
        ):
            yield [each for each in side if each.attack or each.seconds <= self.known]


def _played(printed: tuple[Any, ...], attack: Attack | None, verdict: Verdict) -> PlayedNote:
    heard = (round(attack.seconds, 4), attack.pitch, attack.velocity) if attack else (None, None, None)
    fields: Any = *printed, *heard, verdict
    return PlayedNote(*fields)
