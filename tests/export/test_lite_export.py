import json
import re

import onnx
import pytest
import torch

from coda_export.bundling import TOLERANCE, export_bundle, largest_differences
from coda_runtime import CodaError, Follower, demo
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_training import SHIPPED_CHECKPOINT
from coda_training.checkpoint import load_checkpoint
from support import ROOT, assert_refused, bar_accuracy, run


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "new" / "bundle"
    return folder, run("coda-export", "onnx", "-o", folder).stdout


def test_the_shipped_checkpoint_exports_to_a_bundle_that_follows(exported):
    folder, report = exported
    differences = [float(value) for value in re.findall(r"largest difference from PyTorch (\S+)", report)]
    assert len(differences) == 2
    assert max(differences) < 1e-3
    assert bar_accuracy(list(Follower(demo.SCORE, model=folder).follow(demo.AUDIO))) > 0.95


def test_the_shipped_bundle_is_that_of_the_shipped_checkpoint(exported):
    shipped, fresh = load_bundle(shipped_bundle()), load_bundle(exported[0])
    assert max(largest_differences(load_checkpoint(SHIPPED_CHECKPOINT), shipped.folder).values()) < TOLERANCE
    assert shipped.description.decoder == fresh.description.decoder


def test_every_state_is_a_named_input_and_output(exported):
    graph = onnx.load(exported[0] / "step.onnx").graph
    states = {state["name"] for state in json.loads((exported[0] / "model.json").read_text())["states"]}
    assert states >= {"conv0", "ssm0", "conv1", "ssm1"}
    assert {value.name for value in graph.input} == states | {"spectrum"}
    assert {value.name for value in graph.output} == {
        "onset",
        "query",
        "offset",
        "talk",
        "attacks",
        *(f"next_{name}" for name in states),
    }


@pytest.mark.parametrize("name", ["page.onnx", "step.onnx"])
def test_graphs_hold_one_standard_opset_and_no_paths(exported, name):
    model = onnx.load(exported[0] / name)
    assert [(opset.domain, opset.version) for opset in model.opset_import] == [("", 18)]
    assert str(ROOT).encode() not in model.SerializeToString()


def test_nothing_is_written_when_the_graphs_disagree_with_pytorch(tmp_path):
    model = load_checkpoint(SHIPPED_CHECKPOINT.with_stem("numerals"))  # the quickest to export
    *_, last = (layer for layer in model.modules() if isinstance(layer, torch.nn.Conv2d))
    last.register_forward_hook(lambda _, __, out: out + 0.1 * torch.onnx.is_in_onnx_export())
    (tmp_path / "model.json").write_text("earlier")
    with pytest.raises(CodaError, match=r"not written: page\.onnx differs"):
        export_bundle(model, tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"model.json": "earlier"}


def test_a_file_that_is_no_checkpoint_is_refused(tmp_path):
    assert_refused(
        "coda-export", "onnx", demo.SCORE, "-o", tmp_path / "b", naming=demo.SCORE, cause="not a CODA"
    )
