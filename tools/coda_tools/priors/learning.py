"""The two fits: the decoder's settings by gradient descent, and its confidence by logistic regression.

The filter tries a nudge of each setting beside the settings themselves, so one pass gives a whole gradient.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from coda_runtime.files.writing import replacing
from coda_runtime.models.lite.decoder.settings import SHARES, Calibration, DecoderSettings, Occasions
from coda_tools.priors.decoding import Decoded, Excerpt

UNFITTED = 4  # the first settings, which trade accuracy for speed
# A setting moves in logarithms, or in log-odds for a share, and in units of these. The rest have 1.
UNITS = {
    **dict.fromkeys(("onset_weight", "among_weight", "lost_likelihood"), 0.15),
    **dict.fromkeys(
        ("sustain_weight", "open_likelihood", "timing_spread", "jump_handicap", "likelihood_ceiling"), 0.3
    ),
    **dict.fromkeys(
        ("onset_rate", "sustain_fade", "tempo_gain", "evidence_fade", "untimed", "expected_turn"), 0.5
    ),
    **dict.fromkeys(("replay", "back", "onward", "anywhere", "to_lost"), 1.6),
}
FITTED = [field.name for field in fields(DecoderSettings)[UNFITTED:] if field.type in (float, Occasions)]
NUDGE, FIRST_STEP, MOMENTUM = 0.25, 0.06, 0.8  # the first two in those units
LARGEST_SLOPE = 0.15  # of one excerpt, since whether a jump is found can turn on a hair
PULL = 1e-3  # towards the first settings, for each unit squared: rare moves have few examples
BY_PEOPLE = 2  # times as much does real playing count, whose timing no program has
EASY = 0.02  # added to each excerpt's loss when they are drawn
NEAR_WEIGHT = 3  # of a frame that is over a bar wrong: a wrong page turn costs more than a missed one

Losses = Callable[[DecoderSettings, Sequence[Excerpt]], list[np.ndarray]]


def balanced(groups: np.ndarray, is_by_people: np.ndarray) -> np.ndarray:
    """[excerpt]: its weight. A group counts by the root of its size."""
    weights = np.bincount(groups)[groups] ** -0.5 * np.where(is_by_people, BY_PEOPLE, 1)
    return weights / weights.sum()


def descend(
    first: DecoderSettings,
    losses: Losses,
    excerpts: Sequence[Excerpt],
    weights: np.ndarray,
    expected_losses: np.ndarray,
    batch: int,
    rounds: int,
    seed: int,
    log: Path,
) -> Iterator[DecoderSettings]:
    """The settings after each round, by Adam. `log` keeps the slopes, and a fit goes on after those.

    Most excerpts are followed under any sensible settings, so those that may go wrong are drawn more often.
    """
    slopes: list[list[float]] = json.loads(log.read_text()) if log.exists() else []
    point, mean, square = np.zeros((3, sum(np.size(getattr(first, name)) for name in FITTED)))
    interest = np.sqrt((expected_losses - expected_losses.min()).clip(max=1) + EASY)
    chances = weights * interest / (weights @ interest)
    for number in range(rounds):
        if number == len(slopes):
            rng = np.random.default_rng([seed, number])
            drawn = rng.choice(len(excerpts), batch, p=chances)
            nudges = rng.choice([-NUDGE, NUDGE], len(point))
            trials = moved(first, point + np.vstack([0 * nudges, np.diag(nudges)]))
            each = np.array(losses(trials, [excerpts[index] for index in drawn]))
            own = (each[:, 1:] - each[:, :1]) / nudges
            own *= LARGEST_SLOPE / np.maximum(np.linalg.norm(own, axis=1, keepdims=True), LARGEST_SLOPE)
            slopes.append((weights[drawn] / chances[drawn] @ own / batch).tolist())
            with replacing(log) as draft:
                draft.write_text(json.dumps(slopes))
        slope = slopes[number] + 2 * PULL * point
        mean += (1 - MOMENTUM) * (slope - mean)
        square += (slope**2 - square) / min(number + 1, 30)
        point -= FIRST_STEP * (1 - number / rounds) * mean / (np.sqrt(square) + PULL)
        yield moved(first, point)


def moved(settings: DecoderSettings, points: np.ndarray) -> DecoderSettings:
    """To one point; or to many, [trial, number], as trials."""
    changes, columns = dict[str, Any](), iter(points.T)
    for name in FITTED:
        there, back = (logit, expit) if name in SHARES else (np.log, np.exp)
        value = getattr(settings, name)
        each = [back(there(own) + UNITS.get(name, 1) * next(columns)) for own in np.atleast_1d(value)]
        each = [
            own[:, None] if points.ndim > 1 else min(float(f"{own:.3g}"), 0.999 if name in SHARES else np.inf)
            for own in each
        ]
        changes[name] = tuple(each) if isinstance(value, tuple) else each[0]
    return replace(settings, **changes)


def calibrate(settings: DecoderSettings, decoded: Sequence[Decoded]) -> DecoderSettings:
    """Two logistic regressions on the decoder's cues: to being within a bar, and from there to the bar."""
    distance, cues = (
        np.concatenate([getattr(each, name) for each in decoded]) for name in ("distance", "cues")
    )
    near = distance <= 1
    return replace(
        settings,
        near_calibration=_regress(cues, near, np.where(near, 1, NEAR_WEIGHT), settings.near_calibration),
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
