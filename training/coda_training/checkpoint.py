"""Checkpoints: weights in a safetensors file, whose metadata says which model they are for."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from coda_runtime.errors import file_error
from coda_runtime.files.reading import check_version, read_head
from coda_runtime.files.settings import read_settings
from coda_runtime.files.writing import replacing
from coda_runtime.models.earlier_releases import (
    ADDED_LAYERS,
    FORMER_WEIGHT_NAMES,
    GROWN_LAYERS,
    with_todays_keys,
)
from coda_training.models.layout import LayoutConfig, LayoutNetwork
from coda_training.models.lite.model import Lite, LiteConfig
from coda_training.models.numerals import NumeralsConfig, NumeralsNetwork
from coda_training.models.paper.model import Paper, PaperConfig

VERSION = 5
METADATA_KEY = "coda"

Model = Lite | Paper | LayoutNetwork | NumeralsNetwork
KINDS: dict[str, tuple[type[Model], type]] = {
    "lite": (Lite, LiteConfig),
    "paper": (Paper, PaperConfig),
    "layout": (LayoutNetwork, LayoutConfig),
    "numerals": (NumeralsNetwork, NumeralsConfig),
}


def save_checkpoint(path: Path, model: Model, training: Mapping[str, Any]) -> None:
    """`training` records how the weights were made."""
    (kind,) = (kind for kind, (network, _) in KINDS.items() if isinstance(model, network))
    header = {
        "version": VERSION,
        "kind": kind,
        "config": dataclasses.asdict(model.config),
        "training": training,
    }
    weights = {name: tensor.cpu().contiguous() for name, tensor in model.state_dict().items()}
    with replacing(path) as draft:
        draft.write_bytes(safetensors.torch.save(weights, {METADATA_KEY: json.dumps(header)}))


def read_header(path: Path) -> dict[str, Any]:
    read_head(path)
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = dict(json.loads((file.metadata() or {})[METADATA_KEY]))
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise file_error(path, "is not a CODA checkpoint, or is damaged") from error
    check_version(path, header.get("version"), VERSION)
    return header


def load_checkpoint(path: Path) -> Model:
    """The model, in evaluation mode."""
    header = with_todays_keys(read_header(path))
    if (kind := str(header.get("kind"))) not in KINDS:
        raise file_error(path, f"holds an unknown kind of model: {header.get('kind')!r}")
    network, config = KINDS[kind]
    model = network(read_settings(config, header.get("config"), path, "config"))
    weights = safetensors.torch.load_file(path)
    if header["version"] < VERSION:
        weights = todays_weights(weights, model.state_dict())
    check_weights(model.state_dict(), weights, path)
    model.load_state_dict(weights)
    return model.eval()


def todays_weights(weights: Mapping[str, Tensor], expected: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """From those of an earlier version."""
    renamed = {
        ".".join(FORMER_WEIGHT_NAMES.get(part, part) for part in name.split(".")): weight
        for name, weight in weights.items()
    }
    has_grown = {name for name in renamed.keys() & expected if any(layer in name for layer in GROWN_LAYERS)}
    added = {name: weight for name, weight in expected.items() if ADDED_LAYERS in name}
    return added | renamed | {name: grown(renamed[name], expected[name]) for name in has_grown}


def grown(tensor: Tensor, like: Tensor) -> Tensor:
    """With as many rows, of which the new ones are zero."""
    if tensor.ndim != like.ndim or not tensor.ndim or len(tensor) >= len(like):
        return tensor
    return torch.cat([tensor, tensor.new_zeros(len(like) - len(tensor), *tensor.shape[1:])])


def check_weights(expected: Mapping[str, Tensor], weights: Mapping[str, Tensor], path: Path) -> None:
    """Require exactly the expected names and shapes, and name the first weight that does not fit."""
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
