"""The two fits. The beam prunes and so has no gradient: its settings are searched by CMA-ES."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import cma
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from coda_runtime.models.lite.decoder.settings import SHARES, DecoderSettings
from coda_tools.priors.encoded_takes import Decoded

# Each learned setting with its first step, in logarithms, or in log-odds for a share.
STEPS = {
    **dict.fromkeys(("onset_weight", "sustain_weight", "timing_spread"), 0.15),
    **dict.fromkeys(
        (
            "likelihood_ceiling",
            "sustain_fade",
            "jump_penalty",
            "penalty_decay",
            "onset_rate",
            "untimed",
            "tempo_gain",
        ),
        0.3,
    ),
    **dict.fromkeys(
        ("likelihood_floor", "extra_onset", "repeated_onset", "skips", "skip_doubtful", "repeat"), 0.7
    ),
    **dict.fromkeys(("jump", "jump_when_overdue", "jump_after_break", "start_anywhere"), 0.7),
    **dict.fromkeys(("replay", "replay_when_overdue", "replay_after_break", "replay_within_bar"), 0.7),
}
PULL = 2e-5  # towards the first settings, for each step squared: rare moves have few examples

Decode = Callable[[Sequence[DecoderSettings]], list[list[Decoded]]]  # [settings, take]


def mean_loss(decoded: Sequence[Decoded]) -> float:
    """The cross-entropy of the true bar. Every take counts alike."""
    return float(np.mean([each.loss.mean() for each in decoded]))


def search(
    first: DecoderSettings, decode: Decode, rounds: int, seed: int
) -> Iterator[tuple[DecoderSettings, list[Decoded]]]:
    """The best settings so far and what they decode: at first, and after each round."""
    best, (best_decoded,) = first, decode([first])
    yield best, best_decoded
    count = sum(np.size(getattr(first, name)) for name in STEPS)
    strategy = cma.CMAEvolutionStrategy(
        np.zeros(count), 1.0, {"seed": seed + 1, "verbose": -9, "CMA_diagonal": True}
    )
    for _ in range(rounds):
        points = strategy.ask()
        tried = [_moved(first, point) for point in points]
        losses = [
            mean_loss(each) + PULL * point @ point for each, point in zip(decode(tried), points, strict=True)
        ]
        strategy.tell(points, losses)
        # The mean of the good points is luckier on no particular take, unlike the best of them.
        (decoded,) = decode([mean := _moved(first, strategy.mean)])
        if mean_loss(decoded) < mean_loss(best_decoded):
            best, best_decoded = mean, decoded
        yield best, best_decoded


def calibrate(settings: DecoderSettings, decoded: Sequence[Decoded]) -> DecoderSettings:
    """Logistic regression from the decoder's cues to whether its bar is right."""
    cues, right = (
        np.concatenate([each.cues for each in decoded]),
        np.concatenate([each.right for each in decoded]),
    )
    signed = cues * np.where(right, 1, -1)[:, None]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        margin, away = signed @ weights, weights - settings.calibration
        return away @ away - log_expit(margin).sum(), 2 * away - expit(-margin) @ signed

    weights = minimize(loss, settings.calibration, jac=True).x
    return replace(settings, calibration=tuple(weights.round(2).tolist()))


def _moved(settings: DecoderSettings, point: np.ndarray) -> DecoderSettings:
    changes, steps = {}, iter(point)
    for name, step in STEPS.items():
        there, back = (logit, expit) if name in SHARES else (np.log, np.exp)
        value = getattr(settings, name)
        moved = [float(f"{back(there(each) + step * next(steps)):.3g}") for each in np.atleast_1d(value)]
        changes[name] = (
            tuple(moved) if isinstance(value, tuple) else min(moved[0], 0.999 if name in SHARES else np.inf)
        )
    return replace(settings, **changes)  # type: ignore[arg-type]
