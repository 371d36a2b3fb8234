"""The decoder's evidence from MIDI. A network so small that numpy runs it takes the audio encoder's place."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coda_runtime.frames import Keys
from coda_runtime.models.break_mode import BreakMode, BreakSettings
from coda_runtime.models.lite.decoder.observation import HYPOTHESES, Evidence
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, TEMPLATE_SIZE

# Of each key: it is struck; and how late in its chord; it was in the last chord, and in the one before;
# two fading traces of its strikes; it sounds. Then whether keys at some intervals are struck, or just were.
STRUCK, LATE, LAST, BEFORE_LAST, BRIEF_TRACE, LONG_TRACE, SOUNDING = range(OWN := 7)
INTERVALS = (1, 2, 12)
KEY_FEATURES, FRAME_FEATURES = OWN + 2 * len(INTERVALS), 7
TRACES = np.array([[0.12], [1.0]], np.float32)  # seconds in which each falls by a factor of e
CHORD, GAPS = 0.05, (0.01, 2.0)  # seconds: the unit of lateness; the range of a gap that matters
NEIGHBOURS = np.hstack(
    [np.eye(PITCHES, k=step) + np.eye(PITCHES, k=-step) for step in INTERVALS], dtype=np.float32
)
STILL = Evidence(-9.0, np.zeros((HYPOTHESES, TEMPLATE_SIZE), np.float32), np.zeros(HYPOTHESES, np.float32))

KEYS_VERSION = 1

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class KeyNetwork:
    """Each matrix is [output, input]. One hidden layer is shared by the 88 keys, and one sums them up."""

    version: int
    from_key: Matrix
    from_frame: Matrix
    to_query: Matrix
    summary: Matrix
    to_frame: Matrix  # the offsets, and the logit of an onset

    def __call__(self, of_keys: np.ndarray, of_frame: np.ndarray) -> Evidence:
        from_key, from_frame, to_query, summary, to_frame = self._matrices
        hidden = np.maximum(from_key @ of_keys + (from_frame @ of_frame)[:, None], 0)
        struck = hidden @ of_keys[STRUCK] / of_keys[STRUCK].sum()
        overall = to_frame @ np.maximum(summary @ np.concatenate([struck, of_frame]), 0)
        return Evidence(overall.item(-1), (to_query @ hidden).reshape(HYPOTHESES, -1), overall[:-1])

    @cached_property
    def _matrices(self) -> list[np.ndarray]:
        matrices = self.from_key, self.from_frame, self.to_query, self.summary, self.to_frame
        return [np.array(each, np.float32) for each in matrices]


class KeyFeatures:
    """One performance's own."""

    def __init__(self) -> None:
        self._own = np.zeros((OWN, PITCHES), np.float32)
        self._first = self._last = -math.inf  # seconds of the last chord's strikes
        self._gap, self._count = 0.0, 0

    def __call__(self, keys: Keys) -> tuple[np.ndarray, np.ndarray]:
        """Of a frame in which keys are struck: [feature, key], and [feature]."""
        own, first, last = self._own, keys.strikes[0].seconds, keys.strikes[-1].seconds
        own[BRIEF_TRACE:SOUNDING] = np.maximum(own[BRIEF_TRACE:SOUNDING], own[STRUCK])
        own[BRIEF_TRACE:SOUNDING] *= np.exp((self._last - first) / TRACES)
        own[BEFORE_LAST], own[LAST] = own[LAST], own[STRUCK]
        own[:LAST] = own[SOUNDING] = 0
        own[SOUNDING, [_key(pitch) for pitch in keys.sounding]] = 1
        for seconds, pitch, _ in keys.strikes:
            own[STRUCK, _key(pitch)], own[LATE, _key(pitch)] = 1, (seconds - first) / CHORD

        count, gap = int(own[STRUCK].sum()), _log_gap(first - self._last)
        sizes = 1 / count, math.log(count), math.log1p(self._count)
        of_frame = np.array([1, *sizes, gap, self._gap, (last - first) / CHORD], np.float32)
        self._gap += (_log_gap(first - self._first) - self._gap) / 3
        self._first, self._last, self._count = first, last, count
        return np.concatenate([own, (own[: LAST + 1 : LAST] @ NEIGHBOURS).reshape(-1, PITCHES)]), of_frame


class Keyboard:
    def __init__(self, network: KeyNetwork, breaks: BreakSettings | None) -> None:
        self._network, self._features, self._was_struck = network, KeyFeatures(), False
        self._break_mode = BreakMode(breaks) if breaks else None

    def encode(self, keys: Keys) -> tuple[Evidence | None, float]:
        """The evidence unless a break is on, and how far the priors are relaxed."""
        evidence, gate = self._network(*self._features(keys)) if keys.strikes else STILL, self._break_mode
        if gate is None:
            return evidence, 0.0
        # The shortest note rings into the next frame, as the decoder doubts an onset just before a break.
        gate.update(float(self._was_struck or bool(keys.sounding)))
        self._was_struck = bool(keys.strikes)
        return None if gate.silent else evidence, gate.relaxation


def _key(pitch: int) -> int:
    return min(max(pitch - LOWEST_PITCH, 0), PITCHES - 1)


def _log_gap(seconds: float) -> float:
    return math.log(min(max(seconds, GAPS[0]), GAPS[1]) / 0.15)
