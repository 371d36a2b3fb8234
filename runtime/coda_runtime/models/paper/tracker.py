"""One performance, as `paper` follows it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from coda_runtime.errors import CodaError
from coda_runtime.models.break_mode import BreakMode, PeakEnergy, StandardScoreEnergy
from coda_runtime.models.interface import Arrays
from coda_runtime.models.paper.decoder import PageDecoder
from coda_runtime.models.paper.front_end import compress
from coda_runtime.models.paper.page_odds import OddsTurner
from coda_runtime.models.paper.settings import PaperDecoderSettings
from coda_runtime.models.paper.turning import PageTurner, PageView
from coda_runtime.notation.tables import Notation
from coda_runtime.position import Estimate, State
from coda_runtime.rendition import Rendition

FIRST_SOUND = 1e-3  # RMS; the network knows no noise, so only near silence counts as waiting
LONGEST_STEP = 2  # bars; a longer one is a jump


@dataclass(frozen=True)
class _Page:
    number: int
    first_system: int  # through the whole score, from 0
    first_bar: int
    bars: np.ndarray  # [bar, (left, top, right, bottom)]
    bar_system: np.ndarray
    features: Arrays  # the page graph's outputs, which the step graph takes under the same names

    def own(self, outputs: Arrays) -> Arrays:
        """Those of the one frame, without those of spare boxes."""
        systems, bars = self.bar_system[-1] + 1, len(self.bars)
        return {
            name: each[0, : systems if name == "system_logits" else bars] for name, each in outputs.items()
        }

    def view(self, outputs: Arrays) -> PageView:
        return PageView(outputs["system_logits"], outputs["bar_logits"], self.bar_system)

    def estimate(self, bar: int, within: Iterable[float], confidence: float, state: State) -> Estimate:
        left, top, right, bottom = self.bars[bar].tolist()
        x, y = (
            min(max(round(low + float(share) * (high - low), 5), low), high)
            for share, low, high in zip(within, (left, top), (right, bottom), strict=True)
        )
        system = self.first_system + int(self.bar_system[bar])
        return Estimate(self.number, system + 1, self.first_bar + bar + 1, x, y, round(confidence, 4), state)


def _alike_in_shape(pages: list[_Page]) -> list[_Page]:
    """A GPU scores spare boxes at little cost, but a new shape at a turn would cost it several frames."""
    most = {name: max(len(page.features[name]) for page in pages) for name in pages[0].features}

    def padded(name: str, array: np.ndarray) -> np.ndarray:
        return array if len(array) == most[name] else np.resize(array, (most[name], *array.shape[1:]))

    return [replace(page, features={n: padded(n, a) for n, a in page.features.items()}) for page in pages]


class PaperScore:
    """`boxes` are those of the bars. Pages are made `alike` for a GPU."""

    def __init__(
        self,
        notation: Notation,
        boxes: np.ndarray,
        read: Arrays,
        alike: bool,
        settings: PaperDecoderSettings,
    ) -> None:
        self.notation, self._settings = notation, settings
        bar_system, pages = notation.bars.system, []
        for number in np.unique(notation.systems.page).tolist():
            own, prefix = np.flatnonzero(notation.systems.page[bar_system] == number), f"{number}-"
            features = {name.removeprefix(prefix): read[name] for name in read if name.startswith(prefix)}
            if not features:
                raise KeyError(prefix)
            first = bar_system.item(own[0])
            pages.append(_Page(number, first, own.item(0), boxes[own], bar_system[own] - first, features))
        self._pages = _alike_in_shape(pages) if alike else pages

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition) -> "PaperTracker":
        if stated.staves or stated.transpose:
            raise CodaError("a paper model follows only all staves, at the printed pitch")
        return PaperTracker(self._pages, self._settings, start_bar, break_mode)


class PaperTracker:
    """It takes one frame at a time, since each decides which page the next is compared with."""

    rendition = Rendition()

    def __init__(
        self,
        pages: list[_Page],
        settings: PaperDecoderSettings,
        start_bar: int,
        break_mode: bool,
    ) -> None:
        self._pages, self._settings = pages, settings
        self._as_in_the_paper = settings.rules == "paper"
        breaks = settings.break_mode
        self._energy = PeakEnergy(breaks) if self._as_in_the_paper else StandardScoreEnergy(breaks)
        self._break_mode = BreakMode(breaks) if break_mode else None

        first = max(index for index, page in enumerate(pages) if page.first_bar <= start_bar)
        self._bar = start_bar - pages[first].first_bar
        self._turner: PageTurner | OddsTurner = (
            OddsTurner([len(page.bars) for page in pages], first, self._bar)
            if settings.knows_page
            else PageTurner(len(pages), first, settings.turning)
        )
        # The authors' code begins with no memory, so it is given one only if the user names a later bar.
        remembered = self._bar if self._as_in_the_paper or start_bar else None
        self._decoder = PageDecoder(pages[first].bar_system, settings, remembered)
        self._latest = pages[first].estimate(self._bar, (0, 0.5), 1.0, "waiting")
        self._in_view, self._waiting = pages[first], True  # in this frame, as is the next
        self._rival: int | None = None

    def tell_page(self, number: int) -> None:
        """As the paper is told it in every frame. From then on no page is sought."""
        index = next(index for index, page in enumerate(self._pages) if page.number == number)
        if index != self._turner.page:
            self._decoder = PageDecoder(self._pages[index].bar_system, self._settings)
        self._turner = PageTurner(1, index, self._settings.turning)

    def features(self, frames: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        (frame,), gate = frames, self._break_mode
        if gate:
            gate.update(self._energy(frame, gate.silent))
        self._waiting = (
            self._as_in_the_paper and self._latest.state == "waiting" and frame.std() < FIRST_SOUND
        )
        self._rival = None if self._waiting or (gate and gate.silent) else self._turner.rival
        self._in_view = self._pages[self._turner.page if self._rival is None else self._rival]
        return compress(magnitudes)

    @property
    def page(self) -> Arrays:
        return self._in_view.features

    def decode(self, frames: np.ndarray, outputs: Arrays) -> list[Estimate]:
        return [self._estimate(self._in_view.own(outputs))]

    def _estimate(self, outputs: Arrays) -> Estimate:
        gate, page = self._break_mode, self._in_view
        silent, relaxation = (gate.silent, gate.relaxation) if gate else (False, 0.0)
        if self._waiting:
            return self._latest
        if silent and self._as_in_the_paper:
            return self._latest._replace(state="break")
        if self._rival is not None:
            if not self._turner.saw_rival(page.view(outputs)):
                return self._latest._replace(state="tracking")
            self._decoder, self._bar = PageDecoder(page.bar_system, self._settings, self._turner.landing), 0

        choice = self._decoder.decode(outputs["system_logits"], outputs["bar_logits"], relaxation, silent)
        jumped, at_end = not 0 <= choice.bar - self._bar <= LONGEST_STEP, choice.bar == len(page.bars) - 1
        self._turner.saw_page(page.view(outputs), at_end, jumped, after_break=relaxation > 0)
        self._bar = choice.bar
        state: State = "break" if silent else "tracking"
        self._latest = page.estimate(choice.bar, outputs["note_places"][choice.bar], choice.confidence, state)
        return self._latest
