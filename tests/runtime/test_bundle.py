import json
import shutil

import pytest

from coda_runtime import CodaError, Follower, demo
from coda_runtime.bundle import shipped_bundle


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(shipped_bundle(), tmp_path / "bundle")


def edit(bundle, change):
    description = json.loads((bundle / "model.json").read_text())
    change(description)
    (bundle / "model.json").write_text(json.dumps(description))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(version=99), "upgrade"),
        (lambda d: d.update(kind="other"), "unknown kind"),
        (lambda d: d.pop("states"), '"states" is missing'),
        (lambda d: d["states"].pop(), '"states" are not those'),
        (lambda d: d["decoder"].update(beam=0), '"beam" must be above 0'),
        (lambda d: d["decoder"].update(bean=3), '"decoder.bean" is not a setting'),
        (lambda d: d["front_end"].update(hop="1102"), "whole number"),
        (lambda d: d["front_end"].update(hop=0), '"hop" must be above 0'),
        (lambda d: d["front_end"].update(bands=80), "does not fit"),
        (lambda d: d["strips"].update(rows=40), "does not fit"),
    ],
)
def test_a_bad_description_is_refused(bundle, change, cause):
    edit(bundle, change)
    with pytest.raises(CodaError, match=f"model.json: .*{cause}"):
        Follower(demo.SCORE, model=bundle)


def test_a_damaged_graph_is_refused(bundle):
    (bundle / "step.onnx").write_bytes((bundle / "step.onnx").read_bytes()[:-100])
    with pytest.raises(CodaError, match=r"step\.onnx: is damaged"):
        Follower(demo.SCORE, model=bundle)


def test_the_runtime_takes_its_constants_from_the_bundle(bundle, demo_track):
    edit(bundle, lambda d: d["decoder"]["break_mode"].update(enter_below=0.87, leave_above=0.93))
    track = Follower(demo.SCORE, model=bundle).follow(demo.AUDIO)
    assert sum(p.state == "break" for p in track) > 100 + sum(p.state == "break" for p in demo_track)
