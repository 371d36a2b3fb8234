"""Following a live feed, block by block."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.midi_ports import MidiFeed
from coda_runtime.errors import CodaError, file_error
from coda_runtime.following.catching_up import CatchingUp
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.stream import PositionStream
from coda_runtime.position import Position
from coda_runtime.takes.display import Display, PlayersChoice

READ_AHEAD = 2.6  # seconds for which a display is told the systems that may come
SURE = 0.7  # a confidence


class Listener:
    """`last_bar` is the latest of which it was sure."""

    def __init__(
        self, opened: OpenScore, stream: PositionStream, display: Display | None, warn: Callable[[str], None]
    ) -> None:
        self._bars, self._stream, self._display, self._warn = opened.score.bars, stream, display, warn
        self._stated, self.last_bar = stream.stated, opened.start_bar

    def positions(self, feed: Feed, recorders: list[Callable[[Any], None]]) -> Iterator[Position]:
        for position in self._heard(feed, recorders):
            yield position
            if position.state in ("waiting", "tracking") and position.confidence > SURE:
                self.last_bar = min(position.bar, self._bars)
            if self._display:
                self._display.show_position(position, self._stream.wanted_bars(position, READ_AHEAD))
        if feed.error:
            raise feed.error

    def _heard(self, feed: Feed, recorders: list[Callable[[Any], None]]) -> Iterator[Position]:
        stream, display = self._stream, self._display
        catching_up = CatchingUp(feed, stream.frame_times, self._warn)
        for block in feed.blocks():
            if display and (choice := display.new_choice()):
                self._heed(choice)
            heard: Any = block
            try:
                if isinstance(feed, MidiFeed):
                    heard, until = feed.unpack(block)
                    positions = stream.push_midi(heard, until)
                else:
                    positions = stream.push(block, feed.rate, skip=catching_up.must_skip())
            except CodaError as error:
                raise file_error(feed.name, str(error)) from error
            if display:
                display.show_level(
                    float(block[:, 2].max() / 127 if isinstance(feed, MidiFeed) else abs(block).max())
                )
            for record in recorders:
                record(heard)
            yield from positions
        yield from stream.flush()

    def _heed(self, choice: PlayersChoice) -> None:
        stated = replace(self._stated, staves=choice.staves or self._stated.staves)
        try:
            if choice.bar or stated != self._stream.stated:
                self._stream.seek(choice.bar or self.last_bar, stated)
            self._stream.expect_loop(choice.loop)
        except CodaError as error:
            self._warn(str(error).partition(": ")[2])
