"""The two fits. The beam prunes and so has no gradient: its settings are searched by CMA-ES."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import cma
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from coda_runtime.files.writing import replacing
from coda_runtime.models.lite.decoder.settings import SHARES, Calibration, DecoderSettings
from coda_tools.priors.decoding import Decoded, Excerpt

# Each learned setting with its first step, in logarithms, or in log-odds for a share.
STEPS = {
    **dict.fromkeys(("onset_weight", "sustain_weight", "timing_spread"), 0.12),
    **dict.fromkeys(("likelihood_ceiling", "sustain_fade", "onset_rate", "untimed", "tempo_gain"), 0.25),
    **dict.fromkeys(
        ("evidence_fade", "jump_handicap", "partial_penalty", "cold_penalty", "likelihood_floor"), 0.3
    ),
    **dict.fromkeys(
        (
            "extra_onset",
            "repeated_onset",
            "skips",
            "skip_doubtful",
            "skip_quick",
            "rolled_onset",
            "incomplete_onset",
        ),
        0.5,
    ),
    **dict.fromkeys(("quick_frames", "incomplete_floor", "incomplete_bonus"), 0.25),
    **dict.fromkeys(
        ("jump", "jump_when_overdue", "jump_after_break", "back_after_break", "start_anywhere"), 0.7
    ),
    **dict.fromkeys(("replay", "replay_when_overdue", "replay_after_break", "replay_within_bar"), 0.7),
    **dict.fromkeys(
        ("back", "onward", "onward_when_overdue", "to_lost", "from_lost", "from_lost_onward"), 0.7
    ),
    "lost_likelihood": 0.1,
}
PULL = 2e-5  # towards the first settings, for each step squared: rare moves have few examples
EASY = 0.003  # the share of wrong frames that an excerpt without any is credited with
CHECK_EVERY = 5  # rounds
NEAR_WEIGHT = 3  # of a frame that is over a bar wrong: a wrong page turn costs more than a missed one
OTHER_MUSIC_WEIGHT = 30  # such frames are few, and without them a poor fit would not lower confidence

Decode = Callable[[DecoderSettings, Sequence[Excerpt]], list[Decoded]]


def mean_loss(decoded: Sequence[Decoded]) -> float:
    """The cross-entropy of the true bar. Every excerpt counts alike."""
    return float(_losses(decoded).mean())


def _losses(decoded: Sequence[Decoded]) -> np.ndarray:
    return np.array([each.loss.sum() / max(len(each.loss), 1) for each in decoded])


def _draw(decoded: Sequence[Decoded], count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """About `count` excerpts, and their weights in the mean loss.

    Most excerpts are followed under any sensible settings, so those that went wrong are drawn more often.
    """
    wrong = np.array([np.sum((d.distance > 1) & d.was_read) / max(len(d.loss), 1) for d in decoded])
    interest = np.sqrt(wrong + EASY)
    chance = np.minimum(count * interest / interest.sum(), 1)
    drawn = np.flatnonzero(np.diff(np.floor(rng.random() + np.r_[0, chance.cumsum()])))
    return drawn, 1 / (chance[drawn] * len(decoded))


def search(
    first: DecoderSettings,
    decode: Decode,
    excerpts: list[Excerpt],
    batch: int,
    rounds: int,
    seed: int,
    log: Path,
) -> Iterator[tuple[int, DecoderSettings, list[Decoded]]]:
    """The round, the best settings so far and what they decode: at first, every few rounds, and at last.

    A round tries its candidates on one random batch of the excerpts. `log` keeps their losses, and a search
    that finds them there goes on after them.
    """
    losses: list[list[float]] = json.loads(log.read_text()) if log.exists() else []
    best, best_decoded = first, decode(first, excerpts)
    yield 0, best, best_decoded
    count, rng = sum(np.size(getattr(first, name)) for name in STEPS), np.random.default_rng(seed)
    options = {
        "verbose": -9,
        "CMA_diagonal": True,
        "seed": np.nan,
        "randn": lambda *shape: rng.normal(size=shape),
    }
    strategy = cma.CMAEvolutionStrategy(np.zeros(count), 1.0, options)
    for number in range(1, rounds + 1):
        points, (indices, weights) = strategy.ask(), _draw(best_decoded, batch, rng)
        drawn = [excerpts[index] for index in indices]
        if number > len(losses):
            losses.append(
                [
                    weights @ _losses(decode(_moved(first, each), drawn)) + PULL * each @ each
                    for each in points
                ]
            )
            with replacing(log) as draft:
                draft.write_text(json.dumps(losses))
        strategy.tell(points, losses[number - 1])
        if number % CHECK_EVERY == 0 or number == rounds:
            # The mean of the good points is luckier on no particular batch, unlike the best of them.
            decoded = decode(mean := _moved(first, strategy.mean), excerpts)
            if mean_loss(decoded) < mean_loss(best_decoded):
                best, best_decoded = mean, decoded
            yield number, best, best_decoded


def calibrate(settings: DecoderSettings, decoded: Sequence[Decoded]) -> DecoderSettings:
    """Two logistic regressions on the decoder's cues: to being within a bar, and from there to the bar."""
    _, distance, _, in_other_music, cues = map(np.concatenate, zip(*decoded, strict=True))
    near = distance <= 1
    counts = np.select([near, in_other_music], [1, OTHER_MUSIC_WEIGHT], NEAR_WEIGHT)
    return replace(
        settings,
        near_calibration=_regress(cues, near, counts, settings.near_calibration),
        bar_calibration=_regress(
            cues[near], distance[near] == 0, np.ones(near.sum()), settings.bar_calibration
        ),
    )


def _regress(cues: np.ndarray, right: np.ndarray, counts: np.ndarray, first: Calibration) -> Calibration:
    signed = cues * np.where(right, 1, -1)[:, None]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        margin, away = signed @ weights, weights - first
        return away @ away - counts @ log_expit(margin), 2 * away - (counts * expit(-margin)) @ signed

    return tuple(minimize(loss, first, jac=True, method="L-BFGS-B").x.round(2).tolist())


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
