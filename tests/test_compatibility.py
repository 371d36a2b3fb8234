"""Files that earlier releases wrote must open and work. Never change those in `data/compat`: add a folder.

The `lite` model there has a few thousand random weights. The layout and the tracks are the demo's.
"""

import csv
import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import onnx
import pytest
import soundfile
import torch

from coda_export.bundling import TOLERANCE
from coda_export.comparing import largest_difference
from coda_export.control_flow import for_one_frame
from coda_export.lite.verify import step_difference
from coda_runtime import Follower, demo
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.graphs import DESCRIPTION, PAGE_GRAPH, STEP_GRAPH, sha256, shipped_graphs
from coda_runtime.following.read_score import load_read_score
from coda_runtime.models.bundle import load_bundle
from coda_runtime.models.lite.spelling import PERCUSSION, written_pitches
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_runtime.outputs.track import open_track
from coda_runtime.sheet.sources import source_files
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.records import Bookmark, KeptTake, Mark, Setlist
from coda_runtime.stand.library.transfer import export_library, import_library
from coda_training.checkpoint import load_checkpoint
from support import RATE, ROOT, bar_accuracy, excerpt


@pytest.fixture(params=sorted((ROOT / "tests" / "data" / "compat").glob("v*")), ids=lambda path: path.name)
def old(request):
    return request.param


@pytest.fixture
def old_bundle(old, tmp_path):
    shutil.unpack_archive(old / "lite-bundle.zip", tmp_path / "bundle")
    return tmp_path / "bundle"


def as_released(old, kind, folder):
    """Today's step graph gets the old inputs, outputs and settings. `lite` gets a released page graph."""
    shutil.copytree(shipped_graphs(kind), folder)
    if kind == "lite":
        shutil.copy(old.parent / "lite-page-v3.onnx", folder / PAGE_GRAPH)
    step = for_one_frame(onnx.load(folder / STEP_GRAPH))
    settings = json.loads((folder / DESCRIPTION).read_text())
    graph, pages = step.graph, {each.name for each in onnx.load(folder / PAGE_GRAPH).graph.output}
    for later in [each for each in graph.output if each.name in ("talk", "attacks")]:
        graph.output.remove(later)
    ends = [each for each in (*graph.input, *graph.output) if each.name not in pages]
    inner = {each.name: f"{each.name}_with_axes" for each in ends}
    for node in graph.node:
        node.input[:], node.output[:] = (
            [inner.get(n, n) for n in names] for names in (node.input, node.output)
        )
    del graph.value_info[:]
    for end in ends:
        is_input, own = end in graph.input, inner[end.name]
        has_frames = not is_input and not end.name.startswith("next_") and end.name != "onset"
        count = 1 + (has_frames or (kind, end.name) == ("lite", "spectrum"))
        graph.initializer.append(onnx.numpy_helper.from_array(np.arange(count), axes := f"{end.name}_axes"))
        end.name = end.name.replace("onset", "strike")
        if is_input:
            graph.node.insert(0, onnx.helper.make_node("Unsqueeze", [end.name, axes], [own]))
        else:
            graph.node.append(onnx.helper.make_node("Squeeze", [own, axes], [end.name]))
        del end.type.tensor_type.shape.dim[:count]
    if kind == "lite":
        graph.input.append(onnx.helper.make_tensor_value_info("keys", onnx.TensorProto.FLOAT, ["notes", 264]))
    onnx.save(step, folder / STEP_GRAPH)
    with zipfile.ZipFile(old / "lite-bundle.zip") as archive:
        then = json.loads(
            archive.read(DESCRIPTION) if kind == "lite" else (old / "paper-model.json").read_text()
        )
    today = {"states": settings["states"]}
    today |= {"page_sha256": sha256(folder / PAGE_GRAPH), "step_sha256": sha256(folder / STEP_GRAPH)}
    (folder / DESCRIPTION).write_text(json.dumps(then | today))
    return folder


def test_a_trained_bundle_with_old_graphs_and_settings_follows_the_demo(old, demo_wave, tmp_path):
    follower = Follower(demo.SCORE, model=as_released(old, "lite", tmp_path / "bundle"), pages=[1])
    assert bar_accuracy(follower.push(demo_wave[: 20 * RATE], RATE)) > 0.9
    assert {note.verdict for note in follower.played()} == {"unsure"}  # its graph tells no attacks


def test_an_old_bundle_waits_where_it_is_told_until_there_is_sound(old, old_bundle, demo_wave):
    follower = Follower(demo.SCORE, model=old_bundle, layout=old / "layout.json", pages=[1], start_bar=5)
    assert {(p.state, p.bar) for p in follower.push(np.zeros(RATE), RATE)} == {("waiting", 5)}
    assert "tracking" in {p.state for p in follower.push(demo_wave[: 4 * RATE], RATE)}


def test_a_paper_bundle_with_old_graphs_and_settings_names_the_places_that_todays_does(
    old, demo_wave, tmp_path
):
    former = as_released(old, "paper", tmp_path / "former")
    todays = shutil.copytree(shipped_graphs("paper"), tmp_path / "todays")
    decoder = {"decoder": json.loads((former / DESCRIPTION).read_text())["decoder"]}
    (todays / DESCRIPTION).write_text(json.dumps(json.loads((todays / DESCRIPTION).read_text()) | decoder))
    followers = (
        Follower(demo.SCORE, model=each, layout=old / "layout.json", pages=[1]) for each in (former, todays)
    )
    before, now = (
        [(p.bar, round(p.x, 3)) for p in each.push(excerpt(demo_wave, 0, 1), RATE)] for each in followers
    )
    assert before == now
    assert len(set(now)) > 1


