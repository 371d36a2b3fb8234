"""Read scores, layouts and exports that are vast or damaged."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime import CodaError, Follower, Score, demo
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.records import Entry
from coda_runtime.stand.library.transfer import export_library, import_library
from support import RATE, ROOT

MB = 2**20


@pytest.fixture(scope="module")
def saved(demo_follower, tmp_path_factory):
    demo_follower.score.save(path := tmp_path_factory.mktemp("saved") / "waltz.coda")
    return path


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    shutil.unpack_archive(ROOT / "tests/data/compat/library-v1.zip", folder := tmp_path_factory.mktemp("old"))
    export_library(Library(folder), path := folder / "export.zip")
    return path


def changed(source, target, end, change, method=zipfile.ZIP_DEFLATED):
    """With a change to the entry whose name has this end."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(
                name, *((change(old.read(name)), method) if name.endswith(end) else (old.read(name),))
            )
    return target


def padded(megabytes):
    return lambda content: content + b" " * (megabytes * MB)


def with_bars(count):
    def change(content):
        layout = json.loads(content)
        layout["systems"][0]["bars"] *= count // 4
        return json.dumps(layout).encode()

    return change


def one_crowded_system(content):
    np.save(array := io.BytesIO(), np.load(io.BytesIO(content))[:1].repeat(50_000))
    return array.getvalue()


@pytest.mark.parametrize(
    ("end", "change", "cause"),
    [
        ("layout.json", padded(65), "its layout.json is larger than 64 MB"),
        ("layout.json", lambda _: b"[" + b"[]," * 4_000_000 + b"[]]", "more than 4,000,000 lists"),
        ("layout.json", with_bars(100_000), "more than 1,000 bars on page 1"),
        ("symbols.npy", padded(41), "would unpack to be larger than 40 MB"),
        ("heads.npy", one_crowded_system, "damaged"),
    ],
    ids=["text", "lists", "bars", "arrays", "columns"],
)
def test_a_read_score_past_a_limit_is_refused(saved, tmp_path, end, change, cause):
    with pytest.raises(CodaError, match=f"vast.coda: .*{cause}"):
        Score(changed(saved, tmp_path / "vast.coda", end, change))


def test_packing_that_cannot_be_bounded_is_refused(saved, tmp_path):
    with pytest.raises(CodaError, match="damaged"):
        Score(changed(saved, tmp_path / "odd.coda", "layout.json", bytes, zipfile.ZIP_BZIP2))


def test_a_layout_file_has_the_same_limits(demo_layout_text, tmp_path):
    (layout := tmp_path / "layout.json").write_bytes(with_bars(100_000)(demo_layout_text))
    with pytest.raises(CodaError, match=r"layout\.json: has more than 1,000 bars on page 1, the limit"):
        Score(demo.SCORE, layout=layout)


@pytest.mark.parametrize(
    ("end", "megabytes", "cause"),
    [("library.json", 65, "its library.json is larger than 64 MB"), (".mp3", 257, "larger than 256 MB")],
)
def test_an_export_past_a_limit_is_refused_and_adds_nothing(export, tmp_path, end, megabytes, cause):
    library = Library(tmp_path / "library")
    with pytest.raises(CodaError, match=f"vast.zip: .*{cause}"):
        import_library(library, changed(export, tmp_path / "vast.zip", end, padded(megabytes)))
    assert not list(library.folder.glob("*/*"))


def test_blank_pages_are_refused_without_running_a_network(monkeypatch):
    monkeypatch.setattr("coda_runtime.sheet.finder.network.Mapper.__call__", None)
    rng, light = np.random.default_rng(0), np.linspace(200, 245, 800)
    pages = [
        np.full((1100, 800), 255, np.uint8),
        rng.normal(light, 2, (1100, 800)).clip(0, 255).astype(np.uint8),
    ]
    with pytest.raises(CodaError, match="no staves found on any page"):
        Score(pages)


@st.composite
def damage(draw):
    where, lost, junk = (
        draw(st.floats(0, 1)),
        draw(st.integers(0, 6)),
        draw(st.binary(max_size=4) | st.sampled_from([b"-1", b"9", b"null"])),
    )
    return lambda content: content[: (at := int(where**3 * len(content)))] + junk + content[at + lost :]


@given(
    st.sampled_from(["", "coda-score.json", "layout.json", "heads.npy", "symbols.npy", "sharps.npy"]),
    damage(),
)
def test_a_damaged_read_score_is_followed_or_refused_in_one_line(saved, demo_wave, end, change):
    path = saved.with_name("damaged.coda")
    if end:
        changed(saved, path, end, change)
    else:
        path.write_bytes(change(saved.read_bytes()))
    try:
        track = Follower(path).push(demo_wave[: 2 * RATE], RATE)
    except CodaError as error:
        (line,) = str(error).splitlines()
        outcome = line.startswith(f"{path}: ")
    else:
        outcome = all(1 <= each.bar <= 24 and 0 <= each.confidence <= 1 for each in track)
    assert outcome


@given(st.sampled_from(["", "library.json", ".coda", ".json"]), damage())
def test_a_damaged_export_is_imported_whole_or_not_at_all(export, tmp_path_factory, end, change):
    library, path = Library(tmp_path_factory.mktemp("library")), export.with_name("damaged.zip")
    if end:
        changed(export, path, end, change)
    else:
        path.write_bytes(change(export.read_bytes()))
    try:
        added = import_library(library, path)
    except CodaError as error:
        added = 0 if str(error).startswith(f"{path}: ") else None
    assert len(library.store.all(Entry)) == len(list(library.folder.glob("scores/*"))) == added
    assert added or not list(library.folder.glob("*/*"))
