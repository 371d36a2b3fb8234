"""Checking the authors' `net_config.json` against the published network, the only one that is implemented."""

from pathlib import Path
from typing import Any

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_json

_PLAIN, _DOUBLE = [-1, "Bottleneck", [128, 1, 32]], [-1, "nn.Upsample", ["None", 2, "nearest"]]
_STEERED, _HALVING = ([-1, "FiLMConv", [128, 3, stride]] for stride in (1, 2))
_STEM = [
    [-1, "Focus", [16, 3]],
    *([-1, "Conv", [32, 3, 2]], [-1, "Bottleneck", [32, 1, 32]]),
    *([-1, "Conv", [64, 3, 2]], [-1, "Bottleneck", [64, 1, 32]]),
]
_HEAD = {"use_cross_attn": True, "num_heads": 4, "audio_window": 64, "use_candidate_context": False}

# Only what changes the results. Initial values, dropout and names without effect may be anything.
PUBLISHED = {
    "groupnorm": True,
    "activation": "nn.ELU",
    "encoder": {
        "type": "MambaConditioning",
        "params": {
            "n_mamba_layers": 2,
            "zdim": 128,
            "hidden_size": 64,
            "freq_dim": 78,
            "d_state": 16,
            "d_conv": 4,
            "expand": 2,
            "encoder_type": "linear",
            "normalize_input": True,
        },
    },
    "backbone": [*_STEM, _HALVING, _PLAIN, _HALVING, _PLAIN],
    "head": [layer for fine in (6, 4) for layer in (_STEERED, _DOUBLE, [[-1, fine], "Concat", [1]], _PLAIN)],
    "cascade_config": {
        "system_roi_size": [4, 24],
        "bar_roi_size": [4, 8],
        "note_roi_size": [6, 12],
        "top_k_systems": 3,
        "transition_prior_strength": 1.0,
        "head_v2": _HEAD,
        "bar_head_v2": _HEAD,
        "break_mode": {
            "onset_threshold": 0.1,
            "release_threshold": 0.25,
            "energy_window": 100,
            "min_history": 10,
            "silence_onset_frames": 2,
            "grace_frames": 8,
            "prior_scale": 0.0,
            "beam_k_systems": -1,
        },
    },
}


def check_config(path: Path) -> None:
    if mismatch := _first_mismatch(read_json(path), PUBLISHED, ""):
        raise file_error(path, f"{mismatch}; only the published network is supported")


def _first_mismatch(given: Any, published: Any, name: str) -> str | None:
    if isinstance(published, dict) and isinstance(given, dict):
        parts = [(given.get(key), value, f"{name}.{key}".lstrip(".")) for key, value in published.items()]
    elif name in ("backbone", "head") and isinstance(given, list) and len(given) == len(published):
        parts = [(given[index], layer, f"{name}[{index}]") for index, layer in enumerate(published)]
    elif given is None:
        return f'"{name}" is missing'
    else:
        wanted = "a table" if isinstance(published, dict) else repr(published)
        return None if given == published else f'"{name or "the top level"}" is {given!r}, not {wanted}'
    return next(filter(None, (_first_mismatch(*part) for part in parts)), None)
