import pytest
import torch

from coda_training.checkpoint import SHIPPED_CHECKPOINT, load_checkpoint
from coda_training.models.mamba import Mamba
from coda_training.models.reader import in_force


@pytest.fixture(autouse=True)
def _seeded_without_gradients():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def test_mamba_step_by_step_equals_the_whole_sequence():
    mamba, frames = Mamba(32), torch.randn(2, 50, 32)
    whole, last_ssm = mamba(frames)
    state = mamba.initial_state()
    for frame, expected in zip(frames[1], whole[1], strict=True):
        output, state = mamba.step(frame[None], state)
        torch.testing.assert_close(output[0], expected)
    torch.testing.assert_close(state.ssm, last_ssm[1])


def test_the_listener_step_by_step_equals_the_whole_sequence():
    listener, spectra = load_checkpoint(SHIPPED_CHECKPOINT).listener, torch.rand(2, 40, 3, 96)
    whole, _ = listener(spectra)
    state = listener.initial_state()
    for time, spectrum in enumerate(spectra[1]):
        hearing, state = listener.step(spectrum, state)
        for stepped, expected in zip(hearing, whole, strict=True):
            torch.testing.assert_close(stepped, expected[1, time], atol=5e-4, rtol=1e-4)


def test_a_sign_is_in_force_until_another_replaces_it_or_something_ends_it():
    signs, keep = torch.full((1, 2, 12), -30.0), torch.ones(12)
    signs[0, 0, 2] = signs[0, 1, 5] = 30
    keep[9] = 0
    first, second = in_force(signs, keep, doublings=4)[0].round().int().tolist()
    assert first == [0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0]
    assert second == [0, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0]
