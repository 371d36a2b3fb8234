import json
import os
import shutil
from pathlib import Path

import pytest
import soundfile
from hypothesis import settings

from coda_runtime import Follower, demo
from coda_runtime.score.pages import open_pages
from support import DEMO_DATA, run

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def demo_wave():
    return soundfile.read(demo.AUDIO, dtype="float32")[0]


@pytest.fixture(scope="session")
def demo_pages():
    with open_pages(demo.SCORE) as pages:
        return [page() for page in pages]


@pytest.fixture(scope="session")
def demo_follower():
    """Only for `follow`, which leaves no trace in it."""
    return Follower(demo.SCORE)


@pytest.fixture(scope="session")
def demo_track(demo_follower):
    return list(demo_follower.follow(demo.AUDIO))


@pytest.fixture(scope="session")
def demo_layout_text():
    return run("coda-layout", demo.SCORE).stdout


@pytest.fixture
def demo_layout(demo_layout_text):
    return json.loads(demo_layout_text)


@pytest.fixture(scope="session")
def tiny_corpus(tmp_path_factory):
    """The demo, as the one piece of both splits."""
    corpus = tmp_path_factory.mktemp("corpus")
    for split in ("train", "valid"):
        folder = corpus / split / "waltz"
        folder.mkdir(parents=True)
        shutil.copy(demo.SCORE, folder)
        shutil.copy(DEMO_DATA / "truth.json", folder)
    return corpus


@pytest.fixture(scope="session")
def data_sets():
    folder = Path(os.environ.get("CODA_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "real").is_dir():
        pytest.skip(
            "needs the evaluation data: set CODA_DATA to the folder that holds corpus, real and scans"
        )
    return folder
