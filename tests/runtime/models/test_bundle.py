import json
import shutil
from functools import reduce
from operator import getitem

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coda_runtime import CodaError, Follower, demo
from coda_runtime.models.bundle import load_bundle, shipped_bundle

SHIPPED = (shipped_bundle() / "model.json").read_bytes()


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
        (lambda d: d["decoder"].update(near_calibration=[1]), "must have 9 entries"),
        (lambda d: d["decoder"].update(bean=3), '"decoder.bean" is not a setting'),
        (lambda d: d["front_end"].update(hop="1102"), "whole number"),
        (lambda d: d["front_end"].update(hop=0), '"hop" must be above 0'),
        (lambda d: d["front_end"].update(bands=80), "does not fit"),
        (lambda d: d["strips"].update(rows=40), "does not fit"),
        (lambda d: d["front_end"].update(rate=10**9), '"rate" must be from'),
        (lambda d: d["front_end"].update(range_db=10**9), '"range_db" must be from'),
        (lambda d: d["strips"].update(margin=10**9), "pad by at most"),
        (lambda d: d["strips"].update(column_multiple=1), "multiple of 4"),
        (lambda d: d["decoder"].update(onset_weight=1e300), "impossibly large"),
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


def test_a_program_that_edits_a_setting_by_its_former_name_still_changes_it(bundle):
    edit(bundle, lambda d: d["decoder"].update(strike_trust=0.125, handicap=0.5))
    assert load_bundle(bundle).description.decoder.onset_weight == 0.125


def places_in(value, place=()):
    """The keys that lead to each part of a description."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [found for key in keys for found in [(*place, key), *places_in(value[key], (*place, key))]]


@pytest.fixture(scope="module")
def scratch_bundle(tmp_path_factory):
    return shutil.copytree(shipped_bundle(), tmp_path_factory.mktemp("scratch") / "bundle")


def assert_refused_or_read_faithfully(bundle, content):
    (bundle / "model.json").write_bytes(content)
    try:
        description = load_bundle(bundle).description
    except CodaError as error:
        (line,) = str(error).splitlines()
    else:
        assert json.loads(description.to_json())["states"] == json.loads(content)["states"]
        (bundle / "model.json").write_text(description.to_json())
        assert load_bundle(bundle).description == description
        return
    assert line.startswith(str(bundle))


@settings(max_examples=150)
@given(
    place=st.sampled_from(places_in(json.loads(SHIPPED))),
    value=st.recursive(
        st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text(max_size=3),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
        max_leaves=3,
    ),
)
def test_any_value_in_a_description_is_refused_in_one_line_or_read_faithfully(scratch_bundle, place, value):
    description = json.loads(SHIPPED)
    reduce(getitem, place[:-1], description)[place[-1]] = value
    assert_refused_or_read_faithfully(scratch_bundle, json.dumps(description).encode())


@given(start=st.integers(0, len(SHIPPED)), lost=st.integers(0, len(SHIPPED)), junk=st.binary(max_size=4))
def test_a_torn_description_is_refused_in_one_line_or_read_faithfully(scratch_bundle, start, lost, junk):
    assert_refused_or_read_faithfully(scratch_bundle, SHIPPED[:start] + junk + SHIPPED[start + lost :])
