"""What passes between the thread that follows and the thread that serves."""

import asyncio
import json
import math
import secrets
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeGuard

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


class PageMicrophone(Feed):
    close_code = 1000  # of its WebSocket, when it has ended: as usual, or one of these
    TAKEN_OVER, NEW_SCORE = 4001, 4002

    @property
    def was_taken_over(self) -> bool:
        return self.close_code == self.TAKEN_OVER


Request = (
    PageMicrophone | list[Upload] | StandScore | None
)  # the last two: to put a score on the stand, or take it off
Outbox = asyncio.Queue[str | None]  # None drops the page


@dataclass(frozen=True)
class Shown:
    """All that is served of the user's files. Keys make the URLs, so that an old URL gives nothing."""

    score: Score | None = None
    score_key: str = ""
    audio: Path | None = None
    audio_key: str = ""


@dataclass(frozen=True)
class Wish:
    """What the player has asked for in a page. Bars and staves are from 1."""

    bar: int | None = None  # at which to wait
    staves: tuple[int, ...] | None = None
    loop: tuple[int, int] | None = None


class Stand:
    """No method of the follower's side waits for a page, except `next_request`.

    Args:
        folder: Temporary, for uploads and the audio that is played.
        takes_requests: Whether a page may send files and its microphone.
    """

    def __init__(
        self, loop: asyncio.AbstractEventLoop, folder: Path, takes_requests: bool, has_library: bool = False
    ) -> None:
        self._loop, self.folder, self.takes_requests = loop, folder, takes_requests
        self.shown, self._has_library = Shown(), has_library
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self._wishes: deque[Wish] = deque(maxlen=1)
        self._practice = Wish()  # which holds from take to take
        self._level, self._level_was_sent = 0.0, False  # the largest sample since the last position
        # The server's thread alone touches these.
        self._outboxes: set[Outbox] = set()
        self._greeting: dict[str, str] = {}  # by type, what a page that joins now must be told
        self._microphone: PageMicrophone | None = None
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
        key = (opened and opened.id) or (before.score_key if score is before.score else secrets.token_hex(8))
        playable = audio and self.folder / f"{audio_key}.wav"
        if audio and playable:
            write_playable(audio, playable)
        self.shown = Shown(score, key, playable, audio_key)
        if key != before.score_key or mode == "replay":
            self._wishes.clear()
            self._practice = Wish()
        elif mode == "live" and not self._wishes:
            self._wishes.append(self._practice)
        scene = messages.scene_message(
            mode,
            messages.describe_score(opened, lambda page: f"/pages/{key}/{page}.png") if opened else None,
            f"/audio/{audio_key}.wav" if audio else None,
            messages.describe_track(track, renditions, score) if score and track else None,
            LIMIT if self.takes_requests else None,
        )
        self._send(scene | {"library": self._has_library})
        if before.audio:
            with suppress(OSError):  # Windows keeps a file that is being served
                before.audio.unlink()

    def say(self, tone: messages.Tone, text: str) -> None:
        self._send(messages.notice_message(tone, text))

    def describe(self, rendition: str) -> None:
        self._send(messages.rendition_message(rendition))

    def tell(self, kind: str, **news: object) -> None:
        """Only those pages that are open now."""
        self._loop.call_soon_threadsafe(self._broadcast, None, json.dumps({"type": kind, **news}))

    def hear(self, level: float) -> None:
        self._level = max(0.0 if self._level_was_sent else self._level, level)
        self._level_was_sent = False

    def write(self, position: Position, wanted: Sequence[int] = ()) -> None:
        self._level_was_sent = True
        self._send(messages.position_message(position, 20 * math.log10(max(self._level, QUIETEST)), wanted))

    def new_wish(self) -> Wish | None:
        """Since the last call."""
        return self._wishes.pop() if self._wishes else None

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
        if self._is_bar(bar):
            self._wishes.append(replace(self._practice, bar=bar))

    def practise(self, staves: Any, loop: Any) -> None:
        """Either may be null."""
        if all(type(staff) is int and staff > 0 for staff in staves or ()) and all(
            map(self._is_bar, loop or ())
        ):
            first, last = sorted(loop) if loop else (0, 0)
            self._practice = Wish(
                None, tuple(sorted(staves)) if staves else None, (first, last) if loop else None
            )
            waiting = self.new_wish()
            self._wishes.append(replace(self._practice, bar=waiting.bar if waiting else None))

    def _is_bar(self, bar: object) -> TypeGuard[int]:
        return bool(self.shown.score and type(bar) is int and 1 <= bar <= self.shown.score.bars)

    def request(self, request: Request) -> None:
        """A request ends the take that a page's microphone is feeding."""
        if self._microphone:
            codes: dict[type, int] = {
                PageMicrophone: PageMicrophone.TAKEN_OVER,
                StandScore: PageMicrophone.NEW_SCORE,
            }
            self._microphone.close_code = codes.get(type(request), PageMicrophone.close_code)
            self._microphone.end()
        self._microphone = request if isinstance(request, PageMicrophone) else None
        self._requests.put(request)

    def _broadcast(self, kind: str | None, text: str) -> None:
        if kind == "scene":
            self._greeting.clear()
        if kind:
            self._greeting[kind] = text
        for outbox in list(self._outboxes):
            if outbox.qsize() < MOST_UNSENT:
                outbox.put_nowait(text)
            else:
                self.leave(outbox)
