"""The folder of read scores, which is all that instances share.

A score has a folder, named by its content. In it is a `.coda` for each model that has read it, and a `.json`
that describes that. Files appear by a rename, the description last, so no lock is needed.
"""

import hashlib
import json
import re
import shutil
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from coda_runtime.errors import CodaError, blaming
from coda_runtime.files.writing import check_outputs, draft_beside, replacing
from coda_runtime.following.score import Score
from coda_runtime.models.bundle import load_bundle
from coda_runtime.outputs.scene import Json
from coda_runtime.service.refusals import Refusal, log
from coda_runtime.service.settings import Settings
from coda_runtime.sheet.musicxml.engraving import engraver

ID_DIGITS = 32  # the first of the file's SHA-256
ID_PATTERN = f"[0-9a-f]{{{ID_DIGITS}}}"


class Store:
    def __init__(self, settings: Settings) -> None:
        self._folder = settings.scores
        reader = f"{load_bundle(settings.model).description.reader} {engraver()}"
        self._reading = hashlib.sha256(reader.encode()).hexdigest()[:16]

    def prepare(self) -> None:
        with blaming(self._folder, "made"):
            self._folder.mkdir(parents=True, exist_ok=True)
        check_outputs([self._folder / "scores"], [])

    def path(self, score_id: str) -> Path:
        """Of our model's reading, which may not be there."""
        return self._folder_of(score_id) / f"{self._reading}.coda"

    def any_reading(self, score_id: str) -> Path:
        """Each holds the pages too, so any model can read it again."""
        if found := next(self._folder_of(score_id).glob("[!.]*.coda"), None):
            return found
        raise _unknown(score_id)

    def description(self, score_id: str) -> Json | None:
        """None until our model has read it."""
        with suppress(FileNotFoundError, ValueError):
            return json.loads(self.path(score_id).with_suffix(".json").read_bytes())
        return None

    def add(self, score_id: str, score: Score) -> Json:
        path = self.path(score_id)
        description = {
            "id": score_id,
            "pages": len(score.pages),
            "bars": score.bars,
            "warnings": score.read.warnings,
        }
        try:
            with blaming(path.parent, "made"):
                path.parent.mkdir(exist_ok=True)
            score.save(path)
            with replacing(path.with_suffix(".json"), keep=False) as draft:
                draft.write_text(json.dumps(description), encoding="utf-8")
        except CodaError as error:
            log.error("%s", error)
            with suppress(OSError):
                path.parent.rmdir()  # if it is empty
            cause = "the score cannot be stored: the service has logged why"
            raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, cause) from error
        return description

    def delete(self, score_id: str) -> None:
        folder = self._folder_of(score_id)
        try:
            shutil.rmtree(folder.rename(draft_beside(folder)))
        except FileNotFoundError:
            raise _unknown(score_id) from None

    def _folder_of(self, score_id: str) -> Path:
        if not re.fullmatch(ID_PATTERN, score_id):
            raise _unknown(score_id)
        return self._folder / score_id


def _unknown(score_id: str) -> Refusal:
    return Refusal(HTTPStatus.NOT_FOUND, f"there is no score {score_id!r}: post its file to /v1/scores")
