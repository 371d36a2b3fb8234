from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.models.break_mode import BreakMode, StandardScoreEnergy
from coda_runtime.models.paper.decoder import PageDecoder
from coda_runtime.models.paper.page_odds import OddsTurner
from coda_runtime.models.paper.settings import PaperDecoderSettings, TurningSettings, break_settings
from coda_runtime.models.paper.turning import PageTurner, PageView

SETTINGS = PaperDecoderSettings("paper", (-1, -2, -5), (-0.3, -1.5, -2, -5), break_settings("paper"))
BAR_SYSTEM = np.arange(15) // 3


def favouring(bar, by):
    """System and bar logits."""
    return by * (np.arange(5) == bar // 3), by * (np.arange(15) == bar)


def test_the_authors_rules_give_the_reference_decisions(golden):
    priors = (tuple(golden[f"dec_{name}_prior"][1:]) for name in ("system", "bar"))
    settings = PaperDecoderSettings("code", *priors, break_settings("code"))
    gate, energy, page = BreakMode(settings.break_mode), StandardScoreEnergy(settings.break_mode), None
    for frame, rms in enumerate(golden["dec_energy_rms"]):
        row = {
            name[4:]: values[frame]
            for name, values in golden.items()
            if name[:4] == "dec_" and len(values) == 400
        }
        gate.update(energy(np.full(2048, rms - 1e-10), gate.silent))
        if row["page"] != page:
            page, owners = row["page"], golden["dec_bar_system"][row["page"]]
            decoder = PageDecoder(owners[owners >= 0], settings)
        logits = (values[~np.isnan(values)] for values in (row["system_logits"], row["bar_logits"]))
        choice = decoder.decode(*logits, gate.relaxation, gate.silent)
        assert (gate.silent, gate.relaxation > 0) == (row["in_silence"], row["break_active"])
        assert 1 - gate.relaxation == pytest.approx(row["prior_scale"], abs=1e-9)
        assert (choice.system, choice.bar) == (row["system"], row["bar"])
        assert choice.score == pytest.approx(row["score"], abs=1e-4)


def test_priors_resist_a_leap_until_a_break_lifts_them():
    assert PageDecoder(BAR_SYSTEM, SETTINGS, bar=0).decode(*favouring(13, 3.0)).bar == 0
    assert PageDecoder(BAR_SYSTEM, SETTINGS, bar=0).decode(*favouring(13, 3.0), relaxation=0.125).bar == 13
    without = replace(SETTINGS, system_priors=(), bar_priors=())
    assert PageDecoder(BAR_SYSTEM, without, bar=0).decode(*favouring(13, 3.0)).bar == 13


def test_a_positive_prior_is_clamped_and_never_pushes_on():
    eager = replace(SETTINGS, bar_priors=(9, -1.5, -2, -5))
    assert PageDecoder(BAR_SYSTEM, eager, bar=0).decode(*favouring(0, 0.1)).bar == 0


def test_the_beam_gathers_weak_evidence_that_a_single_path_throws_away():
    def path(settings):
        decoder = PageDecoder(BAR_SYSTEM, settings, bar=0)
        return [decoder.decode(*favouring(2, 0.4)).bar for _ in range(6)]

    assert path(SETTINGS) == [0, 0, 2, 2, 2, 2]
    assert path(replace(SETTINGS, systems_kept=1, bars_kept=1)) == [0] * 6


def test_without_the_cascade_the_bar_alone_decides():
    systems, bars = favouring(1, 20.0)[0], favouring(13, 8.0)[1]
    assert PageDecoder(BAR_SYSTEM, SETTINGS).decode(systems, bars).system == 0
    assert PageDecoder(BAR_SYSTEM, replace(SETTINGS, cascade=False)).decode(systems, bars).bar == 13


@given(
    bars=st.lists(st.integers(1, 5), min_size=1, max_size=6),
    rules=st.sampled_from(["paper", "code"]),
    cascade=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_the_bar_is_always_in_the_system(bars, rules, cascade, seed):
    rng, owners = np.random.default_rng(seed), np.repeat(np.arange(len(bars)), bars)
    decoder = PageDecoder(owners, replace(SETTINGS, rules=rules, cascade=cascade))
    for _ in range(20):
        choice = decoder.decode(
            rng.normal(0, 30, len(bars)), rng.normal(0, 30, len(owners)), rng.choice([0, 0.5, 1])
        )
        assert owners[choice.bar] == choice.system
        assert 0 < choice.confidence <= 1


def test_a_bar_is_sure_only_while_the_frames_themselves_speak_for_it():
    decoder = PageDecoder(BAR_SYSTEM, replace(SETTINGS, bar_priors=(-3, -6, -6, -9)), 7)
    assert [decoder.decode(*favouring(7, 9.0)).confidence for _ in range(5)][-1] > 0.95
    for _ in range(5):
        choice = decoder.decode(*favouring(7, 0.1))
        assert (choice.bar, choice.confidence < 0.5) == (7, True)


def pages_followed(played, breaks=()):
    """Six pages. The right one names the bar that is played, and the others name any bar for a while."""
    rng, turner, pages, last = np.random.default_rng(0), PageTurner(6, played[0][0], TurningSettings()), [], 0
    wandering = rng.integers(15, size=(len(played), 6)).repeat(6, axis=0)
    for frame, (true_page, true_bar) in enumerate(played):
        page = turner.page if turner.rival is None else turner.rival
        bar = true_bar if page == true_page else wandering[frame, page]
        view = PageView(*favouring(bar, 9.0), BAR_SYSTEM)
        if turner.rival is None or turner.saw_rival(view):
            turner.saw_page(view, bar == 14, not 0 <= bar - last <= 2, frame in breaks)
            last = bar
        pages.append(turner.page)
    return pages


def playing(page, bars):
    return [(page, bar) for bar in bars for _ in range(30)]


def test_the_page_turns_from_its_last_bar_and_not_before():
    pages = pages_followed(playing(1, range(10, 15)) + playing(2, range(3)))
    assert set(pages[:150]) == {1}
    assert set(pages[156:]) == {2}


def test_a_break_alone_turns_no_page():
    assert set(pages_followed(playing(1, range(10)), breaks=[50, 120])) == {1}


@pytest.mark.parametrize("breaks", [[60], []])
@pytest.mark.parametrize("page", [0, 5])
def test_a_jump_to_another_page_is_found_with_or_without_a_break(page, breaks):
    pages = pages_followed(playing(2, range(2)) + playing(page, range(2, 14)), breaks)
    assert set(pages[:60]) == {2}
    assert set(pages[-60:]) == {page}


def pages_by_odds(played, pages=6, breaks=(), misleading=()):
    """The right page has good odds for the bar that is played, and the others poor odds for all.

    In the frames that are `misleading`, it is the first page that has the good odds.
    """
    turner, named, frames_on_rivals = OddsTurner([15] * pages, *played[0]), [], 0
    for frame, (true_page, true_bar) in enumerate(played):
        page, frames_on_rivals = turner.page, frames_on_rivals + (turner.rival is not None)
        page = page if turner.rival is None else turner.rival
        systems, bars = favouring(true_bar, 9.0 * (page == (0 if frame in misleading else true_page)))
        view = PageView(systems - 4, bars, BAR_SYSTEM)
        if turner.rival is None or turner.saw_rival(view):
            turner.saw_page(view, page == true_page and true_bar == 14, False, frame in breaks)
        named.append(turner.page)
    return named, frames_on_rivals, turner.landing


def test_by_its_odds_the_page_turns_within_four_frames_and_no_other_is_tried_before_the_last_bar():
    assert pages_by_odds(playing(1, range(14)))[1] == 0
    pages, _, landing = pages_by_odds(playing(1, range(10, 15)) + playing(2, range(3)))
    assert (set(pages[:150]), set(pages[154:]), landing) == ({1}, {2}, 0)


def test_by_its_odds_half_a_second_that_fits_another_page_turns_none():
    assert set(pages_by_odds(playing(1, range(8)), misleading=range(100, 110))[0]) == {1}


@pytest.mark.parametrize("breaks", [range(60, 68), ()])
@pytest.mark.parametrize("page", [0, 3, 19])
def test_by_its_odds_any_page_is_found_in_a_second_and_two_frames_for_each(page, breaks):
    pages, _, _ = pages_by_odds(playing(2, range(2)) + playing(page, range(2, 6)), 20, breaks)
    assert (set(pages[:60]), set(pages[60 + 20 + 2 * 20 :])) == ({2}, {page})
