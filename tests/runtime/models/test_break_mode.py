import numpy as np
import pytest

from coda_runtime.models.break_mode import BreakMode, BreakSettings, PeakEnergy

TONE, HUM = (np.sin(2 * np.pi * hertz / 22050 * np.arange(2048)) for hertz in (440, 100))
NOISE = np.random.default_rng(0).normal(size=2048)


def heard(decibels, settings, sound=NOISE):
    gate, energy, seen = BreakMode(settings), PeakEnergy(settings), []
    for level in decibels:
        gate.update(energy(0.2 + 10 ** (level / 20) * sound, gate.silent))
        seen.append((gate.silent, gate.relaxation))
    return zip(*seen, strict=True)


@pytest.mark.parametrize("peak", [0, -30])
def test_there_is_hysteresis_and_a_grace_window_at_any_level(peak):
    levels = np.array([0, -40, -50, -50, -40, -20, -20, -20, -20, -20]) + peak
    silent, relaxation = heard(levels, BreakSettings(quiet_frames=2, grace_frames=4))
    assert silent == (False,) * 3 + (True,) * 2 + (False,) * 5
    assert relaxation == (0, 0, 0, 1, 1, 1, 0.75, 0.5, 0.25, 0)


@pytest.mark.parametrize("sound", [NOISE, HUM])
def test_room_noise_never_ends_a_break(sound):
    silent, _ = heard([0] + [-50] * 2000, BreakSettings(), sound)
    assert all(silent[3:])


def test_a_soft_held_note_is_no_silence_and_an_echo_is():
    held, _ = heard([0] + [-50] * 60, BreakSettings(), TONE)
    fading, _ = heard([0, *range(-50, -80, -1)], BreakSettings(), TONE)
    assert not any(held[12:])
    assert all(fading[3:])


def test_soft_playing_after_a_bang_ends_the_break():
    silent, _ = heard([0] + [-65] * 40 + [-45] * 10, BreakSettings())
    assert silent[40]
    assert not any(silent[41:])
