import pytest
import torch

from coda_training import SHIPPED_CHECKPOINT
from coda_training.checkpoint import load_checkpoint
from coda_training.models import mamba, scan
from coda_training.models.lite.page_encoder import in_force
from coda_training.models.mamba import Mamba, MambaState


@pytest.fixture(autouse=True)
def _seeded_without_gradients():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def test_mamba_step_by_step_equals_the_whole_sequence():
    block, frames = Mamba(32), torch.randn(2, 50, 32)
    whole, last_ssm = block(frames)
    state = MambaState(*(part.expand(2, *part.shape) for part in block.initial_state()))
    for time in range(50):
        output, state = block.step(frames[:, time, None], state)
        torch.testing.assert_close(output[:, 0], whole[:, time])
    torch.testing.assert_close(state.ssm, last_ssm)


def test_the_audio_encoder_by_single_frames_and_by_many_equals_the_whole_sequence():
    audio_encoder, spectra = load_checkpoint(SHIPPED_CHECKPOINT).audio_encoder, torch.rand(2, 40, 3, 96)
    whole, _ = audio_encoder(spectra)
    state = {name: each.expand(2, *each.shape) for name, each in audio_encoder.initial_state().items()}
    for frames in (0, 1, slice(2, 4), 4, slice(5, 39), 39):
        advance = audio_encoder.step if isinstance(frames, int) else audio_encoder.go_on
        encoding, state = advance(spectra[:, frames], state)
        for stepped, expected in zip(encoding, whole, strict=True):
            torch.testing.assert_close(stepped, expected[:, frames], atol=5e-4, rtol=1e-4)


def test_a_sign_is_in_force_until_another_replaces_it_or_something_ends_it():
    signs, keep = torch.full((1, 2, 12), -30.0), torch.ones(12)
    signs[0, 0, 2] = signs[0, 1, 5] = 30
    keep[9] = 0
    first, second = in_force(signs, keep, doublings=4)[0].round().int().tolist()
    assert first == [0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0]
    assert second == [0, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0]


def test_the_fused_scan_is_called_as_mamba_ssm_documents(monkeypatch):
    """The CUDA kernel cannot run here. Its stand-in takes the documented shapes: B D L, D N and B N L."""

    def selective_scan_fn(u, delta, a, b, c, return_last_state=False):
        state, outputs = torch.zeros(len(u), *a.shape), []
        for t in range(u.shape[2]):
            step = delta[:, :, t, None]
            state = (step * a).exp() * state + step * u[:, :, t, None] * b[:, None, :, t]
            outputs.append(torch.einsum("bdn,bn->bd", state, c[:, :, t]))
        return (torch.stack(outputs, dim=2), state) if return_last_state else torch.stack(outputs, dim=2)

    block, frames = Mamba(32), torch.randn(2, 9, 32)
    expected = block(frames)
    monkeypatch.setattr(scan, "fused_kernel", lambda: selective_scan_fn)
    monkeypatch.setattr(mamba, "best_scan", lambda on_gpu, has_state: scan.best_scan(True, has_state))
    torch.testing.assert_close(block(frames), expected)


@pytest.mark.parametrize("frames", [1, 2, 16, 23])
@pytest.mark.parametrize("has_state", [False, True])
def test_the_scan_for_gpus_gives_the_plain_ones_values_and_gradients(frames, has_state):
    shapes = [(2, frames, 6), (2, frames, 6), (6, 3), (2, frames, 3), (2, frames, 3), (2, 3, 6)]
    inputs = [torch.rand(shape, dtype=torch.double, requires_grad=True) for shape in shapes[: 5 + has_state]]
    x, interval, rate, write, read, ssm = (*inputs, None)[:6]

    @torch.enable_grad()
    def values_and_gradients(form):
        y, last = form(x, interval, -rate, write, read, ssm)
        return y, last, torch.autograd.grad(y.sin().sum() + last.sin().sum(), inputs)

    torch.testing.assert_close(values_and_gradients(scan.chunked_scan), values_and_gradients(scan.plain_scan))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_mamba_gives_the_same_on_a_gpu():
    block, frames = Mamba(64), torch.randn(2, 100, 64)
    expected = block(frames)
    torch.testing.assert_close(
        block.cuda()(frames.cuda()), expected, check_device=False, atol=1e-3, rtol=1e-3
    )
