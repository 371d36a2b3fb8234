"""The scores and takes of the library. A file is whole on the disk before its record is written."""

import hashlib
import json
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any

from coda_runtime.audio.writing import write_playable
from coda_runtime.errors import CodaError, blaming
from coda_runtime.files.writing import draft_beside, replacing
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.score import Score
from coda_runtime.outputs.pictures import page_picture
from coda_runtime.sheet.analysis import OnPage
from coda_runtime.sheet.corrections import Correction, corrected
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.numbering import piece_starts
from coda_runtime.sheet.sources import source_files
from coda_runtime.stand.library.cover import cover_picture
from coda_runtime.stand.library.records import Bookmark, Entry, KeptTake, Setlist, Staged, as_title
from coda_runtime.stand.library.renumbering import Renumbering
from coda_runtime.stand.library.search import matches
from coda_runtime.stand.library.store import Store

SCORES, TAKES, PICTURES, UNFINISHED = FOLDERS = "scores", "takes", "pictures", "unfinished"
KNOWN = "is in the library already"
OPEN_SCORES = 3
ABANDONED = 24 * 3600  # seconds, after which a draft is that of a process that was killed


class NotFound(CodaError):
    def __init__(self) -> None:
        super().__init__("it is no longer in the library")


class Library:
    def __init__(self, folder: Path) -> None:
        self.store, self.folder = Store(folder), folder
        self._read = lru_cache(OPEN_SCORES)(self._read_afresh)
        self._changing = threading.Lock()
        self._earlier: dict[str, list[list[System]]] = defaultdict(list)  # layouts, before each correction
        with blaming(folder, "written"):
            for name in FOLDERS:
                (folder / name).mkdir(exist_ok=True)
        self._replace_staged()
        self._remove(".coda-*", ABANDONED)

    def score_file(self, key: str) -> Path:
        return self.folder / SCORES / f"{key}.coda"

    def take_files(self, key: str) -> tuple[Path, Path]:
        """Its track and its sound."""
        return self.folder / TAKES / f"{key}.json", self.folder / TAKES / f"{key}.mp3"

    def entry(self, key: str) -> Entry:
        if not (entry := self.store.get(Entry, key)):
            raise NotFound
        return entry

    def search(self, query: str) -> list[Entry]:
        """The last opened comes first."""
        found = [entry for entry in self.store.all(Entry) if matches(query, entry.title)]
        return sorted(found, key=lambda entry: -entry.opened)

    def add(self, path: Path, name: str, on_page: OnPage) -> tuple[Entry, list[str]]:
        """Also returns the causes of warnings. The same files are never added twice."""
        digests = (hashlib.sha256(content).digest() for _, content in source_files(path))
        key = hashlib.sha256(b"".join(digests)).hexdigest()[:16]
        if known := self.store.get(Entry, key):
            return known, [KNOWN]
        score = Score(path, on_page=on_page)
        score.read.write(self.score_file(key), source_files(path), keep=False)
        entry = Entry(key, as_title(name), len(score.pages), _first_bars(score.systems), opened=time.time())
        self.store.put(entry)
        self.picture(key, score.systems[0].page)  # so that it opens at once
        return entry, score.read.warnings

    def change(self, key: str, **fields: Any) -> Entry:
        with self.store.transaction():
            self.store.put(entry := replace(self.entry(key), **fields))
        return entry

    def open(self, key: str, bar: int | None = None) -> OpenScore:
        """At its last place, unless a bar is given."""
        entry, score = self.entry(key), self._read(key)
        return OpenScore(score, entry.title, entry.title, min(bar or entry.last_bar, score.bars), key)

    def picture(self, key: str, page: int) -> bytes:
        def draw() -> bytes:
            if page not in (score := self.open(key).score).pages:
                raise NotFound
            return page_picture(score, page)

        return self._kept_picture(f"{key}.{page}.png", draw)

    def cover(self, key: str) -> bytes:
        return self._kept_picture(
            f"{key}.cover.png", partial(cover_picture, self.score_file(self.entry(key).id))
        )

    def correct(self, key: str, correction: Correction) -> Renumbering:
        """All that names a bar stays on its music, even after a kill."""
        with self._changing:
            self._replace_staged()
            before = self.open(key).score.systems
            renumbering = self._lay_out(key, corrected(before, correction))
            self._earlier[key].append(before)
        return renumbering

    def undo_correction(self, key: str) -> Renumbering:
        with self._changing:
            if not self._earlier[key]:
                raise CodaError("a correction cannot be undone once the stand has been closed")
            renumbering = self._lay_out(key, self._earlier[key][-1])
            self._earlier[key].pop()
        return renumbering

    def keep_take(
        self,
        score: str,
        track: dict[str, Any],
        audio: Path,
        name: str = "",
        systems: list[System] | None = None,
    ) -> KeptTake:
        """`systems` are those that it was followed on, which may have been corrected since."""
        seconds, ended = len(track["bar"]) / track["frames_per_second"], audio.stat().st_mtime
        take = KeptTake(secrets.token_hex(8), score, ended, seconds, name or self._next_take_name(score))
        track_file, sound_file = self.take_files(take.id)
        with replacing(sound_file, keep=False) as draft:
            write_playable(audio, draft)
        with self._changing:
            now = self.open(score).score.systems
            renumbering = Renumbering(systems or now, now)
            _write_track(track_file, renumbering.track(track) if renumbering.moves_any else track)
            self.put_with_score(take)
        return take

    def name_take(self, key: str, name: str) -> None:
        with self.store.transaction():
            if not (take := self.store.get(KeptTake, key)):
                raise NotFound
            self.store.put(replace(take, name=name, changed=time.time()))

    def track(self, key: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self.take_files(key)[0].read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise NotFound from error

    def put_with_score(self, record: Any) -> None:
        with self.store.transaction():
            self.entry(record.score)
            self.store.put(record)

    def put_setlist(self, setlist: Setlist) -> None:
        self.store.put(replace(setlist, changed=time.time()))

    def delete(self, kind: type, key: str) -> None:
        with self.store.making_room():
            with self.store.transaction():
                keys = [key, *(take.id for take in self.store.all(KeptTake, key))]
                self.store.delete(kind, key)
                for setlist in self.store.all(Setlist) if kind is Entry else ():
                    items = tuple(item for item in setlist.items if item[0] != key)
                    self.store.put(replace(setlist, items=items))
            if kind in (Entry, KeptTake):
                self._read.cache_clear()
                self._earlier.pop(key, None)
                for each in keys:
                    self._remove(f"{each}.*")

    def _next_take_name(self, score: str) -> str:
        names = [take.name for take in self.store.all(KeptTake, score)]
        return next(name for number in count(len(names) + 1) if (name := f"Take {number}") not in names)

    def _read_afresh(self, key: str) -> Score:
        """What an earlier release's model read is replaced, so that only one opening is slow."""
        with blaming(path := self.score_file(key), "read"):
            before = path.stat().st_mtime_ns
        if (score := Score(path)).was_read_again:
            with suppress(CodaError, OSError), self.store.transaction():
                if self.entry(key) and path.stat().st_mtime_ns == before:  # neither deleted nor corrected
                    score.read.write(path, source_files(path), keep=False)
        return score

    def _kept_picture(self, name: str, draw: Callable[[], bytes]) -> bytes:
        with suppress(OSError):
            return (self.folder / PICTURES / name).read_bytes()
        png = draw()
        with suppress(CodaError), replacing(self.folder / PICTURES / name, keep=False) as draft:
            draft.write_bytes(png)
        return png

    def _lay_out(self, key: str, systems: list[System]) -> Renumbering:
        with self.store.transaction():
            score, path = self.open(key).score, self.score_file(key)
            moved = Renumbering(score.systems, systems)
            replace(score.read, systems=systems).write(self._staged(path), source_files(path), keep=False)
            self.change(key, pieces=_first_bars(systems), last_bar=moved.bar(self.entry(key).last_bar))
            for bookmark in self.store.all(Bookmark, key):
                self.store.put(moved.bookmark(bookmark))
            for setlist in self.store.all(Setlist):
                items = tuple((own, moved.bar(bar) if own == key else bar) for own, bar in setlist.items)
                self.store.put(replace(setlist, items=items))
            for take in self.store.all(KeptTake, key) if moved.moves_any else ():
                with suppress(NotFound):
                    track = moved.track(self.track(take.id))
                    _write_track(self._staged(self.take_files(take.id)[0]), track)
        self._replace_staged()
        return moved

    def _staged(self, file: Path) -> Path:
        """A draft to write, which is to replace the file if this transaction is kept."""
        draft = draft_beside(file)
        names = (path.relative_to(self.folder).as_posix() for path in (draft, file))
        self.store.put(Staged(secrets.token_hex(8), *names))
        return draft

    def _replace_staged(self) -> None:
        with self.store.transaction():
            for staged in self.store.all(Staged):
                file = self.folder / staged.file
                with blaming(file, "written"), suppress(FileNotFoundError):  # replaced just before a kill
                    (self.folder / staged.draft).replace(file)
                self.store.delete(Staged, staged.id)
                self._read.cache_clear()

    def _remove(self, pattern: str, age: float = 0) -> None:
        for path in (path for name in FOLDERS for path in (self.folder / name).glob(pattern)):
            with suppress(OSError):  # Windows keeps a file that is being served
                if not age or time.time() - path.stat().st_mtime > age:
                    path.unlink()


def _write_track(path: Path, track: dict[str, Any]) -> None:
    with replacing(path, keep=False) as draft:
        draft.write_text(json.dumps(track, separators=(",", ":")), encoding="utf-8")


def _first_bars(systems: list[System]) -> tuple[int, ...]:
    return tuple(bar + 1 for bar in piece_starts(systems))
