"""Mixing channels down to one, even if a cable or an editor has inverted one side."""

import math

import numpy as np

SPAN = 0.01  # seconds from one decision to the next
MEMORY = 2.0  # seconds; the time constant of the powers that decide
# Power of the sides' difference over that of their sum. Spaced microphones put single notes out of phase,
# so a side is inverted only while the plain mean would lose most of the sound.
INVERT_ABOVE, RESTORE_BELOW = 20.0, 4.0


class Downmix:
    """The mean of the channels, with the right side inverted while it cancels the left.

    Each span of the stream is mixed as the spans before it decided. So nothing is delayed, and the result
    does not depend on how the stream was cut into blocks.
    """

    def __init__(self, rate: float) -> None:
        self._span = round(SPAN * rate)
        self._begun = np.zeros((2, 0), np.float32)  # both mixes of the span that is not yet complete
        self._plain_power = self._inverted_power = 0.0
        self._inverted = [False, False]  # at the start and at the end of that span

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """float32 [sample, channel] -> [sample]. Every second channel counts as the right side."""
        count = samples.shape[1]
        if count == 1:
            return np.ascontiguousarray(samples[:, 0])
        # Channel by channel, since the rounding of `mean` depends on the block's shape in memory.
        plain = sum(samples.T[1:], start=samples[:, 0]) / np.float32(count)
        right = sum(samples.T[3::2], start=samples[:, 1]) * np.float32(2 / count)

        first = self._begun.shape[1]
        mixes = np.empty((2, first + len(plain)), np.float32)
        mixes[:, :first], mixes[0, first:], mixes[1, first:] = self._begun, plain, plain - right
        whole = mixes.shape[1] - mixes.shape[1] % self._span
        inverted = self._inverted + self._decide(mixes[:, :whole].reshape(2, -1, self._span))
        self._begun, self._inverted = mixes[:, whole:], inverted[-2:]
        if not any(inverted):
            return plain
        if all(inverted):
            return mixes[1, first:]
        # A change is spread over one span, or it would be heard as a click.
        span, within = np.divmod(np.arange(first, mixes.shape[1]), self._span)
        ends = np.array(inverted, float)
        share = ends[span] + np.diff(ends)[span] * within / self._span
        return plain - share.astype(np.float32) * right

    def _decide(self, mixes: np.ndarray) -> list[bool]:
        """[mix, span, sample] -> after each span, whether to invert."""
        centred = mixes - mixes.sum(axis=2, keepdims=True) / self._span  # a DC offset is in neither phase
        decisions, inverted, kept = [], self._inverted[-1], math.exp(-SPAN / MEMORY)
        for plain, other in np.vecdot(centred, centred).T.tolist():
            self._plain_power = kept * self._plain_power + plain
            self._inverted_power = kept * self._inverted_power + other
            inverted = self._inverted_power > self._plain_power * (
                RESTORE_BELOW if inverted else INVERT_ABOVE
            )
            decisions.append(inverted)
        return decisions
