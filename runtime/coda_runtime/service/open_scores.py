"""The scores in one process's memory. They share one back end, so that their streams can step together."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from weakref import WeakValueDictionary

from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.following.score import Score
from coda_runtime.service.limits import SCORES_KEPT
from coda_runtime.service.settings import Settings

SCORE_NAME = "the score"


class _SharingScore(Score):
    open_bundle = staticmethod(cache(Score.open_bundle))


class OpenScores:
    """Making it opens the model. It holds the scores in use, and the latest few."""

    def __init__(self, settings: Settings) -> None:
        self._model, self._backend = settings.model, settings.backend
        _SharingScore.open_bundle(self._model, self._backend)
        warnings.simplefilter("ignore", CodaWarning)  # a score's description has them
        self._in_use: WeakValueDictionary[Path, Score] = WeakValueDictionary()
        self.get = lru_cache(SCORES_KEPT)(self._get)

    def __len__(self) -> int:
        return len(self._in_use)

    def read(self, path: Path) -> Score:
        """Without keeping it."""
        return _SharingScore(path, model=self._model, backend=self._backend)

    def get_if_open(self, path: Path) -> Score | None:
        """Never slow, even while another thread opens one."""
        held = self._in_use.get(path)
        return held and self.get(path)

    def _get(self, path: Path) -> Score:
        score = self._in_use[path] = self._in_use.get(path) or self.read(path)
        return score


@contextmanager
def named(path: Path, name: str = SCORE_NAME) -> Iterator[None]:
    """Errors tell a client nothing of our folders."""
    try:
        yield
    except CodaError as error:
        raise CodaError(str(error).replace(str(path), name)) from error
