"""The beam against the forward pass of docs/decoder.md, with every age apart and nothing pruned."""

from dataclasses import replace

import numpy as np
import pytest

from coda_runtime.models.lite.decoder.beam import Beam
from coda_runtime.models.lite.decoder.durations import Durations
from coda_runtime.models.lite.decoder.jumps import ANY_BAR, ANYWHERE, OPENING, Jumps
from coda_runtime.models.lite.decoder.observation import (
    ONSET,
    PARTIAL,
    SUSTAIN,
    Candidates,
    Likelihood,
    Observer,
)
from coda_runtime.models.lite.decoder.off_score import OffScore
from coda_runtime.models.lite.decoder.steps import Steps
from decoder_support import SETTINGS, hearing, random_chords, repeating, score

NEVER = 1e-30
# What depends on the path that was taken is switched off: the tempo, the fading, and jumps to near places.
MARKOV = replace(
    SETTINGS,
    **dict.fromkeys(("tempo_gain", "evidence_fade", "back", "section", "section_after_break"), NEVER),
    **dict.fromkeys(("replay", "replay_when_overdue", "onward", "onward_when_overdue"), NEVER),
    **dict.fromkeys(("from_lost_onward", "from_lost_replaying", "jump_when_overdue", "rolled_onset"), NEVER),
    jump=1e-3,
    repeat_again=SETTINGS.repeat,
)


def exact_forward(events, frames, settings):
    """Yields the posterior of each event. The sums are over every age, from every event to every other."""
    count = len(events)
    steps, landing = Steps(events, settings), Jumps(events, 0, settings).landing
    durations, (event, age) = Durations(events, 0, settings), np.indices((count, len(frames) + 1))
    hazard = durations(durations.rows(event, durations.first_tempo), age)[0]

    transition = np.tile(settings.jump * landing[:, ANYWHERE], (count, 1))
    chance, _ = steps(np.arange(count), np.full(count, durations.first_tempo))
    np.add.at(transition, (np.arange(count)[:, None], steps.successors), chance)

    observer, weigh = Observer(settings), Likelihood([0], 1, settings)
    off_score, alpha = OffScore(weigh.neutral, settings), np.zeros(hazard.shape)
    for evidence in frames:
        heard = observer.observe(evidence, 0, off_score.waiting)
        likelihood = np.full((PARTIAL + 1, count), weigh.neutral)
        if heard.queries is not None:
            weighed = weigh(heard, Candidates(events.templates, np.array([0]), None, None, None))
            likelihood[: len(weighed)] = weighed
        sustain, onset, partial = likelihood[[SUSTAIN, ONSET, PARTIAL]]
        opening = settings.onset_rate * off_score.waiting
        arriving = (alpha * hazard).sum(axis=1) @ transition + opening * landing[:, OPENING]
        arriving += settings.start_at_any_bar * opening * landing[:, ANY_BAR]
        arriving += (settings.start_anywhere * opening + settings.from_lost * off_score.lost) * landing[
            :, ANYWHERE
        ]
        extra = settings.extra_onset * off_score.pace
        repeated = settings.repeated_onset / (1 + (off_score.pause / settings.roll_frames) ** 2)
        staying = (1 - hazard) * (heard.if_sustain * sustain + heard.if_onset * extra)[:, None]
        staying += repeated * heard.onset * partial[:, None]
        alpha = np.column_stack([arriving * heard.if_onset * onset, (alpha * staying)[:, :-1]])
        alpha /= off_score.advance(heard, alpha.sum())
        yield alpha.sum(axis=1)


def performance(chords, order, rng, clarity):
    """Unevenly played. With a low `clarity`, neither chords nor onsets are heard surely."""
    frames = []
    for event in order:
        for age in range(rng.integers(4, 8)):
            onset, query, offset = hearing(chords[event], 12 * clarity * (-1 if age else 1))
            noise = rng.normal(0, 0.7, query.shape)
            frames.append(hearing(chords[event], onset)._replace(query=query / 3 + noise, offset=offset / 3))
    return frames


def distances(settings, seed, clarity):
    """[frame]: the total variation between the two posteriors."""
    chords = random_chords(24, seed, lowest=40, highest=48)  # of few pitches, so many are alike
    events, order = score(chords, form=repeating(2)), [*range(12), *range(5), *range(6, 16), *range(19, 24)]
    alone = slice(events.first_accompanied)
    own = {
        name: getattr(events, name)[alone]
        for name in ("part", "column", "bar", "beats", "templates", "incomplete", "is_open", "exit")
    }
    events = replace(events, parts=events.parts[:1], bounds=events.bounds[:2], **own)
    frames = performance(chords, order, np.random.default_rng(seed), clarity)
    beam = Beam(events, 0, [0], settings)
    for evidence, exact in zip(frames, exact_forward(events, frames, settings), strict=True):
        beam.advance(evidence, 0)
        yield abs(np.bincount(beam.events, beam.posterior, len(events)) - exact).sum() / 2


@pytest.mark.parametrize("seed", range(5))
def test_where_paths_of_different_ages_never_meet_the_beam_is_exact(seed):
    settings = replace(MARKOV, extra_onset=NEVER, repeated_onset=NEVER, negligible=NEVER)
    assert max(distances(settings, seed, clarity=1)) < 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_merging_ages_and_pruning_change_little(seed):
    assert np.mean(list(distances(replace(MARKOV, beam=12, search_beam=12), seed, clarity=0.3))) < 0.05
