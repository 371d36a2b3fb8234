import json
import random
import subprocess

import numpy as np
import pytest
import torch

from coda_export.bundling import load_any_checkpoint
from coda_runtime import CodaError


@pytest.fixture
def weights(reference):
    return torch.load(reference / "best_model.pt")


def test_a_training_checkpoint_of_several_gpus_holds_the_same_model(reference, weights, tmp_path):
    content = {
        "model_state_dict": {f"module.{name}": tensor for name, tensor in weights.items()},
        "criterion_state_dict": {"log_var_sys": torch.zeros(1)},
        "rng": {"numpy": np.random.RandomState(0).get_state(), "python": random.getstate()},
        "best": np.float64(0.5),
    }
    torch.save(content, tmp_path / "latest_checkpoint.pt")
    model, bare = (
        load_any_checkpoint(p) for p in (tmp_path / "latest_checkpoint.pt", reference / "best_model.pt")
    )
    torch.testing.assert_close(model.state_dict(), bare.state_dict(), atol=0, rtol=0)
    assert model.decoder_settings().rules == "code"


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return subprocess.call, (["touch", str(self.path)],)


def test_code_in_a_checkpoint_is_never_run(tmp_path):
    torch.save({"model_state_dict": {}, "rng": Trap(tmp_path / "ran")}, tmp_path / "model.pt")
    with pytest.raises(CodaError, match=r"model\.pt: refers to .*call"):
        load_any_checkpoint(tmp_path / "model.pt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda w: w.pop("backbone.model.Conv_1.conv.weight"),
            "backbone.model.Conv_1.conv.weight is missing",
        ),
        (lambda w: w.update({"extra.weight": torch.zeros(1)}), "extra.weight is not part"),
        (
            lambda w: w.update({"bar_head.fc.weight": torch.zeros(2, 128)}),
            r"bar_head.fc.weight has shape \[2, 128\]",
        ),
        (lambda w: w["spec_module.fbank"].mul_(2), "spec_module.fbank is not that of the published"),
        (lambda w: w.update(epoch=3), "neither a state dict"),
    ],
)
def test_wrong_weights_are_named(weights, tmp_path, change, cause):
    change(weights)
    torch.save(weights, tmp_path / "model.pt")
    with pytest.raises(CodaError, match=f"model.pt: .*{cause}"):
        load_any_checkpoint(tmp_path / "model.pt")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: c["encoder"]["params"].update(d_state=8), '"encoder.params.d_state" is 8, not 16'),
        (lambda c: c["backbone"][3][2].append(1), r'"backbone\[3\]" is'),
        (lambda c: c.update(activation="print('hello')"), '"activation" is'),
        (lambda c: c["cascade_config"].pop("head_v2"), '"cascade_config.head_v2" is missing'),
    ],
)
def test_a_wrong_config_is_named(reference, weights, tmp_path, change, cause):
    config = json.loads((reference / "net_config.json").read_text())
    change(config)
    (tmp_path / "net_config.json").write_text(json.dumps(config))
    torch.save(weights, tmp_path / "model.pt")
    with pytest.raises(CodaError, match=f"net_config.json: {cause}"):
        load_any_checkpoint(tmp_path / "model.pt")
