"""The form of a score, as a graph of its bars: each leads to the next, and wherever its edges point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

END = -1  # in place of a bar
MOST_PASSES = 20  # of a repeat
BELIEVED = 0.5  # the chance from which a sign is taken to be there

# Back from a repeat sign; over a first ending; along a da capo, a dal segno, a coda or a faint repeat sign;
# and from a fine to the END.
Kind = Literal["repeat", "ending", "direction", "fine"]


class Edge(NamedTuple):
    """From the end of one bar to the start of another."""

    kind: Kind
    after: int
    to: int
    chance: float = (
        1.0  # that its signs were read rightly; 0 for an ending whose bracket may have been missed
    )
    times: int = 1  # that a repeat is taken


@dataclass(frozen=True)
class Form:
    """Bars count from 0."""

    edges: tuple[Edge, ...] = ()
    pieces: tuple[int, ...] = ()  # where one may begin, since a file may hold several
    sections: tuple[int, ...] = ()  # after each double bar line
    turns: tuple[int, ...] = ()  # that end with a sign, at which the player decides where to go

    def of_kind(self, *kinds: Kind) -> list[Edge]:
        return [edge for edge in self.edges if edge.kind in kinds]

    def endings_of(self, repeat: Edge) -> list[Edge]:
        return [edge for edge in self.of_kind("ending") if edge.to == repeat.after + 1]

    def ways_over_endings(self, bar: int) -> list[int]:
        """The later endings that may follow a bar."""
        return [edge.to for edge in self.of_kind("ending") if edge.after == bar and edge.chance >= BELIEVED]

    def believed(self, kind: Kind, bar: int) -> Edge | None:
        """The likeliest edge of a kind that leaves a bar."""
        return self._believed.get((kind, bar))

    @cached_property
    def _believed(self) -> dict[tuple[Kind, int], Edge]:
        edges = sorted(self.edges, key=lambda edge: edge.chance)
        return {(edge.kind, edge.after): edge for edge in edges if edge.chance >= BELIEVED}
