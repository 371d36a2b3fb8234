"""Streaming a recording through a score as a live caller would, with a clock on each stage."""

import time
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.audio.pacing import in_blocks_of, paced
from coda_runtime.cores import one_matrix_thread
from coda_runtime.errors import CodaError, file_error, warn_about
from coda_runtime.following.driver import new_stepper, warm_up
from coda_runtime.following.reading import encoded, read_score
from coda_runtime.models.bundle import load_bundle
from coda_runtime.models.interface import Arrays
from coda_runtime.position import Estimate
from coda_runtime.rendition import Rendition

STAGES = ("front_end", "step_graph", "decoder")


@dataclass(frozen=True)
class Job:
    score: Path
    audio: Path
    bundle: Path
    minutes: float | None = None  # the recording is repeated, or cut, to last so long
    realtime: bool = False


class TimedRun:
    """Times are in seconds. Making one loads the model and reads the score."""

    def __init__(self, job: Job, backend: str) -> None:
        self._job, self._began = job, time.perf_counter()
        bundle = load_bundle(job.bundle)
        self.kind, self.framing = bundle.description.kind, bundle.description.front_end
        self.backend, self.passed_over = bundle.open(backend)
        clock = [time.perf_counter()]
        read = read_score(
            job.score, bundle.description, self.backend, on_page=lambda *_: clock.append(time.perf_counter())
        )
        for cause in read.warnings:
            warn_about(job.score, cause)
        self._score = encoded(read, bundle.description, self.backend)
        if not self._score.notation.playable_bars:
            raise file_error(job.score, "no notes found in its staves")
        self._stepper = new_stepper(bundle.description, self.backend)
        if self.backend.name != "cpu":
            warm_up(self._stepper, self._score, self.framing)
        self.model_load, self.pages = clock[0] - self._began, np.diff(clock)
        self.first_position = 0.0
        self.all_finite = True
        self._stages = array("f")

    @property
    def frames(self) -> np.ndarray:
        """[frame, stage]"""
        return np.array(self._stages, float).reshape(-1, len(STAGES))

    def follow(self) -> Iterator[Estimate]:
        framer, stepper = Framer(self.framing), replace(self._stepper, graph=self._timed_graph)
        stream = stepper.start(self._score.tracker(0, True, Rendition()))
        rate, blocks = job_rate(self._job), job_audio(self._job, 1 / self.framing.frames_per_second)
        for block in paced(blocks, rate) if self._job.realtime else blocks:
            began = time.perf_counter()
            try:
                frames = framer.push(block, rate)
            except CodaError as error:
                raise file_error(self._job.audio, str(error)) from error
            framing = (time.perf_counter() - began) / max(len(frames), 1)
            for frame in frames:
                began = time.perf_counter()
                with one_matrix_thread:
                    (estimate,) = stepper.advance(stream, frame[None])
                done, (heard, stepped, outputs) = time.perf_counter(), self._last_step
                self._stages.extend((framing + heard - began, stepped - heard, done - stepped))
                self.first_position = self.first_position or done - self._began
                self.all_finite &= all(np.isfinite(output).all() for output in outputs.values())
                yield estimate

    def _timed_graph(self, features: np.ndarray, state: Arrays, page: Arrays | None) -> tuple[Arrays, Arrays]:
        began, results = time.perf_counter(), self.backend.step(features, state, page)
        self._last_step = began, time.perf_counter(), results[0]
        return results


def job_rate(job: Job) -> int:
    with open_recording(job.audio) as recording:
        return recording.rate


def job_audio(job: Job, seconds: float) -> Iterator[np.ndarray]:
    """The recording, repeated or cut as the job says, in blocks that last so long."""
    played = 0.0
    for _ in count() if job.minutes else [0]:
        with open_recording(job.audio) as recording:
            for block in in_blocks_of(round(recording.rate * seconds), recording.blocks):
                played += len(block) / recording.rate
                if job.minutes and played > 60 * job.minutes:
                    return
                yield block
