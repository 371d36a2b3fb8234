"""What the clients of a benchmark send: a block for each frame, as from a microphone."""

from dataclasses import dataclass

import numpy as np
import soxr

from coda_runtime.errors import file_error
from coda_runtime.frames import Framing
from coda_tools.benchmarks.timed_run import Job, job_audio, job_rate

RATE = 48000
HELD_BACK = 48  # samples, by the resampler
ONE_WRONG_IN = 5
CHORD_SECONDS, OVERTONES = 0.3, 4


@dataclass(frozen=True)
class Players:
    """All begin at once, each at its own place in the recording, and go round. Some play another piece."""

    count: int
    right: np.ndarray  # twice over, as is the next
    wrong: np.ndarray
    frame_ends: np.ndarray  # samples

    def block(self, player: int, frame: int) -> np.ndarray:
        wave = self.wrong if self.is_wrong(player) else self.right
        start = len(wave) // 2 * player // self.count
        first = self.frame_ends[frame - 1] + HELD_BACK if frame else 0
        return wave[start + first : start + self.frame_ends[frame] + HELD_BACK]

    @staticmethod
    def is_wrong(player: int) -> bool:
        return player % ONE_WRONG_IN == ONE_WRONG_IN - 1


def players_of(job: Job, framing: Framing, count: int) -> Players:
    mono = np.concatenate([block.mean(axis=1) for block in job_audio(job, 0.05)] or [np.zeros(0, np.float32)])
    right = soxr.resample(mono, job_rate(job), RATE).astype("<f4")
    if len(right) < RATE:
        raise file_error(job.audio, "is too short to measure: give at least a second")
    ends = np.ceil(
        np.arange(framing.window, len(right) / RATE * framing.rate, framing.hop) * RATE / framing.rate
    )
    frame_ends = ends[ends + HELD_BACK <= len(right)].astype(int)
    return Players(count, np.tile(right, 2), np.tile(_random_chords(len(right)), 2), frame_ends)


def _random_chords(samples: int) -> np.ndarray:
    """They are of no score, so the follower keeps searching."""
    rng, seconds = np.random.default_rng(0), np.arange(round(CHORD_SECONDS * RATE)) / RATE
    overtones, chords = np.arange(1, OVERTONES + 1), []
    for _ in range(samples // len(seconds) + 1):
        hertz = 440 * 2 ** (rng.integers(-24, 16, (3, 1)) / 12) * overtones
        partials = np.sin(2 * np.pi * hertz[..., None] * seconds) / overtones[:, None]
        chords.append(0.05 * partials.sum(axis=(0, 1)) * np.exp(-6 * seconds))
    return np.concatenate(chords)[:samples].astype("<f4")
