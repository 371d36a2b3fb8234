"""The scores and takes of the library. A file is whole on the disk before its record is written."""

import hashlib
import json
import re
import secrets
import threading
import time
import unicodedata
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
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
from coda_runtime.stand.library.records import LONGEST_TEXT, Bookmark, Entry, KeptTake, Setlist, Staged
from coda_runtime.stand.library.store import Store

SCORES, TAKES, PICTURES = FOLDERS = "scores", "takes", "pictures"  # the last can be drawn again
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
        """By every word, whatever its case and accents. The last opened comes first."""
        words = _folded(query).split()
        found = [
            entry for entry in self.store.all(Entry) if all(word in _folded(entry.title) for word in words)
        ]
        return sorted(found, key=lambda entry: -entry.opened)

    def add(self, path: Path, name: str, on_page: OnPage) -> tuple[Entry, list[str]]:
        """Also returns the causes of warnings. The same files are never added twice."""
        digests = (hashlib.sha256(content).digest() for _, content in source_files(path))
        key = hashlib.sha256(b"".join(digests)).hexdigest()[:16]
        if known := self.store.get(Entry, key):
            return known, ["is in the library already"]
        score = Score(path, on_page=on_page)
        score.read.write(self.score_file(key), source_files(path), keep=False)
        title = re.sub(r"\.(\w{1,5}|musicxml)\Z", "", name)[:LONGEST_TEXT].strip() or "Untitled"
        entry = Entry(key, title, len(score.pages), _first_bars(score.systems), opened=time.time())
        self.store.put(entry)
        self._drawn(key, score, score.systems[0].page)  # so that it opens at once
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
        with suppress(OSError):
            return self._picture_file(key, page).read_bytes()
        if page not in (score := self.open(key).score).pages:
            raise NotFound
        return self._drawn(key, score, page)

    def correct(self, key: str, correction: Correction) -> None:
        """All that names a bar goes on naming the same one, even after a kill."""
        with self._changing:
            self._replace_staged()
            self._stage_correction(key, correction)
            self._replace_staged()

    def keep_take(self, score: str, track: dict[str, Any], audio: Path) -> KeptTake:
        take = KeptTake(
            secrets.token_hex(8), score, time.time(), len(track["bar"]) / track["frames_per_second"]
        )
        _write_track(self.take_files(take.id)[0], track)
        with replacing(self.take_files(take.id)[1], keep=False) as draft:
            write_playable(audio, draft)
        self.put_with_score(take)
        return take

    def track(self, key: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self.take_files(key)[0].read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise NotFound from error

    def put_with_score(self, record: Any) -> None:
        with self.store.transaction():
            self.entry(record.score)
            self.store.put(record)

    def delete(self, kind: type, key: str) -> None:
        with self.store.transaction():
            keys = [key, *(take.id for take in self.store.all(KeptTake, key))]
            self.store.delete(kind, key)
            for setlist in self.store.all(Setlist) if kind is Entry else ():
                self.store.put(
                    replace(setlist, items=tuple(item for item in setlist.items if item[0] != key))
                )
        if kind in (Entry, KeptTake):
            self._read.cache_clear()
            for each in keys:
                self._remove(f"{each}.*")

    def _read_afresh(self, key: str) -> Score:
        """What an earlier release's model read is replaced, so that only one opening is slow."""
        with blaming(path := self.score_file(key), "read"):
            before = path.stat().st_mtime_ns
        if (score := Score(path)).was_read_again:
            with suppress(CodaError, OSError), self.store.transaction():
                if self.entry(key) and path.stat().st_mtime_ns == before:  # neither deleted nor corrected
                    score.read.write(path, source_files(path), keep=False)
        return score

    def _picture_file(self, key: str, page: int) -> Path:
        return self.folder / PICTURES / f"{key}.{page}.png"

    def _drawn(self, key: str, score: Score, page: int) -> bytes:
        png = page_picture(score, page)
        with suppress(CodaError), replacing(self._picture_file(key, page), keep=False) as draft:
            draft.write_bytes(png)
        return png

    def _stage_correction(self, key: str, correction: Correction) -> None:
        with self.store.transaction():
            score, path, moved = self.open(key).score, self.score_file(key), correction.moved
            read = replace(score.read, systems=corrected(score.systems, correction))
            read.write(self._staged(path), source_files(path), keep=False)
            self.change(key, pieces=_first_bars(read.systems), last_bar=moved(self.entry(key).last_bar))
            for bookmark in self.store.all(Bookmark, key):
                self.store.put(replace(bookmark, bar=moved(bookmark.bar)))
            for setlist in self.store.all(Setlist):
                items = tuple((own, moved(bar) if own == key else bar) for own, bar in setlist.items)
                self.store.put(replace(setlist, items=items))
            for take in self.store.all(KeptTake, key) if correction.kind in ("split", "join") else ():
                track = _renumbered(self.track(take.id), correction)
                _write_track(self._staged(self.take_files(take.id)[0]), track)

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


def _folded(text: str) -> str:
    return "".join(
        each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each)
    )


def _first_bars(systems: list[System]) -> tuple[int, ...]:
    return tuple(bar + 1 for bar in piece_starts(systems))


def _renumbered(track: dict[str, Any], correction: Correction) -> dict[str, Any]:
    def rows(table: list[list[Any]]) -> list[list[Any]]:
        return [[correction.moved(bar), *rest] for bar, *rest in table]

    return track | {
        "bar": list(map(correction.moved, track["bar"])),
        "passages": list(map(rows, track["passages"])),
        "tempi": rows(track["tempi"]),
        "incidents": [each | {"bar": correction.moved(each["bar"])} for each in track["incidents"]],
    }
