"""Keeping all that names a bar on its music, when bar lines are added or removed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coda_runtime.outputs.bars import PlayedBars
from coda_runtime.outputs.scene import Json
from coda_runtime.outputs.summary import passages
from coda_runtime.position import Position
from coda_runtime.sheet.corrections import NARROWEST
from coda_runtime.sheet.layout import System, first_bars
from coda_runtime.stand.library.records import Bookmark


class Renumbering:
    """Between two layouts of the same systems. It goes by the place on the page, so it can be undone."""

    def __init__(self, before: Sequence[System], after: Sequence[System]) -> None:
        self._bars = [(index, box) for index, system in enumerate(before) for box in system.bars]
        self._after, self._first_bars = after, first_bars(after)
        self.moves_any = [each.bars for each in before] != [each.bars for each in after]

    def bar(self, bar: int, x: float = 0.0) -> int:
        """From 1. Of a bar that is split, the half in which `x` lies."""
        if not self.moves_any or not 1 <= bar <= len(self._bars):
            return bar
        system, box = self._bars[bar - 1]
        inside = min(max(x, box.left + NARROWEST / 2), box.right - NARROWEST / 2)
        return self._first_bars[system] + int(self._after[system].bars_at(np.array(inside))) + 1

    def bookmark(self, bookmark: Bookmark) -> Bookmark:
        """One whose bar is joined to the bar before remembers where that was."""
        bar = self.bar(bookmark.bar, bookmark.x)
        is_joined = 1 < bookmark.bar <= len(self._bars) and bar == self.bar(bookmark.bar - 1)
        x = bookmark.x or (self._bars[bookmark.bar - 1][1].centre[0] if is_joined else 0.0)
        return replace(bookmark, bar=bar, x=x)

    def track(self, track: Json) -> Json:
        """As `describe_track` gave it."""
        before, rate = np.array(track["bar"]), track["frames_per_second"]
        after = list(map(self.bar, track["bar"], track["x"]))

        def bar_near(bar: int, time: float) -> int:
            frames = np.flatnonzero(before == bar)
            return after[frames[abs(frames - time * rate).argmin()]] if len(frames) else self.bar(bar)

        played = PlayedBars(
            Position(frame, round(frame / rate, 4), 0, 0, bar, 0, 0, 1, state)
            for frame, (bar, state) in enumerate(zip(after, track["state"], strict=True))
        )
        return track | {
            "bar": after,
            "passages": [[(b.bar, b.start, b.end) for b in passage] for passage in passages(played.bars)],
            "tempi": [(bar_near(bar, time), time, tempo) for bar, time, tempo in track["tempi"]],
            "incidents": [each | {"bar": bar_near(each["bar"], each["time"])} for each in track["incidents"]],
            "mistakes": [e | {"bar": self.bar(e["bar"], e["x"])} for e in track.get("mistakes", ())],
        }
