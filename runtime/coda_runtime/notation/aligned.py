"""A take with hindsight: its best path, its played notes and its beats."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from coda_runtime.notation.beats import played_beats
from coda_runtime.notation.matching import NoteMatcher
from coda_runtime.notation.playing import Attack, Visit
from coda_runtime.notation.tables import Notation
from coda_runtime.notation.verdicts import Settled
from coda_runtime.note import Beat, PlayedNote
from coda_runtime.position import Position


@dataclass(frozen=True)
class AlignedTake:
    """The notes are matched only if they are wanted."""

    notation: Notation
    positions: list[Position]
    visits: Sequence[Visit]
    attacks: Sequence[Attack]

    @cached_property
    def settled(self) -> list[Settled]:
        matcher = NoteMatcher(self.notation)
        for visit in self.visits:
            matcher.visit(visit)
        for attack in self.attacks:
            matcher.hear(attack)
        return matcher.settle()

    @property
    def notes(self) -> list[PlayedNote]:
        return [each.note for each in self.settled]

    @cached_property
    def beats(self) -> list[Beat]:
        return played_beats(self.notation, self.visits, self.settled, self.positions[-1].time)
