"""What may be corrected in a layout: bar lines, repeats, bar numbers, and where pieces begin."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from coda_runtime.errors import CodaError
from coda_runtime.sheet.layout import OPENING_SIGNS, SIGNS, System, first_bars, rounded
from coda_runtime.sheet.layout_file import ENTRIES, LABEL

NARROWEST = 0.005  # of the page, for a bar


@dataclass(frozen=True)
class Correction:
    kind: Literal[
        "split", "join", "opens_repeat", "closes_repeat", "opens_piece", "label"
    ]  # a sign is toggled
    bar: int  # from 1, through the whole score
    x: float = 0.0  # where it is split
    label: str = ""  # none takes a correction back

    def moved(self, bar: int) -> int:
        """The number that a bar has afterwards."""
        return bar + {"split": 1, "join": -1}.get(self.kind, 0) * (bar > self.bar)


def corrected(systems: list[System], correction: Correction, keeps_signs: bool = False) -> list[System]:
    """If it `keeps_signs`, those that open the second of two joined bars open the whole."""
    starts = first_bars(systems)
    if not 1 <= correction.bar <= starts[-1]:
        raise CodaError(f"there is no bar {correction.bar}")
    index = max(each for each, start in enumerate(starts) if start < correction.bar)
    place = correction.bar - starts[index]
    system = replace(systems[index], doubts=tuple(d for d in systems[index].doubts if d.bar != place))
    changes: dict[str, Any]
    if correction.kind in ("split", "join"):
        changes = _with_other_bars(system, replace(correction, bar=place), keeps_signs)
    elif correction.kind == "label":
        if correction.label and not LABEL.fullmatch(correction.label):
            raise CodaError("a bar's number must be up to 12 letters, digits and full stops, such as 8b")
        labels = dict(system.bar_labels) | {place: correction.label}
        changes = {"bar_labels": tuple(sorted(each for each in labels.items() if each[1]))}
    else:
        changes = {correction.kind: tuple(sorted({*getattr(system, correction.kind)} ^ {place}))}
    return [*systems[:index], replace(system, **changes), *systems[index + 1 :]]


def _with_other_bars(system: System, change: Correction, keeps_signs: bool) -> dict[str, Any]:
    """`change` counts bars within the system."""
    place, bars = change.bar, list(system.bars)
    bar = bars[place - 1]
    if change.kind == "split":
        if not bar.left + NARROWEST < change.x < bar.right - NARROWEST:
            raise CodaError("a new bar line must lie within its bar")
        (x,) = rounded(change.x)
        bars[place - 1 : place] = [bar._replace(right=x), bar._replace(left=x)]
    elif place == len(bars):
        raise CodaError("the last bar of a line cannot be joined to the next")
    else:
        bars[place - 1 : place + 1] = [bar._replace(right=bars[place].right)]

    def moved(sign: str, number: int) -> int | None:
        """A sign at the end of a split bar goes with its second half, and those at a removed line go."""
        opens = sign in (*OPENING_SIGNS, *ENTRIES)
        if change.kind == "join" and number == place + opens:
            return place if keeps_signs and opens else None
        return change.moved(number) + (change.kind == "split" and number == place and not opens)

    changes: dict[str, Any] = {
        sign: tuple(dict.fromkeys(filter(None, (moved(sign, n) for n in getattr(system, sign)))))
        for sign in SIGNS
    }
    for name in ENTRIES:
        changes[name] = tuple(
            (to, *rest) for number, *rest in getattr(system, name) if (to := moved(name, number))
        )
    doubts = tuple(replace(doubt, bar=change.moved(doubt.bar)) for doubt in system.doubts)
    return changes | {"bars": tuple(bars), "doubts": doubts}
