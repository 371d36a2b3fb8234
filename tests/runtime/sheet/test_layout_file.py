import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime import CodaError, demo
from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.layout_file import layout_json, read_layout

SYSTEM = {"page": 1, "box": [0.05, 0.1, 0.95, 0.22], "bars": [[0.05, 0.1, 0.3, 0.22], [0.3, 0.1, 0.95, 0.22]]}
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.floats(0, 1) | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.sampled_from(["middle", "height"]), inner),
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("layout") / "layout.json"

    def read_text(text, encoding="utf-8"):
        path.write_text(text, encoding=encoding)
        return read_layout(path, page_count=2)

    return read_text


def layout(version=1, **changes):
    return json.dumps({"version": version, "systems": [SYSTEM | changes]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_layout_is_read_back_unchanged(read, encoding):
    systems = [system for page in analyse_pages(demo.SCORE, pages=[1]) for system in page.systems]
    assert read(layout_json(systems).replace("\n", "\r\n"), encoding) == systems


def test_a_bar_that_sticks_out_is_cut_to_its_system(read):
    (system,) = read(layout(bars=[[0, 0.08, 0.4, 0.23]], remark="further keys are passed over"))
    assert system.bars == ((0.05, 0.1, 0.4, 0.22),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", '"version"'),
        (layout(version=2), "upgrade"),
        ('{"version": 1, "systems": []}', "at least one system"),
        (layout(page=3), "system 1: it is on page 3"),
        (layout(page="1"), "must be a whole number"),
        (layout(box=[50, 100, 900, 220]), "fractions of the page"),
        (layout(box=[0.1, 0.2]), "4 entries"),
        (layout(bars=[]), "no bars"),
        (layout(bars=[[0.1, 0.6, 0.3, 0.7]]), "outside its box"),
        (layout(bars=SYSTEM["bars"][::-1]), "left to right"),
        (layout(closes_repeat=[3]), "bars 1 to 2"),
        (layout(staves=[{"middle": [[0.1, 0.15]], "height": 0.02}]), "two or more"),
    ],
)
def test_an_impossible_layout_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(CodaError, match=f"layout.json: .*{cause}"):
        read(text)


@given(key=st.sampled_from([*SYSTEM, "staves", "opens_repeat"]), value=ANY_JSON)
def test_any_value_is_either_refused_or_gives_a_sound_layout(read, key, value):
    try:
        (system,) = read(layout(**{key: value}))
    except CodaError:
        return
    assert all(system.box.contains(*bar[:2]) and system.box.contains(*bar[2:]) for bar in system.bars)
    assert system.page in (1, 2)


@given(start=st.integers(0, 120), lost=st.integers(0, 3), junk=st.text('0123456789.-e,[]{}" \n', max_size=3))
def test_a_slip_of_the_hand_is_either_refused_in_one_line_or_gives_a_sound_layout(read, start, lost, junk):
    try:
        (system,) = read(layout()[:start] + junk + layout()[start + lost :])
    except CodaError as error:
        (line,) = str(error).splitlines()
    else:
        assert all(0 <= bar.left < bar.right <= 1 and 0 <= bar.top < bar.bottom <= 1 for bar in system.bars)
        return
    assert "layout.json: " in line


def test_a_file_far_too_long_for_a_layout_is_refused_unread(tmp_path):
    with (tmp_path / "film.mp4").open("wb") as file:
        file.truncate(40 * 2**20)
    with pytest.raises(CodaError, match=r"film\.mp4: is larger than 32 MB"):
        read_layout(tmp_path / "film.mp4", page_count=1)
