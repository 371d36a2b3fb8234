import json

import pytest
import safetensors.torch
import torch

from coda_runtime import CodaError
from coda_training import SHIPPED_CHECKPOINT
from coda_training.checkpoint import load_checkpoint, read_header, save_checkpoint
from coda_training.models.lite.model import Lite, LiteConfig


def test_a_checkpoint_keeps_its_weights_and_its_config(tmp_path):
    model = Lite(LiteConfig(page_width=8, pitch_width=16))
    save_checkpoint(tmp_path / "model.safetensors", model, {})
    loaded = load_checkpoint(tmp_path / "model.safetensors")
    assert loaded.config == model.config
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header, weights: header.update(version=99), "upgrade"),
        (lambda header, weights: header["config"].update(pitch_width=16), "has shape"),
        (lambda header, weights: header["config"].update(pitch_width=-1), "above 0"),
        (lambda header, weights: weights.pop("audio_encoder.register"), "audio_encoder.register is missing"),
        (lambda header, weights: weights.update(extra=torch.zeros(1)), "extra is not part"),
        (lambda header, weights: weights["page_encoder.height"].fill_(torch.nan), "not finite"),
    ],
)
def test_a_checkpoint_that_does_not_fit_names_the_mismatch(tmp_path, change, cause):
    save_checkpoint(good := tmp_path / "good.safetensors", load_checkpoint(SHIPPED_CHECKPOINT), {})
    header, weights = read_header(good), safetensors.torch.load(good.read_bytes())
    change(header, weights)
    safetensors.torch.save_file(weights, tmp_path / "bad.safetensors", {"coda": json.dumps(header)})
    with pytest.raises(CodaError, match=f"bad.safetensors: .*{cause}"):
        load_checkpoint(tmp_path / "bad.safetensors")
