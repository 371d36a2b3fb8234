import json
import random
import subprocess

import numpy as np
import pytest
import torch
from numpy.lib.stride_tricks import sliding_window_view

from coda_export.bundling import load_any_checkpoint
from coda_runtime import CodaError
from coda_runtime.models.paper.decoder import PageDecoder
from coda_runtime.models.paper.front_end import compress, filterbank, periodic_hann
from coda_runtime.models.paper.square_page import square_page
from coda_runtime.sheet.layout import bar_systems
from coda_training.data.corpus import load_piece
from coda_training.models.paper.model import FRONT_END, Paper, PaperConfig
from support import DEMO_DATA, HOP, RATE, WINDOW


@pytest.fixture
def weights():
    """Seeded ones, as the authors' code names and stores them."""
    rng, made = np.random.default_rng(0), {}
    for name, like in sorted(Paper(PaperConfig()).state_dict().items()):
        values = rng.normal(0, 1 / like[0].numel() ** 0.5 if like.ndim > 1 else 0.2, like.shape)
        made[name.replace("backbone.", "backbone.model.")] = values + (
            like.ndim == 1 and name.endswith("weight")
        )
    made |= {"spec_module.window": periodic_hann(WINDOW), "spec_module.fbank": filterbank(FRONT_END)}
    made["spec_module.phase_advance"] = np.zeros((WINDOW // 2 + 1, 1))
    return {name: torch.tensor(values, dtype=torch.float32) for name, values in made.items()}


def computed(checkpoint, wave, page):
    """Of the last of some frames, the network's outputs; and of each, the bar that is decoded."""
    model, frames = load_any_checkpoint(checkpoint), sliding_window_view(wave, WINDOW)[::HOP][:70]
    inputs, times = square_page(*page, 416).graph_inputs(), torch.arange(2, 70, 6)
    with torch.no_grad():
        hidden = model.conditioning_network(torch.tensor(compress(FRONT_END.magnitudes(frames)))[None])
        image, systems, bars = map(torch.tensor, inputs.values())
        scores = model(
            model.backbone.stem(image), systems, bars, model.conditioning_network.at(hidden, 0 * times, times)
        )
    decoder = PageDecoder(bar_systems(page[1]), model.decoder_settings())
    decoded = [decoder.decode(*each).bar for each in zip(*(part.numpy() for part in scores[:2]), strict=True)]
    return {name: values[-1].ravel().tolist() for name, values in scores._asdict().items()} | {
        "bars": decoded
    }


def test_seeded_weights_give_the_numbers_that_are_kept(weights, tiny_corpus, demo_pages, tmp_path):
    """Ours computed them while it gave the reference numbers of the authors' code."""
    torch.save(weights, tmp_path / "model.pt")
    systems = [each for each in load_piece(tiny_corpus / "train" / "waltz").systems if each.page == 1]
    time = np.arange(4 * RATE) / RATE
    found = computed(
        tmp_path / "model.pt", np.sin(2 * np.pi * 110 * time * (1 + time)), (demo_pages[0], systems)
    )
    for name, kept in json.loads((DEMO_DATA / "seeded-paper.json").read_text()).items():
        assert found[name] == pytest.approx(kept, abs=3e-3), name


def test_a_training_checkpoint_of_several_gpus_holds_the_same_model(weights, tmp_path):
    torch.save(weights, tmp_path / "best_model.pt")
    content = {
        "model_state_dict": {f"module.{name}": tensor for name, tensor in weights.items()},
        "criterion_state_dict": {"log_var_sys": torch.zeros(1)},
        "rng": {"numpy": np.random.RandomState(0).get_state(), "python": random.getstate()},
        "best": np.float64(0.5),
    }
    torch.save(content, tmp_path / "latest_checkpoint.pt")
    model, bare = (
        load_any_checkpoint(p) for p in (tmp_path / "latest_checkpoint.pt", tmp_path / "best_model.pt")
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
