"""Matching what was heard to what is printed, note by note. It is the same live and with hindsight."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from coda_runtime.notation.pairing import paired
from coda_runtime.notation.playing import Attack, Visit
from coda_runtime.notation.tables import Notation
from coda_runtime.notation.verdicts import AROUND, ORNAMENT, Due, Judge, Settled

TOGETHER = 0.14  # seconds from its column's, within which a note is in its place
FAR = 0.45, 1.0  # seconds before and after, within which it is still that note: rolled, delayed or misread
PATIENCE = 0.3  # seconds for which an attack waits for its place
# The chances from which an attack is believed: for a wrong note, and by itself.
WRONG, CLEAR = 0.25, 0.9
FAINT = 0.25  # of a wrong note's chance, below which the right one is not believed

_seconds = attrgetter("seconds")


class NoteMatcher:
    """Give it visits in order, and attacks. Each note comes out of `settle` once."""

    def __init__(self, notation: Notation) -> None:
        self._judge, self._trilled = Judge(notation), notation.columns.trilled
        self._visits, self._due, self._attacks = list[Visit](), list[Due](), list[Attack]()

    def visit(self, visit: Visit) -> None:
        self._visits.append(visit)
        rows = defaultdict[int, list[int]](list)
        for row, pitch in visit.notes:  # two voices in unison strike one key
            rows[pitch].append(row)
        self._due += [Due(visit, pitch, own) for pitch, own in rows.items()]

    def hear(self, attack: Attack) -> None:
        insort(self._attacks, attack, key=_seconds)

    def settle(self, now: float = math.inf) -> list[Settled]:
        """Those of which all is known by now, in order of time."""
        ripe, waiting = now - PATIENCE, [due for due in self._due if not due.is_settled]
        if not (self._attacks and self._attacks[0].seconds <= ripe) and not (
            waiting and waiting[0].seconds + FAR[1] <= ripe
        ):
            return []
        for due in waiting:
            due.attack = None
        free = self._pair(waiting, self._attacks, (TOGETHER, TOGETHER))
        free = self._make_up(waiting, self._replace(waiting, free))

        done = [
            due for due in waiting if (due.attack.seconds if due.attack else due.seconds + FAR[1]) <= ripe
        ]
        strays = [attack for attack in free if attack.seconds <= ripe and attack.chance >= CLEAR]
        settled = self._judge(done, strays, self._due, self._visits, ripe - TOGETHER)
        for due in done:
            due.is_settled = True
        self._attacks = self._attacks[bisect_right(self._attacks, ripe, key=_seconds) :]
        first = next((index for index, due in enumerate(self._due) if not due.is_settled), len(self._due))
        del self._due[: max(first - AROUND, 0)], self._visits[:-AROUND]
        return sorted(settled, key=_seconds)

    def _pair(self, due: Iterable[Due], attacks: list[Attack], reach: tuple[float, float]) -> list[Attack]:
        """Give notes attacks of their own pitch, so many seconds before and after. Returns those left."""
        own_due = defaultdict[int, list[Due]](list)
        own_attacks = defaultdict[int, list[Attack]](list)
        taken = set[int]()
        for each in due:
            own_due[each.pitch].append(each)
        for attack in attacks:
            own_attacks[attack.pitch].append(attack)
        for pitch in own_due.keys() & own_attacks.keys():
            spans = [
                (d.seconds, d.seconds - reach[0] - d.visit.slack, d.seconds + reach[1] + d.visit.slack)
                for d in own_due[pitch]
            ]
            for note, index in paired(spans, own_attacks[pitch]):
                own_due[pitch][note].attack = own_attacks[pitch][index]
                taken.add(id(own_attacks[pitch][index]))
        return [attack for attack in attacks if id(attack) not in taken]

    def _make_up(self, due: list[Due], free: list[Attack]) -> list[Attack]:
        """Before any note is wrong or missed, look further for its own attack. Returns those left.

        One that has none may take back an attack that was taken for a wrong note.
        """
        while True:
            wrong = {
                id(each.attack): (each, each.attack) for each in due if each.attack and not each.is_right
            }
            clear, faint = (
                [each for each in free if (each.chance >= CLEAR) == is_clear] for is_clear in (True, False)
            )
            free = faint + self._pair([each for each, _ in wrong.values()], clear, FAR)
            offered = sorted([*free, *(attack for _, attack in wrong.values())], key=_seconds)
            left = self._pair([each for each in due if not each.attack], offered, FAR)
            standing = {id(attack) for each, attack in wrong.values() if not each.is_right} & {*map(id, left)}
            free = [attack for attack in left if id(attack) not in standing]
            if len(standing) == len(wrong):
                return free
            for key, (each, _) in wrong.items():
                if key not in standing and not each.is_right:
                    each.attack = None

    def _replace(self, due: list[Due], attacks: list[Attack]) -> list[Attack]:
        """An attack is played for a note that is hardly heard, if it is in its place and near in pitch.

        Under a trill sign it is an ornament. Returns those left.
        """
        choices, slack = [], max((each.visit.slack for each in due), default=0)
        for index, attack in enumerate(attacks):
            if attack.chance < WRONG:
                continue
            span = (
                bisect_left(due, attack.seconds + side * (TOGETHER + slack), key=_seconds) for side in (-1, 1)
            )
            for each in due[slice(*span)]:
                apart = abs(attack.seconds - each.seconds) / (TOGETHER + each.visit.slack)
                interval = abs(attack.pitch - each.pitch)
                is_open = not each.attack or each.attack.chance < FAINT * attack.chance
                is_plain = self._trilled[each.visit.column] < 0.5
                if is_open and is_plain and apart <= 1 and 0 < interval <= ORNAMENT:
                    choices.append((apart + interval / 10 + bool(each.attack), index, each))
        taken, replaced = set[int](), set[Due]()
        for _, index, each in sorted(choices, key=lambda choice: choice[0]):
            if index not in taken and each not in replaced:
                each.attack = attacks[index]
                taken.add(index)
                replaced.add(each)
        return [attack for index, attack in enumerate(attacks) if index not in taken]
