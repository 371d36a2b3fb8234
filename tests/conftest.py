import os

# Two workers share the cores. Threads that wait for each other would spin, here and in the commands.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import shutil
import socket
import tempfile
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import settings

from coda_runtime import Follower, demo
from coda_runtime.audio.midi_files import recording_midi
from coda_runtime.backends.graphs import shipped_graphs
from coda_runtime.cli.console import collect_garbage_seldom
from coda_runtime.sheet.pages import open_pages
from coda_training.data.corpus import load_piece
from live_support import Microphone, OscListener
from support import BAR_TIMES, BARS_PLAYED, DEMO_DATA, RATE, outside_data, run, write_msmd

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


collect_garbage_seldom()


def pytest_collection_modifyitems(items):
    """The slow files go first, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name not in ("tools", "training", "export"))


def shared_folder(tmp_path_factory):
    """By the workers."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder


@pytest.fixture(scope="session", autouse=True)
def coda_home(tmp_path_factory):
    """The commands leave the user's own folders alone, and read the demo only once."""
    os.environ["CODA_HOME"] = str(shared_folder(tmp_path_factory) / "home")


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
def demo_midi(tiny_corpus, tmp_path_factory):
    """The demo's notes, at the times of its recording's bars."""
    notes, messages = load_piece(tiny_corpus / "train" / "waltz").struck_notes(), []
    for bar, start, end in zip(BARS_PLAYED, BAR_TIMES, BAR_TIMES[1:], strict=False):
        for pitch, beat, beats in notes[notes["bar"] == bar - 1][["pitch", "beat", "beats"]].tolist():
            for velocity, at in ((80, beat), (0, beat + 0.97 * beats)):
                messages.append((start + (end - start) * (at / 3 - bar + 1), bytes([0x90, pitch, velocity])))
    with recording_midi(path := tmp_path_factory.mktemp("midi") / "waltz.mid") as record:
        record(sorted(messages))
    return path


@pytest.fixture(scope="session")
def real():
    return outside_data("real")


@pytest.fixture(scope="session")
def scans():
    return outside_data("scans")


@pytest.fixture(scope="session")
def reference():
    """A checkpoint in the format of the paper's authors, and the numbers that their code computes from it."""
    return outside_data("paper-model")


@pytest.fixture(scope="session")
def golden(reference):
    return dict(np.load(reference / "golden.npz"))


@pytest.fixture(scope="session")
def golden_piece(golden, tmp_path_factory):
    """The reference inputs, as an MSMD archive."""
    path = tmp_path_factory.mktemp("golden") / "piece.npz"
    write_msmd(
        path,
        golden["page"][None],
        *(np.c_[golden[k], 0 * golden[k][:, 0]] for k in ("systems", "bars")),
        golden["notes"],
        golden["audio"],
    )
    return path


@pytest.fixture(scope="session")
def tiny_msmd(tiny_corpus, demo_pages, demo_wave, tmp_path_factory):
    """The demo as MSMD. To train on, there is only the half second in which it turns the page."""
    piece, size = load_piece(tiny_corpus / "train" / "waltz"), np.array(demo_pages[0].shape[::-1])

    def centred(box, page):
        return [*box.centre * size, *np.subtract(box[2:], box[:2]) * size, page - 1]

    systems = [centred(system.box, system.page) for system in piece.systems]
    bars = [centred(bar, system.page) for system in piece.systems for bar in system.bars]
    notes = np.array(
        [
            [
                np.interp(beat / 3, range(25), BAR_TIMES[8:]) - BAR_TIMES[8],
                x * size[0],
                0,
                bar // 4,
                bar,
                bar // 12,
            ]
            for bar, x, beat in piece.struck_notes()[["bar", "x", "beat"]].tolist()
        ]
    )
    folder, turn = tmp_path_factory.mktemp("msmd"), BAR_TIMES[20] - BAR_TIMES[8]
    for split, start, seconds in (("train", turn + 0.2, 0.6), ("valid", turn + 0.3, 0.3), ("test", 0, 35)):
        wave = demo_wave[int((BAR_TIMES[8] + start) * RATE) :][: int(seconds * RATE)]
        (folder / f"msmd_{split}").mkdir()
        write_msmd(
            folder / f"msmd_{split}" / "waltz.npz",
            demo_pages,
            systems,
            bars,
            notes - [start, 0, 0, 0, 0, 0],
            wave,
        )
    return folder


@pytest.fixture(scope="session")
def paper_bundle():
    return shipped_graphs("paper")


@pytest.fixture
def microphone():
    if not shutil.which("pulseaudio") or not find_library("portaudio"):
        pytest.skip("needs pulseaudio, PortAudio and ALSA's plugins")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        device = Microphone(Path(folder))
        yield device
        device.unplug()


@pytest.fixture
def osc_listener():
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        yield OscListener(listening)
