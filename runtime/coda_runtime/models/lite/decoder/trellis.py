"""The best path given a whole take: where each state came from is noted, and that is traced back."""

from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.observation import MAJORITY

OFF_SCORE = -1  # in place of a state, or of its index in the beam
LINK = np.dtype([("state", np.int32), ("source", np.int16), ("begins", bool)])


class Moves(NamedTuple):
    """How one frame carried the beam's weight to the candidates, and which of those are the next beam."""

    stepping: np.ndarray  # [state * step]: the weight that takes it
    next_slot: np.ndarray  # [state * step]: the candidate that it leads to
    jumping: np.ndarray  # [candidate]: the weight that jumps there
    staying: np.ndarray  # [state]: the weight that remains in it. The states are the first candidates.
    totals: np.ndarray  # [candidate]
    kept: np.ndarray  # indices of those


class Trellis:
    """It keeps seven bytes for each state, in the frames in which states move."""

    def __init__(self) -> None:
        self._links: list[np.ndarray | None] = []  # for each frame, [state] of LINK
        self._leaders = [OFF_SCORE]  # before each frame, and after the last

    def add(self, moves: Moves | None, states: np.ndarray, leader: int) -> None:
        """`states` and `leader` are those of the beam after this frame."""
        self._links.append(None if moves is None else _likeliest_ways_in(moves, states, self._leaders[-1]))
        self._leaders.append(leader)

    def best_path(self) -> tuple[np.ndarray, np.ndarray]:
        """[frame]: the state, or OFF_SCORE; and whether it begins there."""
        states, begins = np.full(len(self._links), OFF_SCORE), np.zeros(len(self._links), bool)
        index, end = OFF_SCORE, len(states)
        for frame in reversed(range(len(states))):
            if index == OFF_SCORE:
                index, end = self._leaders[frame + 1], frame + 1
            if index != OFF_SCORE and (links := self._links[frame]) is not None:
                states[frame:end], index, begins[frame] = links[index].item()
                end = frame
        return states, begins


def _likeliest_ways_in(moves: Moves, states: np.ndarray, leader: int) -> np.ndarray:
    """For each state that is kept: staying in it, a step from another, or a jump from the leader."""
    links, stepping = np.zeros(len(moves.totals), LINK), moves.stepping
    links["source"], links["begins"] = leader, True
    order, best = stepping.argsort(), np.zeros(len(moves.jumping))
    slots = moves.next_slot[order]
    best[slots] = stepping[order]  # of several, the last is kept
    links["source"][slots] = order // (len(stepping) // len(moves.staying))
    links["source"][best < moves.jumping] = leader
    stays = np.flatnonzero(moves.staying >= MAJORITY * moves.totals[: len(moves.staying)])
    links["source"][stays], links["begins"][stays] = stays, False
    links = links[moves.kept]
    links["state"] = states
    return links
