"""What passes between the thread that follows and the thread that serves."""

import asyncio
import json
import math
import secrets
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np

from coda_runtime.audio.feed import POLL, Feed
from coda_runtime.audio.writing import write_playable
from coda_runtime.following.score import Score
from coda_runtime.outputs.renditions import Changes
from coda_runtime.position import Position
from coda_runtime.stand import messages
from coda_runtime.stand.stand_score import StandScore
from coda_runtime.stand.uploads import LIMIT, Upload

MOST_UNSENT = 1200  # messages, a minute's worth; a page further behind is dropped, and reconnects
QUIETEST = 1e-5

Request = Feed | list[Upload]
Outbox = asyncio.Queue[str | None]  # None drops the page


@dataclass(frozen=True)
class Shown:
    """All that is served of the user's files. Keys make the URLs, so that an old URL gives nothing."""

    score: Score | None = None
    score_key: str = ""
    audio: Path | None = None
    audio_key: str = ""


class Stand:
    """No method of the follower's side waits for a page, except `next_request`.

    Args:
        folder: Temporary, for uploads and the audio that is played.
        takes_requests: Whether a page may send files and its microphone.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, folder: Path, takes_requests: bool) -> None:
        self._loop, self.folder, self.takes_requests = loop, folder, takes_requests
        self.shown = Shown()
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self._seeks: deque[int] = deque(maxlen=1)
        self._level, self._level_was_sent = 0.0, False  # the largest sample since the last position
        # The server's thread alone touches these.
        self._outboxes: set[Outbox] = set()
        self._greeting: dict[str, str] = {}  # by type, what a page that joins now must be told
        self._microphone: Feed | None = None
        self.show("idle")

    # The follower's side

    def show(
        self,
        mode: messages.Mode,
        opened: StandScore | None = None,
        audio: Path | None = None,
        track: Sequence[Position] = (),
        renditions: Changes = (),
    ) -> None:
        before, score, audio_key = self.shown, opened.score if opened else None, secrets.token_hex(8)
        key = before.score_key if score is before.score else secrets.token_hex(8)
        playable = audio and self.folder / f"{audio_key}.wav"
        if audio and playable:
            write_playable(audio, playable)
        self.shown = Shown(score, key, playable, audio_key)
        if score is not before.score or mode == "replay":
            self._seeks.clear()
        scene = messages.scene_message(
            mode,
            messages.describe_score(opened, lambda page: f"/pages/{key}/{page}.png") if opened else None,
            f"/audio/{audio_key}.wav" if audio else None,
            messages.describe_track(track, renditions, score) if score and track else None,
            LIMIT if self.takes_requests else None,
        )
        self._send(scene)
        if before.audio:
            with suppress(OSError):  # Windows keeps a file that is being served
                before.audio.unlink()

    def say(self, tone: messages.Tone, text: str) -> None:
        self._send(messages.notice_message(tone, text))

    def describe(self, rendition: str) -> None:
        self._send(messages.rendition_message(rendition))

    def hear(self, block: np.ndarray) -> None:
        self._level = max(0.0 if self._level_was_sent else self._level, float(abs(block).max()))
        self._level_was_sent = False

    def write(self, position: Position) -> None:
        self._level_was_sent = True
        self._send(messages.position_message(position, 20 * math.log10(max(self._level, QUIETEST))))

    def tapped_bar(self) -> int | None:
        """The bar that was tapped since the last call, if any."""
        return self._seeks.pop() if self._seeks else None

    def next_request(self) -> Request:
        while True:
            with suppress(Empty):
                return self._requests.get(timeout=POLL)

    def _send(self, message: messages.Json) -> None:
        self._loop.call_soon_threadsafe(self._broadcast, message["type"], json.dumps(message))

    # The server's side

    def join(self) -> Outbox:
        outbox = Outbox()
        for text in self._greeting.values():
            outbox.put_nowait(text)
        self._outboxes.add(outbox)
        return outbox

    def leave(self, outbox: Outbox) -> None:
        self._outboxes.discard(outbox)
        outbox.put_nowait(None)

    def close(self) -> None:
        for outbox in list(self._outboxes):
            self.leave(outbox)

    def seek(self, bar: object) -> None:
        score = self.shown.score
        if score and type(bar) is int and 1 <= bar <= score.bars:
            self._seeks.append(bar)

    def request(self, request: Request) -> None:
        """A request ends the take that a page's microphone is feeding."""
        if self._microphone:
            self._microphone.end()
        self._microphone = request if isinstance(request, Feed) else None
        self._requests.put(request)

    def _broadcast(self, kind: str, text: str) -> None:
        if kind == "scene":
            self._greeting.clear()
        self._greeting[kind] = text
        for outbox in list(self._outboxes):
            if outbox.qsize() < MOST_UNSENT:
                outbox.put_nowait(text)
            else:
                self.leave(outbox)