@torch.no_grad()
def test_an_old_checkpoint_still_hears_as_the_graph_that_was_exported_from_it(old, old_bundle, monkeypatch):
    def of_what_it_had(pairs):
        """The first releases had two hypotheses."""
        known = np.s_[:, :, : 4 if old.name == "v3" else 2]
        return largest_difference(
            tuple(
                {n: own[n] if n == "onset" else own[n][known] for n in ("onset", "query", "offset")}
                for own in (then, now)
            )
            for then, now in pairs
        )

    monkeypatch.setattr("coda_export.lite.verify.largest_difference", of_what_it_had)
    model, bundle = load_checkpoint(old / "lite.safetensors").eval(), load_bundle(old_bundle)
    assert step_difference(model, bundle.open("cpu")[0], bundle.description) < TOLERANCE


@torch.no_grad()
def test_an_old_checkpoint_still_reads_as_the_graph_that_was_exported_from_it(old, old_bundle):
    strips = np.random.default_rng(0).random((2, 1, 108, 240), np.float32)
    then = CpuBackend(load_bundle(old_bundle)).read_page({"strips": strips})
    now = load_checkpoint(old / "lite.safetensors").eval().page_encoder(torch.from_numpy(strips))
    heads, clefs = now.symbols[:, 0].sigmoid(), now.clef.softmax(dim=1)[:, :PERCUSSION]
    struck = (heads * (-now.tied).sigmoid())[:, None] * now.alteration.softmax(dim=1)
    keys = written_pitches(heads.shape[1])[..., None] == LOWEST_PITCH + np.arange(PITCHES)
    expected = {"heads": heads.amax(dim=1)} | now._asdict()
    expected["struck"] = torch.einsum("sarx,skx,karp->sxp", struck, clefs, torch.tensor(keys).float())
    for name, values in then.items():
        np.testing.assert_allclose(values, expected[name], atol=TOLERANCE, rtol=0, err_msg=name)


def test_an_old_layout_is_followed(old, demo_wave, tmp_path):
    soundfile.write(tmp_path / "take.wav", demo_wave[: 15 * RATE], RATE)
    track = Follower(demo.SCORE, layout=old / "layout.json").follow(tmp_path / "take.wav")
    assert bar_accuracy(list(track)) > 0.9


@pytest.mark.parametrize(
    ("name", "parse"), [("track.csv", csv.DictReader), ("track.jsonl", lambda lines: map(json.loads, lines))]
)
def test_a_program_that_reads_an_old_track_can_read_a_new_one(old, demo_track, tmp_path, name, parse):
    with open_track(tmp_path / name) as write:
        for position in demo_track:
            write(position)
    old_rows, new_rows = (list(parse((folder / name).read_text().splitlines())) for folder in (old, tmp_path))
    for old_row, new_row in zip(old_rows, new_rows[: len(old_rows)], strict=True):
        assert list(new_row)[: len(old_row)] == list(old_row)
        assert all(type(new_row[column]) is type(value) for column, value in old_row.items())
        assert all(new_row[column] == old_row[column] for column in ("frame", "time", "page", "system"))
    assert new_rows[0]["state"] == old_rows[0]["state"]


@pytest.fixture
def old_library(tmp_path):
    """The demo's first page, with a mark, a bookmark, a setlist and a take of its first bars."""
    shutil.unpack_archive(ROOT / "tests" / "data" / "compat" / "library-v1.zip", tmp_path / "library")
    return Library(tmp_path / "library")


def test_an_old_library_opens_whole_and_moves_to_another(old_library, tmp_path):
    export_library(old_library, tmp_path / "export.zip")
    import_library(other := Library(tmp_path / "other"), tmp_path / "export.zip")
    for library in (old_library, other):
        (entry,), (take,) = library.search("waltz"), library.store.all(KeptTake)
        assert [len(library.store.all(kind)) for kind in (Mark, Bookmark, Setlist)] == [1, 1, 1]
        assert max(library.track(take.id)["bar"]) >= 2
        assert library.picture(entry.id, 1).startswith(b"\x89PNG")


def test_an_old_read_score_is_followed_and_gains_its_notes(old_library, demo_wave):
    (path,) = old_library.folder.glob("scores/*.coda")
    assert bar_accuracy((follower := Follower(path)).push(demo_wave[: 15 * RATE], RATE)) > 0.9
    assert [(note.pitch, note.beat, note.beats) for note in follower.score.notes[:2]] == [
        (71, 0, 1),
        (43, 0, 1),
    ]


def test_a_library_keeps_what_todays_model_read_of_an_old_score(old_library):
    (entry,) = old_library.search("")
    before = load_read_score(path := old_library.score_file(entry.id))
    replace(before, reader="another model").write(path, source_files(path))
    assert old_library.open(entry.id).score.was_read_again
    score = Library(old_library.folder).open(entry.id).score
    assert not score.was_read_again
    assert score.systems == before.systems
