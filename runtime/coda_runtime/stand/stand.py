"""What passes between the thread that follows and the thread that serves."""

import dataclasses
import math
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeGuard

from coda_runtime.audio.feed import POLL
from coda_runtime.audio.writing import write_playable
from coda_runtime.errors import blaming
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.score import Score
from coda_runtime.note import PlayedNote
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.scene import Json, Mode, describe_score, describe_track, scene_message
from coda_runtime.position import Position
from coda_runtime.stand.page_microphone import Closing, PageMicrophone
from coda_runtime.stand.scratch import Scratch
from coda_runtime.takes.display import PlayersChoice
from coda_runtime.web import messages
from coda_runtime.web.broadcast import Broadcast
from coda_runtime.web.uploads import LIMIT, Upload

QUIETEST = 1e-5

Request = PageMicrophone | list[Upload] | OpenScore | None  # the last takes the score off the stand


@dataclass(frozen=True)
class Shown:
    """All that is served of the user's files. Keys make the URLs, so that an old URL gives nothing."""

    score: Score | None = None
    score_key: str = ""
    audio: Path | None = None
    audio_key: str = ""
    score_id: str | None = None  # in the library


class Stand:
    """A take's `Display`. No method of the follower's side waits for a page, except `next_request`.

    Args:
        scratch: For uploads and the audio that is played.
        takes_requests: Whether a page may send files and its microphone.
    """

    def __init__(
        self, broadcast: Broadcast, scratch: Scratch, takes_requests: bool, has_library: bool = False
    ) -> None:
        self.broadcast, self._scratch, self.takes_requests = broadcast, scratch, takes_requests
        self.shown, self._has_library = Shown(), has_library
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self._choices: deque[PlayersChoice] = deque(maxlen=1)
        self._practice: PlayersChoice | None = None  # once a page has chosen; it holds from take to take
        self._level, self._level_was_sent = 0.0, False  # the largest sample since the last position
        self._microphone: PageMicrophone | None = None  # the server's thread alone touches it
        self.show_score(None)

    @property
    def folder(self) -> Path:
        return self._scratch.folder

    # The follower's side

    def show_score(self, opened: OpenScore | None) -> None:
        self._set_scene("idle", opened)

    def show_live(self, opened: OpenScore, audio: Path | None) -> None:
        self._set_scene("live", opened, audio)

    def show_replay(self, take: FinishedTake) -> None:
        track = describe_track(take)
        self._set_scene("replay", take.opened, take.audio, track)

    def show_level(self, level: float) -> None:
        self._level = max(0.0 if self._level_was_sent else self._level, level)
        self._level_was_sent = False

    def show_position(self, position: Position, wanted_bars: Sequence[int] = ()) -> None:
        self._level_was_sent, level_db = True, 20 * math.log10(max(self._level, QUIETEST))
        self.broadcast.send(messages.position_message(position, level_db, wanted_bars))

    def show_notes(self, notes: Sequence[PlayedNote]) -> None:
        self.announce("notes", notes=[dataclasses.asdict(note) for note in notes])

    def show_rendition(self, words: str) -> None:
        self.broadcast.send(messages.rendition_message(words))

    def show_warning(self, text: str) -> None:
        self.show_notice("warning", text)

    def show_notice(self, tone: messages.Tone, text: str) -> None:
        self.broadcast.send(messages.notice_message(tone, text))

    def announce(self, kind: str, **news: object) -> None:
        """Only to the pages that are open now."""
        self.broadcast.send({"type": kind, **news}, lasting=False)

    def new_choice(self) -> PlayersChoice | None:
        return self._choices.pop() if self._choices else None

    def next_request(self) -> Request:
        while True:
            with suppress(Empty):
                return self._requests.get(timeout=POLL)

    def _set_scene(
        self, mode: Mode, opened: OpenScore | None, audio: Path | None = None, track: Json | None = None
    ) -> None:
        before, score, audio_key = self.shown, opened.score if opened else None, secrets.token_hex(8)
        key = (opened and opened.id) or (before.score_key if score is before.score else secrets.token_hex(8))
        playable = audio and self.folder / f"{audio_key}.wav"
        if audio and playable:
            with blaming(self.folder, "written"):
                write_playable(audio, playable)
        self.shown = Shown(score, key, playable, audio_key, opened.id if opened else None)
        if key != before.score_key or mode == "replay":
            self._choices.clear()
            self._practice = None
        elif mode == "live" and self._practice and not self._choices:
            self._choices.append(self._practice)
        scene = scene_message(
            mode,
            describe_score(opened, lambda page: f"/pages/{key}/{page}.png") if opened else None,
            f"/audio/{audio_key}.wav" if audio else None,
            track,
            LIMIT if self.takes_requests else None,
        )
        self.broadcast.send(scene | {"library": self._has_library})
        self._show_practice()
        if before.audio:
            with suppress(OSError):  # Windows keeps a file that is being served
                before.audio.unlink()

    def _show_practice(self) -> None:
        score, chosen = self.shown.score_id, self._practice or PlayersChoice()
        news = {
            "score": score,
            "staves": chosen.staves,
            "loop": chosen.loop,
            "is_chosen": bool(self._practice),
        }
        self.broadcast.send({"type": "practice", **news})

    # The server's side

    def seek(self, bar: object) -> None:
        if self._is_bar(bar):
            self._choices.append(replace(self._practice or PlayersChoice(), bar=bar))

    def practise(self, staves: Any, loop: Any) -> None:
        """Either may be null."""
        if all(type(staff) is int and staff > 0 for staff in staves or ()) and all(
            map(self._is_bar, loop or ())
        ):
            first, last = sorted(loop) if loop else (0, 0)
            self._practice = PlayersChoice(
                None, tuple(sorted(staves)) if staves else None, (first, last) if loop else None
            )
            waiting = self.new_choice()
            self._choices.append(replace(self._practice, bar=waiting.bar if waiting else None))
            self._show_practice()

    def move_loop(self, renumbered: Callable[[int, float], int]) -> None:
        """For a corrected score, which is about to be shown. `renumbered` takes a bar and a place in it."""
        self._choices.clear()
        if self._practice and self._practice.loop:
            first, last = self._practice.loop
            self._practice = replace(self._practice, loop=(renumbered(first, 0), renumbered(last, 1)))

    def _is_bar(self, bar: object) -> TypeGuard[int]:
        return bool(self.shown.score and type(bar) is int and 1 <= bar <= self.shown.score.bars)

    def request(self, request: Request) -> None:
        """A request ends the take that a page's microphone is feeding."""
        if self._microphone:
            reasons: dict[type, Closing] = {PageMicrophone: Closing.TAKEN_OVER, OpenScore: Closing.NEW_SCORE}
            self._microphone.close(reasons.get(type(request), Closing.ENDED))
        if isinstance(request, PageMicrophone) and request.start:
            self._choices.clear()  # an earlier tap
        self._microphone = request if isinstance(request, PageMicrophone) else None
        self._requests.put(request)
