"""The three calls of a frame: for many frames and many streams, on one core, with only numpy."""

import subprocess
import sys

import numpy as np
import pytest
import soxr
from threadpoolctl import threadpool_info, threadpool_limits

from coda_runtime import Follower
from coda_runtime.audio.framing import Framer
from coda_runtime.following.stream import PositionStream
from coda_runtime.models.lite.tracker import LiteTracker
from coda_runtime.rendition import Rendition
from support import HOP, RATE


def test_the_core_loads_numpy_and_nothing_else_from_outside():
    core = "following.stepping", "notation.route", "models.lite.tracker", "models.paper.tracker"
    program = f"""
import sys
before = set(sys.modules)
import {", ".join(f"coda_runtime.{name}" for name in core)}
print(*sorted({{name.split(".")[0] for name in sys.modules.keys() - before}} - sys.stdlib_module_names))"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "coda_runtime numpy\n"


def test_a_tuning_that_moves_amid_many_frames_gives_the_positions_of_single_ones(demo_follower, demo_wave):
    flat, sharp = (soxr.resample(demo_wave[: 9 * RATE], RATE, RATE * ratio) for ratio in (1.02, 0.985))
    wave, streams = (
        np.r_[flat, sharp],
        [PositionStream(demo_follower.score, 1, True, Rendition()) for _ in "ab"],
    )
    single, tunings = [], set()
    for start in range(0, len(wave), HOP):
        single += streams[0].push(wave[start : start + HOP], RATE)
        tunings.add(streams[0].rendition.tuning)
    assert len(tunings) > 2
    assert streams[1].push(wave, RATE) == single


def test_streams_that_step_together_get_the_positions_that_each_would_alone(demo_follower, demo_wave):
    score, waves = demo_follower.score, [demo_wave[n * RATE :][: 4 * RATE] for n in range(35)]
    frames = np.array([Framer(score.framing).push(wave, RATE) for wave in waves])
    streams, tracks = [PositionStream(score, 1, True, Rendition()) for _ in waves], [[] for _ in waves]
    rng = np.random.default_rng(0)
    while waiting := [n for n, track in enumerate(tracks) if len(track) < frames.shape[1]]:
        ready = rng.permutation(waiting)[: rng.integers(1, 50)]
        own = frames[ready, [len(tracks[n]) for n in ready]]
        for n, position in zip(
            ready, PositionStream.step_together([streams[n] for n in ready], own), strict=True
        ):
            tracks[n].append(position)
    assert tracks == [list(demo_follower.follow((wave, RATE))) for wave in waves]


def test_a_frame_has_one_matrix_thread_and_the_process_keeps_its_own(demo_follower, demo_wave, monkeypatch):
    def threads():
        return [each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]]

    seen, decode = [], LiteTracker.decode
    monkeypatch.setattr(LiteTracker, "decode", lambda *given: seen.extend(threads()) or decode(*given))
    with threadpool_limits(2, "blas"):
        if threads() != [2]:
            pytest.skip("needs numpy's own matrix library")
        Follower(demo_follower.score).push(demo_wave[:RATE], RATE)
        assert (seen, threads()) == ([1], [2])
