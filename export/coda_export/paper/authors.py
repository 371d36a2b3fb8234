"""Importing checkpoints that the paper's authors' code wrote. No code in them is ever run."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from coda_export.paper.authors_config import check_config
from coda_runtime.errors import file_error
from coda_runtime.models.paper.front_end import filterbank, periodic_hann
from coda_training.checkpoint import check_weights
from coda_training.models.paper.model import FRONT_END, Paper, PaperConfig

BACKBONE, OUR_BACKBONE = "backbone.model.", "backbone."
UNUSED_BUFFER = "spec_module.phase_advance"


class _Ignored:
    """Takes the place of the NumPy objects in a training checkpoint's random-generator state."""

    def __init__(self, *_: object) -> None: ...

    def __setstate__(self, state: object) -> None: ...


def load_authors_checkpoint(path: Path) -> Paper:
    """A bare state dict, or a training checkpoint that holds one. `net_config.json` beside it is checked."""
    if (config := path.with_name("net_config.json")).exists():
        check_config(config)
    weights = {name.removeprefix("module."): tensor for name, tensor in _state_dict(path).items()}
    model = Paper(PaperConfig(rules="code"))
    # The runtime computes the front end itself, so the checkpoint's must be the published one.
    front_end = {
        "spec_module.window": periodic_hann(FRONT_END.window),
        "spec_module.fbank": filterbank(FRONT_END),
    }
    expected = {name: torch.tensor(value) for name, value in front_end.items()}
    expected[UNUSED_BUFFER] = torch.zeros(FRONT_END.window // 2 + 1, 1)
    ours = {name.replace(OUR_BACKBONE, BACKBONE, 1): name for name in model.state_dict()}
    check_weights(expected | dict(zip(ours, model.state_dict().values(), strict=True)), weights, path)
    for name in front_end:
        if not torch.allclose(weights[name].float(), expected[name], atol=1e-5):
            raise file_error(path, f"{name} is not that of the published front end")
    model.load_state_dict({our_name: weights[name] for name, our_name in ours.items()})
    return model.eval()


def _state_dict(path: Path) -> Mapping[str, torch.Tensor]:
    try:
        foreign = torch.serialization.get_unsafe_globals_in_checkpoint(path)
        for name in sorted(foreign):
            if not name.startswith("numpy."):
                raise file_error(path, f"refers to {name}, and code in a checkpoint is never run")
        with torch.serialization.safe_globals([(_Ignored, name) for name in foreign]):
            content: Any = torch.load(path, map_location="cpu", weights_only=True)
    except (
        OSError,
        RuntimeError,
        ValueError,
        EOFError,
        LookupError,
        TypeError,
        pickle.UnpicklingError,
    ) as error:
        raise file_error(path, "is not a PyTorch checkpoint, or is damaged") from error
    if isinstance(content, dict):
        content = content.get("model_state_dict", content)
    if not isinstance(content, dict) or not all(
        isinstance(k, str) and torch.is_tensor(v) for k, v in content.items()
    ):
        raise file_error(path, 'holds neither a state dict nor a "model_state_dict"')
    return content
