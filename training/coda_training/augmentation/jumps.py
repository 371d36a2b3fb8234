"""Where a player might jump to: the paper's six kinds."""

from dataclasses import astuple, dataclass, fields

import numpy as np


@dataclass(frozen=True)
class JumpWeights:
    repeat: float
    skip: float
    restart: float
    page_jump: float
    bar_correction: float
    random: float

    def __post_init__(self) -> None:
        if min(astuple(self)) < 0 or not sum(astuple(self)):
            raise ValueError("the weights of jumps cannot be negative, or all 0")

    def draw(self, rng: np.random.Generator) -> str:
        weights = np.array(astuple(self))
        return fields(self)[rng.choice(len(weights), p=weights / weights.sum())].name


NEAR_REPEAT_SHARE = 0.7


def jump_destination(frames: np.ndarray, source: int, kind: str, rng: np.random.Generator) -> int | None:
    """A frame of the same piece, an onset if possible. `frames` has page, system, bar, onset and valid."""
    here = frames[source]
    on_page = frames["page"] == here["page"]

    def systems(*steps: int) -> list[np.ndarray]:
        return [on_page & (frames["system"] == here["system"] + step) for step in steps]

    (in_system,) = systems(0)
    match kind:
        case "repeat":
            places = systems(*rng.permutation([-1, -2] if rng.random() < NEAR_REPEAT_SHARE else [-3, -4]))
        case "skip":
            places = systems(*rng.permutation([1, 2, 3]))
        case "restart":
            places = [on_page & (frames["system"] == 0) & ~in_system]
        case "page_jump":
            places = [frames["page"] == page for page in rng.permutation(np.unique(frames["page"][~on_page]))]
        case "bar_correction":
            places = [in_system & (frames["bar"] != here["bar"]), *systems(1, -1)]
        case _:
            places = []
    for place in [*places, ~in_system]:  # any other system is the last resort of every kind
        for choices in (place & frames["valid"] & frames["onset"], place & frames["valid"]):
            if choices.any():
                return int(rng.choice(np.flatnonzero(choices)))
    return None
