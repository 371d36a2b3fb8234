"""Checkpoints: weights in a safetensors file, whose metadata says which model they are for."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor, nn

from coda_runtime.errors import file_error
from coda_runtime.files import check_version, read_head, replacing
from coda_runtime.settings import read_settings
from coda_training.models.lite import Lite, LiteConfig

VERSION = 1
METADATA_KEY = "coda"
SHIPPED_CHECKPOINT = Path(__file__).parent / "weights" / "lite.safetensors"


def save_checkpoint(path: Path, model: Lite, training: Mapping[str, Any]) -> None:
    """`training` records how the weights were made, for people to read."""
    header = {
        "version": VERSION,
        "kind": "lite",
        "config": dataclasses.asdict(model.config),
        "training": training,
    }
    weights = {name: tensor.cpu().contiguous() for name, tensor in model.state_dict().items()}
    with replacing(path) as draft:
        draft.write_bytes(safetensors.torch.save(weights, {METADATA_KEY: json.dumps(header)}))


def load_checkpoint(path: Path) -> Lite:
    """The model, in evaluation mode."""
    read_head(path)
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = dict(json.loads((file.metadata() or {})[METADATA_KEY]))
        weights = safetensors.torch.load_file(path)
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise file_error(path, "is not a CODA checkpoint, or is damaged") from error
    check_version(path, header.get("version"), VERSION)
    if header.get("kind") != "lite":
        raise file_error(path, f"holds an unknown kind of model: {header.get('kind')!r}")
    model = Lite(read_settings(LiteConfig, header.get("config"), path, "config"))
    load_weights(model, weights, path)
    return model.eval()


def load_weights(model: nn.Module, weights: Mapping[str, Tensor], path: Path) -> None:
    """Load exactly the model's weights, or name the first that does not fit."""
    expected = model.state_dict()
    for name, tensor in expected.items():
        if name not in weights:
            raise file_error(path, f"the weight {name} is missing")
        if weights[name].shape != tensor.shape:
            raise file_error(path, f"{name} has shape {list(weights[name].shape)}, not {list(tensor.shape)}")
        if not weights[name].isfinite().all():
            raise file_error(path, f"{name} holds values that are not finite")
    for name in weights:
        if name not in expected:
            raise file_error(path, f"the weight {name} is not part of this model")
    model.load_state_dict(weights)
