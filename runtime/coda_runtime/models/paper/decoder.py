"""Choosing a system and a bar on one page, from the network's logits and the learned priors."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.models.paper.settings import BAR_STEPS, SYSTEM_STEPS, PaperDecoderSettings


@dataclass(frozen=True)
class Choice:
    """Indices count from 0 on the page."""

    system: int
    bar: int
    score: float
    confidence: float


def log_softmax(logits: np.ndarray) -> np.ndarray:
    shifted = logits - logits.max()
    return shifted - np.log(np.exp(shifted).sum())


def step_kinds(steps: np.ndarray, named: tuple[int, ...]) -> np.ndarray:
    """0 for staying, then the place of a step among those `named`, and last any other."""
    kinds = np.full(steps.shape, len(named) + 1)
    for kind, step in enumerate((0, *named)):
        kinds[steps == step] = kind
    return kinds


class PageDecoder:
    """Remembers where the player was on one page. A new page gets a new decoder."""

    def __init__(
        self, bar_system: np.ndarray, settings: PaperDecoderSettings, bar: int | None = None
    ) -> None:
        self._bar_system, self._settings = bar_system, settings
        self._bars = np.array([] if bar is None else [bar], int)  # the beam
        self._scores = np.zeros(len(self._bars))

    def decode(
        self, system_logits: np.ndarray, bar_logits: np.ndarray, relaxation: float = 0, silent: bool = False
    ) -> Choice:
        """`relaxation` and `silent` come from break mode. Nothing is remembered in silence."""
        settings = self._settings
        systems_kept = len(system_logits) if relaxation else settings.systems_kept
        if settings.rules == "paper":
            bars, scores = self._as_in_the_paper(
                system_logits, bar_logits, 0 if relaxation else 1, systems_kept
            )
        else:
            bars, scores = self._as_in_the_code(system_logits, bar_logits, 1 - relaxation, systems_kept)
        best = scores.argmax()
        if not silent:
            survivors = slice(None) if settings.rules == "paper" else [best]
            self._bars, self._scores = bars[survivors], scores[survivors] - scores[best]
        bar, share = int(bars[best]), log_softmax(scores)[best]
        if settings.rules == "paper":  # paths count the same evidence in frame after frame, and grow too sure
            share = (share + self._by_this_frame(system_logits, bar_logits, bar)) / 2
        return Choice(int(self._bar_system[bar]), bar, float(scores[best]), float(np.exp(share)))

    def _by_this_frame(self, system_logits: np.ndarray, bar_logits: np.ndarray, bar: int) -> float:
        """The bar's log-probability without priors or paths."""
        if not self._settings.cascade:
            return log_softmax(bar_logits)[bar]
        system = self._bar_system[bar]
        rivals = bar_logits[self._bar_system == system]
        return log_softmax(system_logits)[system] + bar_logits[bar] - np.logaddexp.reduce(rivals)

    def _groups(self, system_scores: np.ndarray, kept: int) -> list[tuple[float, np.ndarray]]:
        """The bars that compete with one another, each group with the score of its system; best first."""
        if not self._settings.cascade:
            return [(0.0, np.arange(len(self._bar_system)))]
        best = np.argsort(-system_scores, kind="stable")[:kept]
        return [(system_scores[system], np.flatnonzero(self._bar_system == system)) for system in best]

    def _as_in_the_code(
        self, system_logits: np.ndarray, bar_logits: np.ndarray, strength: float, systems_kept: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Priors are a distribution over each set of candidates, and only the last winner is remembered."""

        def weighed(
            logits: np.ndarray, steps: np.ndarray, named: tuple[int, ...], priors: tuple[float, ...]
        ) -> np.ndarray:
            if priors and steps.size:
                kinds = step_kinds(steps[0], named)
                logits = logits + strength * (np.r_[0, priors][kinds] - np.log(np.bincount(kinds)[kinds]))
            return log_softmax(logits)

        settings, previous = self._settings, self._bars[:, None]
        system_steps = np.arange(len(system_logits)) - self._bar_system[previous]
        groups = self._groups(
            weighed(system_logits, system_steps, SYSTEM_STEPS, settings.system_priors), systems_kept
        )
        scores = [
            score + weighed(bar_logits[bars], bars - previous, BAR_STEPS, settings.bar_priors)
            for score, bars in groups
        ]
        return np.concatenate([bars for _, bars in groups]), np.concatenate(scores)

    def _as_in_the_paper(
        self, system_logits: np.ndarray, bar_logits: np.ndarray, strength: float, systems_kept: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Priors are penalties on log-probabilities, and each pair extends the best path in the beam."""

        def penalties(steps: np.ndarray, named: tuple[int, ...], priors: tuple[float, ...]) -> np.ndarray:
            return np.minimum((0, *priors), 0)[step_kinds(steps, named)] if priors else np.zeros(steps.shape)

        def best_paths(paths: np.ndarray) -> np.ndarray:
            return strength * paths.max(axis=0) if len(paths) else np.zeros(paths.shape[1])

        settings, previous = self._settings, self._bars[:, None]
        system_steps = np.arange(len(system_logits)) - self._bar_system[previous]
        to_system = self._scores[:, None] + settings.cascade * penalties(
            system_steps, SYSTEM_STEPS, settings.system_priors
        )
        bar_steps = np.arange(len(bar_logits)) - previous
        to_bar = best_paths(
            to_system[:, self._bar_system] + penalties(bar_steps, BAR_STEPS, settings.bar_priors)
        )
        system_path = best_paths(to_system)

        kept_bars, kept_scores = [], []
        for score, bars in self._groups(log_softmax(system_logits) + system_path, systems_kept):
            if settings.cascade:  # the path to the bar stands in for that to its system
                score -= system_path[self._bar_system[bars[0]]]
            scores = score + log_softmax(bar_logits[bars]) + to_bar[bars]
            best = np.argsort(-scores, kind="stable")[: settings.bars_kept]
            kept_bars.append(bars[best])
            kept_scores.append(scores[best])
        return np.concatenate(kept_bars), np.concatenate(kept_scores)
