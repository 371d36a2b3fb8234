"""One frame in, one estimate out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NoReturn

import numpy as np

from coda_runtime.audio.midi import Keys
from coda_runtime.backends.interface import Backend, Stream, Tensors
from coda_runtime.errors import CodaError
from coda_runtime.models.break_mode import BreakMode, PeakEnergy, StandardScoreEnergy
from coda_runtime.models.interface import Arrays
from coda_runtime.models.paper.decoder import PageDecoder
from coda_runtime.models.paper.front_end import PaperFrontEnd, compress
from coda_runtime.models.paper.settings import PaperDecoderSettings
from coda_runtime.models.paper.turning import PageTurner, PageView
from coda_runtime.position import Estimate, State
from coda_runtime.rendition import Rendition
from coda_runtime.sheet.layout import Box, System, bar_systems

FIRST_SOUND = 1e-3  # RMS; the network knows no noise, so only near silence counts as waiting
LONGEST_STEP = 2  # bars; a longer one is a jump
WARM_UP_FRAMES = 3  # in which a GPU chooses its kernels and records them
LIVE_AUDIO_ONLY = "a paper model follows only audio, and only live"


@dataclass(frozen=True)
class _Page:
    number: int
    first_system: int  # through the whole score, from 0
    first_bar: int
    bars: list[Box]
    bar_system: np.ndarray
    features: Tensors  # the page graph's outputs, which the step graph takes under the same names

    def own(self, outputs: Tensors) -> Tensors:
        """Without those of spare boxes."""
        systems, bars = self.bar_system[-1] + 1, len(self.bars)
        return {name: each[: systems if name == "system_logits" else bars] for name, each in outputs.items()}

    def view(self, outputs: Tensors) -> PageView:
        return PageView.of(outputs["system_logits"], outputs["bar_logits"], self.bar_system)

    def estimate(self, bar: int, within: Iterable[float], confidence: float, state: State) -> Estimate:
        left, top, right, bottom = self.bars[bar]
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
    bar_lengths, uncounted_bars = None, ()

    def __init__(
        self,
        systems: list[System],
        read: Arrays,
        backend: Backend,
        front_end: PaperFrontEnd,
        settings: PaperDecoderSettings,
    ) -> None:
        self._backend, self._front_end, self._settings = backend, front_end, settings
        self._pages: list[_Page] = []
        self.bars = first_system = 0
        for number, group in groupby(systems, lambda system: system.page):
            own, prefix = list(group), f"{number}-"
            features = {name.removeprefix(prefix): read[name] for name in read if name.startswith(prefix)}
            if not features:
                raise KeyError(prefix)
            bars = [bar for system in own for bar in system.bars]
            self._pages.append(_Page(number, first_system, self.bars, bars, bar_systems(own), features))
            first_system, self.bars = first_system + len(own), self.bars + len(bars)
        if backend.name != "cpu" and self._pages:
            self._pages = _alike_in_shape(self._pages)
            stream = backend.new_stream()
            for _ in range(WARM_UP_FRAMES):
                stream.step({"spectrum": np.zeros((1, front_end.bands), np.float32)}, self._pages[0].features)

    def tracker(
        self, start_bar: int, break_mode: bool, stated: Rendition, offline: bool = False
    ) -> "PaperTracker":
        if offline:
            raise CodaError(LIVE_AUDIO_ONLY)
        if stated.staves or stated.transpose:
            raise CodaError("a paper model follows only all staves, at the printed pitch")
        return PaperTracker(
            self._pages, self._backend.new_stream(), self._front_end, self._settings, start_bar, break_mode
        )


class PaperTracker:
    rendition = Rendition()

    def __init__(
        self,
        pages: list[_Page],
        stream: Stream,
        front_end: PaperFrontEnd,
        settings: PaperDecoderSettings,
        start_bar: int,
        break_mode: bool,
    ) -> None:
        self._pages, self._stream = pages, stream
        self._front_end, self._settings = front_end, settings
        self._as_in_the_paper = settings.rules == "paper"
        breaks = settings.break_mode
        energy = PeakEnergy(breaks) if self._as_in_the_paper else StandardScoreEnergy(breaks)
        self._break_mode = BreakMode(breaks, energy) if break_mode else None

        first = max(index for index, page in enumerate(pages) if page.first_bar <= start_bar)
        self._turner = PageTurner(len(pages), first, settings.turning)
        self._bar = start_bar - pages[first].first_bar
        # The authors' code begins with no memory, so it is given one only if the user names a later bar.
        remembered = self._bar if self._as_in_the_paper or start_bar else None
        self._decoder = PageDecoder(pages[first].bar_system, settings, remembered)
        self._latest = pages[first].estimate(self._bar, (0, 0.5), 1.0, "waiting")

    def tell_page(self, number: int) -> None:
        """As the paper is told it in every frame. From then on no page is sought."""
        index = next(index for index, page in enumerate(self._pages) if page.number == number)
        if index != self._turner.page:
            self._decoder = PageDecoder(self._pages[index].bar_system, self._settings)
        self._turner = PageTurner(1, index, self._settings.turning)

    def steps(self, frames: Sequence[np.ndarray]) -> Iterator[Estimate]:
        return (self.step(frame, self.front_end(frame)) for frame in frames)

    def front_end(self, frame: np.ndarray) -> np.ndarray:
        return compress(self._front_end.magnitudes(frame[None]))

    def step_keys(self, keys: Keys) -> NoReturn:
        raise CodaError(LIVE_AUDIO_ONLY)

    def best_path(self) -> NoReturn:
        raise CodaError(LIVE_AUDIO_ONLY)

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate:
        gate = self._break_mode
        if gate:
            gate.update(frame)
        silent, relaxation = (gate.silent, gate.relaxation) if gate else (False, 0.0)
        waiting = self._as_in_the_paper and self._latest.state == "waiting" and frame.std() < FIRST_SOUND
        rival = None if silent or waiting else self._turner.rival
        page = self._pages[self._turner.page if rival is None else rival]
        # The graph runs in silence too: its state is kept, never reset.
        outputs = page.own(self._stream.step({"spectrum": spectrum}, page.features))
        if waiting:
            return self._latest
        if silent and self._as_in_the_paper:
            return self._latest._replace(state="break")
        if rival is not None:
            if not self._turner.saw_rival(page.view(outputs)):
                return self._latest._replace(state="tracking")
            self._decoder, self._bar = PageDecoder(page.bar_system, self._settings), 0

        choice = self._decoder.decode(outputs["system_logits"], outputs["bar_logits"], relaxation, silent)
        jumped, at_end = not 0 <= choice.bar - self._bar <= LONGEST_STEP, choice.bar == len(page.bars) - 1
        self._turner.saw_page(page.view(outputs), at_end, jumped, after_break=relaxation > 0)
        self._bar = choice.bar
        state: State = "break" if silent else "tracking"
        self._latest = page.estimate(choice.bar, outputs["note_places"][choice.bar], choice.confidence, state)
        return self._latest
