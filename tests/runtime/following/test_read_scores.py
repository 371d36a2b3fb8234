"""Scores that are saved, cached, pickled or given from memory."""

import io
import json
import os
import pickle
import shutil
import zipfile

import numpy as np
import pytest
import soundfile
from PIL import Image

from coda_runtime import CodaError, Follower, Score, demo
from coda_runtime.following import cache
from support import RATE


@pytest.fixture
def opening(demo_wave):
    return lambda score: Follower(score).push(demo_wave[: 4 * RATE], RATE)


@pytest.fixture(scope="module")
def saved(demo_follower, tmp_path_factory):
    demo_follower.score.save(path := tmp_path_factory.mktemp("saved") / "waltz.coda")
    return path


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("CODA_HOME", str(tmp_path))
    return tmp_path


def read(path, **options):
    """The score, and how many pages had to be read for it."""
    pages = []
    return Score(path, on_page=lambda done, _: pages.append(done), **options), len(pages)


def rewritten(source, target, changes):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name, bytes)(old.read(name)))
    return target


def with_header(**fields):
    return {"coda-score.json": lambda text: json.dumps(json.loads(text) | fields)}


def test_a_saved_a_pickled_and_an_in_memory_score_give_the_same_track(demo_follower, saved, opening):
    opened, pages = read(saved)
    from_bytes = Score(saved.read_bytes())
    assert pages == 0
    for score in (
        opened,
        pickle.loads(pickle.dumps(opened)),
        from_bytes,
        pickle.loads(pickle.dumps(from_bytes)),
    ):
        assert score.systems == demo_follower.score.systems
        assert opening(score) == opening(demo_follower.score)


def test_what_another_model_saved_is_read_again_from_its_own_pages(saved, tmp_path, opening):
    score, pages = read(rewritten(saved, tmp_path / "old.coda", with_header(reader="another")))
    assert pages == 2
    assert opening(score) == opening(Score(saved))


def test_pages_from_memory_are_read_and_their_copy_is_removed(demo_pages, demo_follower):
    score = Score([Image.fromarray(demo_pages[0]).convert("RGB"), demo_pages[1] / 255])
    assert score.systems == demo_follower.score.systems
    folder, score = score.path, None
    assert not folder.exists()


@pytest.mark.parametrize("given", [b"hello", b"", [], [7], [np.zeros(3, complex)]])
def test_bad_data_from_memory_is_refused_without_a_temporary_name(given):
    with pytest.raises(CodaError, match=r"^the score in memory: "):
        Score(given)


def test_a_damaged_newer_or_pickled_read_score_is_refused(saved, tmp_path):
    np.save(pickled := io.BytesIO(), np.array([print], object))
    (tmp_path / "cut.coda").write_bytes(saved.read_bytes()[:5000])
    for path, cause in (
        (tmp_path / "cut.coda", "damaged"),
        (rewritten(saved, tmp_path / "new.coda", with_header(version=99)), "upgrade CODA"),
        (
            rewritten(saved, tmp_path / "code.coda", {"arrays/heads.npy": lambda _: pickled.getvalue()}),
            "damaged",
        ),
    ):
        with pytest.raises(CodaError, match=cause):
            Score(path)


def test_the_cache_goes_by_content_and_options_and_mends_itself(home, opening):
    first, pages = read(demo.SCORE, pages=[1], cache=True)
    again, pages_again = read(shutil.copy(demo.SCORE, home / "renamed.pdf"), pages=[1], cache=True)
    assert (pages, pages_again, opening(again)) == (1, 0, opening(first))
    (entry,) = (home / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-300])
    assert [read(demo.SCORE, pages=[page], cache=True)[1] for page in (1, 1, 2)] == [1, 0, 1]


def test_the_cache_drops_what_was_unused_longest_and_a_home_that_cannot_be_written_does_no_harm(
    home, monkeypatch
):
    (home / "cache").write_text("a file where the folder would be")
    assert Score(demo.SCORE, pages=[1], cache=True).bars == 12
    (home / "cache").unlink()
    (home / "cache").mkdir()
    for age, name in enumerate(("recent.coda", "old.coda"), 1):
        (home / "cache" / name).write_bytes(bytes(10**5))
        os.utime(home / "cache" / name, (10**9 - age,) * 2)
    monkeypatch.setattr(cache, "LIMIT", 150_000)
    Score(demo.SCORE, pages=[1], cache=True)
    assert [(home / "cache" / name).exists() for name in ("recent.coda", "old.coda")] == [True, False]


def test_open_files_and_bytes_give_what_their_paths_give(saved, demo_midi, demo_wave, tmp_path):
    soundfile.write(wave := tmp_path / "take.flac", demo_wave[: 5 * RATE], RATE)
    with saved.open("rb") as file:
        file.read(9)
        score = Score(file)
        assert not file.closed
    for take in (wave, demo_midi):
        with take.open("rb") as file:
            assert score.align(file) == score.align(take.read_bytes()) == Score(saved).align(take)
    assert list(Follower(score).follow(io.BytesIO(wave.read_bytes()))) == list(Follower(score).follow(wave))


def test_an_open_pdf_is_read_and_one_that_cannot_be_is_named(demo_follower):
    with demo.SCORE.open("rb") as file:
        assert Score(file, pages=[1]).systems == demo_follower.score.systems[:3]
    with pytest.raises(CodaError, match=r"score\.pdf: cannot be read: .*closed"):
        Score(file)
    with demo.SCORE.open() as text, pytest.raises(CodaError, match=r'score\.pdf: is open as text.*"rb"'):
        Score(text)
    with pytest.raises(CodaError, match=r"^the take in memory: "):
        demo_follower.score.align(b"not audio")
