"""Choices for GPUs, through stand-ins for `torch.cuda` and NCCL."""

import pytest
import torch

from coda_training.recipes.machine import open_machine


@pytest.fixture
def gpu(monkeypatch):
    """A T4. As PyTorch's own function does, it claims bfloat16 unless emulation is ruled out."""
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "set_device", lambda device: None)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation=True: including_emulation)
    monkeypatch.setattr(torch, "set_flush_denormal", lambda mode: True)


@pytest.fixture
def group(gpu, monkeypatch):
    """What is asked of a group of two processes."""
    calls = []
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setattr(torch.distributed, "init_process_group", lambda kind, timeout: calls.append(kind))
    monkeypatch.setattr(
        torch.distributed, "destroy_process_group", lambda: calls.append("waits for the peers")
    )
    return calls


@pytest.mark.parametrize(("asked", "chosen"), [(None, False), (True, True)])
def test_emulated_bfloat16_is_used_only_if_asked_for(gpu, asked, chosen):
    with open_machine("auto", 0, asked) as machine:
        assert (machine.device, machine.mixed_precision) == ("cuda:0", chosen)


def test_real_bfloat16_is_the_default(gpu, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation=True: True)
    with open_machine("auto", 0, None) as machine:
        assert machine.mixed_precision


def test_a_process_that_fails_does_not_wait_for_its_peers(group):
    with pytest.raises(torch.OutOfMemoryError), open_machine("cuda", 0, None):
        raise torch.OutOfMemoryError
    assert group == ["nccl"]


def test_a_process_that_ends_well_leaves_its_group(group):
    with open_machine("cuda", 0, None):
        pass
    assert group == ["nccl", "waits for the peers"]
