"""The slow work: reading a score, drawing a page and aligning a take. It yields the processor to streams.

These functions run in a pool's processes, after `begin`. Large answers leave as bytes, ready to be sent.
"""

import json
import os
import tempfile
import warnings
from dataclasses import asdict
from http import HTTPStatus
from pathlib import Path

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.midi_files import is_midi, read_midi
from coda_runtime.errors import CodaWarning, file_error
from coda_runtime.following.aligned import align_take
from coda_runtime.outputs.pictures import page_picture
from coda_runtime.outputs.scene import Json
from coda_runtime.service.limits import LONGEST_TAKE, MOST_PAGES
from coda_runtime.service.open_scores import OpenScores, named
from coda_runtime.service.parameters import Parameters
from coda_runtime.service.refusals import Refusal
from coda_runtime.service.settings import Settings
from coda_runtime.service.signals import ignore_stopping
from coda_runtime.service.store import Store
from coda_runtime.sheet.sources import open_stored_pages

NICENESS = 10
TAKE_NAME = "the take"

_store: Store
_scores: OpenScores


def begin(settings: Settings, scratch: Path) -> None:
    global _store, _scores
    ignore_stopping()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    tempfile.tempdir = str(scratch)  # which the front removes, however this process ends
    _store, _scores = Store(settings), OpenScores(settings)


def read(score_id: str, source: Path) -> Json:
    """Returns its description. Another request may have had it read meanwhile."""
    if description := _store.description(score_id):
        return description
    with named(source):
        with open_stored_pages(source) as pages:
            if len(pages) > MOST_PAGES:
                raise file_error(source, f"has more than {MOST_PAGES} pages, the limit: split it")
        return _store.add(score_id, _scores.read(source))


def notes(score_id: str) -> bytes:
    with named(path := _store.path(score_id)):
        return json.dumps({"notes": [asdict(note) for note in _scores.get(path).notes]}).encode()


def page(score_id: str, number: str) -> bytes:
    with named(path := _store.path(score_id)):
        score = _scores.get(path)
        if number not in map(str, score.pages):
            raise Refusal(HTTPStatus.NOT_FOUND, f"the score has no page {number!r}")
        return page_picture(score, int(number))


def align(score_id: str, take: Path, given: Parameters) -> bytes:
    with named(path := _store.path(score_id)), named(take, TAKE_NAME):
        score = _scores.get(path)
        with warnings.catch_warnings(record=True, action="always", category=CodaWarning) as caught:
            _check_length(take)
            aligned = align_take(score, take, given.start_bar, stated=given.stated)
    said = (str(each.message) for each in caught or () if each.category is CodaWarning)
    answer = {
        "track": [asdict(position) for position in aligned.positions],
        "notes": [asdict(note) for note in aligned.notes],
        "beats": [asdict(beat) for beat in aligned.beats],
        "warnings": [line.replace(str(take), TAKE_NAME) for line in dict.fromkeys(said)],
    }
    return json.dumps(answer).encode()


def _check_length(take: Path) -> None:
    """A recording is measured by decoding it, since a header may be wrong or silent."""
    if is_midi(take):
        seconds = read_midi(take).seconds
    else:
        with open_recording(take) as recording:
            seconds = 0
            while seconds <= LONGEST_TAKE and (block := next(recording.blocks, None)) is not None:
                seconds += len(block) / recording.rate
    if seconds > LONGEST_TAKE:
        raise file_error(take, f"lasts more than {LONGEST_TAKE // 3600} hours, the limit: split it")
