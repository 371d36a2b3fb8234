"""Where things are kept: the viewer's files, and the user's own folders or those under CODA_HOME."""

import os
from pathlib import Path

import platformdirs

NAME = "coda"
PAGE_FILES = Path(__file__).parents[1] / "web" / "static"  # which are served, and put into replays


def cache_folder() -> Path:
    home = os.environ.get("CODA_HOME")
    return Path(home, "cache") if home else platformdirs.user_cache_path(NAME, appauthor=False)


def library_folder() -> Path:
    return _data_folder("library")


def scores_folder() -> Path:
    """The service's."""
    return _data_folder("scores")


def _data_folder(name: str) -> Path:
    """Windows keeps the cache inside the folder for data, so all else has one of its own there."""
    return Path(os.environ.get("CODA_HOME") or platformdirs.user_data_path(NAME, appauthor=False), name)
