"""Pages as scanners and phones leave them give the layout and the track of a clean one."""

import json
import re

import cv2
import numpy as np
import pypdfium2
import pytest
import soundfile
from PIL import Image

from coda_runtime import CodaError, Follower, demo
from coda_runtime.errors import CodaWarning
from coda_runtime.outputs.layout_picture import SIGN_COLOUR
from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.layout_file import layout_json
from coda_runtime.sheet.pages import open_pages
from coda_runtime.sheet.straightening import straighten
from support import BAR_TIMES, BARS_PLAYED, RATE, bar_accuracy, outside_data, run

pytestmark = pytest.mark.filterwarnings("error::coda_runtime.errors.CodaWarning")

SPACE = 10  # rows of a strip
SQUARE = np.float32([[0, 0], [1, 0], [1, 1], [0, 1]])
# Where the page's corners are in a photo.
PHOTOS = {
    "from below": [[0.2, 0.06], [0.82, 0.08], [0.97, 0.95], [0.04, 0.93]],
    "from the side, and askew": [[0.2, 0.02], [0.98, 0.22], [0.82, 0.92], [0.02, 0.88]],
}


@pytest.fixture(scope="module")
def clean():
    return [page.systems for page in analyse_pages(demo.SCORE)]


@pytest.fixture
def save(tmp_path):
    def save_page(grey, name="page.png"):
        Image.fromarray(grey).save(tmp_path / name, compress_level=1)
        return tmp_path / name

    return save_page


def systems_in(score, layout=None):
    return [system for page in analyse_pages(score, layout) for system in page.systems]


def bar_centres(systems):
    return np.array([bar.centre for system in systems for bar in system.bars])


def photograph(page, corners, size=(1200, 1600)):
    """On a dark table, with a shadow across it. Also returns the homography, between fractions."""
    placing = cv2.getPerspectiveTransform(SQUARE, np.float32(corners))
    in_pixels = np.diag([*size, 1]) @ placing @ np.diag([*1 / np.array(page.shape[::-1]), 1])
    photo = cv2.warpPerspective(
        cv2.GaussianBlur(40 + 0.75 * page, (3, 3), 0), in_pixels, size, borderValue=70
    )
    ys, xs = np.mgrid[: size[1], : size[0]] / size[1]
    light = (1 - 0.5 * xs) * (0.85 + 0.15 * np.tanh(30 * (0.3 + xs / 2 - ys)))
    return (photo * light + np.random.default_rng(0).normal(0, 2, photo.shape)).astype(np.uint8), placing


def moved(points, homography):
    return cv2.perspectiveTransform(np.array([points], float), homography)[0]


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_sideways_or_upside_down_page_is_turned_for_every_reader(demo_pages, clean, save, turns):
    path = save(np.rot90(demo_pages[0], turns))
    with pytest.warns(CodaWarning, match=r"page\.png: turned page 1 upright"):
        (page,) = analyse_pages(path)
    assert page.systems == clean[0]
    with open_pages(path) as (shown,):
        np.testing.assert_array_equal([shown(), page.grey], [demo_pages[0]] * 2)


def test_white_on_black_gives_the_same_layout(demo_pages, clean, save):
    assert systems_in(save(255 - demo_pages[0])) == clean[0]


def test_a_staff_that_cannot_be_placed_is_doubted_in_a_warning_and_in_the_picture(
    demo_pages, clean, save, tmp_path
):
    page, lower = demo_pages[0].copy(), clean[0][1].staves[1]
    page[slice(*(len(page) * (lower.middle_at(0.5) + np.array([-1, 1]) * lower.height)).astype(int))] = 255
    result = run("coda-layout", save(page), "-o", tmp_path / "overlay.png")
    assert re.search(r"warning: .*page\.png: .* on page 1", result.stderr)
    with Image.open(tmp_path / "overlay.png") as overlay:
        assert (np.asarray(overlay) == SIGN_COLOUR[::-1]).all(axis=2).sum() > 3000  # a frame


def test_a_page_without_music_is_never_turned(save):
    page = np.full((900, 700), 255, np.uint8)
    page[:, 100:600:20] = page[50:90, 50:300] = 0
    with open_pages(save(page)) as (shown,):
        np.testing.assert_array_equal(shown(), page)


def test_one_staff_that_ends_darker_than_it_begins_is_not_turned(save):
    page = np.full((300, 1000), 255, np.uint8)
    page[100:141:10, 100:900] = page[100:140, 880:886] = 0
    with open_pages(save(page)) as (shown,):
        np.testing.assert_array_equal(shown(), page)


def test_two_pages_to_a_sheet_are_read_left_then_right(demo_pages, clean, save, tmp_path):
    sheet = np.hstack(demo_pages)
    fold = 1 - 0.8 * np.exp(-(((np.arange(sheet.shape[1]) - demo_pages[0].shape[1]) / 25) ** 2))
    path = save((sheet * fold).astype(np.uint8))
    found = systems_in(path)
    expected = np.concatenate(
        [np.add(bar_centres(half), (side, 0)) / (2, 1) for side, half in enumerate(clean)]
    )
    np.testing.assert_allclose(bar_centres(found), expected, atol=0.003)
    assert [system.closes_repeat for system in found] == [(), (4,), (), (), (), ()]

    boxes_alone = [{"page": 1, "box": system.box, "bars": system.bars} for system in found]
    (tmp_path / "layout.json").write_text(json.dumps({"version": 1, "systems": boxes_alone}))
    assert [s.staves for s in systems_in(path, tmp_path / "layout.json")] == [s.staves for s in found]


@pytest.mark.parametrize("corners", PHOTOS.values(), ids=PHOTOS)
def test_a_photo_is_followed_in_fractions_of_the_photo(
    demo_pages, demo_wave, demo_track, clean, save, tmp_path, corners
):
    photo, placing = photograph(demo_pages[0], corners)
    path = save(photo, "photo.jpg")
    (page,) = analyse_pages(path)
    np.testing.assert_allclose(bar_centres(page.systems), moved(bar_centres(clean[0]), placing), atol=0.008)

    (tmp_path / "layout.json").write_text(layout_json(page.systems))
    (again,) = analyse_pages(path, tmp_path / "layout.json")
    np.testing.assert_array_equal(again.ink, page.ink)

    soundfile.write(tmp_path / "take.wav", demo_wave[: int(BAR_TIMES[8] * RATE)], RATE)
    track = list(Follower(path).follow(tmp_path / "take.wav"))
    assert bar_accuracy(track, BAR_TIMES[:9], BARS_PLAYED) > 0.9
    places, true = ([(p.x, p.y) for p in each[: len(track)]] for each in (track, demo_track))
    assert np.mean(np.hypot(*(places - moved(true, placing)).T) < 0.005) > 0.9


def test_the_grain_of_a_table_is_not_taken_for_staves(demo_pages, save):
    corners = [[0.25, 0.25], [0.8, 0.22], [0.85, 0.8], [0.2, 0.78]]
    photo, _ = photograph(demo_pages[0], corners)
    ys, xs = np.mgrid[:1600, :1200]
    grain = np.interp(ys + 0.2 * xs, np.arange(0, 2000, 6), np.random.default_rng(0).normal(120, 25, 334))
    sheet = cv2.fillPoly(np.zeros_like(photo), [np.int32(np.multiply(corners, (1200, 1600)))], 1)
    systems = systems_in(save(np.where(sheet, photo, grain).astype(np.uint8)))
    assert [len(system.bars) for system in systems] == [4, 4, 4]


def test_the_lines_of_a_photographed_staff_are_made_parallel_for_the_page_encoder(demo_pages, save):
    (page,) = analyse_pages(
        save(photograph(demo_pages[0], PHOTOS["from the side, and askew"])[0], "photo.jpg")
    )
    for staff in (staff for system in page.systems for staff in system.staves):
        xs = np.linspace(staff.left, staff.right, 1000)
        ys = staff.middle_at(xs) + np.linspace(-3, 3, 6 * SPACE + 1)[:, None] * staff.height / 4
        strip = straighten(page.ink, [staff], xs, ys)
        for end in (strip[:, : strip.shape[1] // 4], strip[:, -strip.shape[1] // 4 :]):
            rows = np.median(end, axis=1)
            lines = [row - 4 + rows[row - 4 : row + 5].argmax() for row in (SPACE, 5 * SPACE)]
            assert abs(np.ptp(lines) - 4 * SPACE) <= 1


@pytest.mark.parametrize(("dpi", "mode", "form"), [(60, "L", "PNG"), (100, "L", "PDF"), (600, "1", "TIFF")])
def test_the_resolution_does_not_matter(clean, tmp_path, dpi, mode, form):
    with pypdfium2.PdfDocument(demo.SCORE) as document:
        scan = (
            document[0].render(scale=max(dpi, 300) / 72, grayscale=True).to_pil().reduce(max(300 // dpi, 1))
        )
    scan.convert(mode, dither=Image.Dither.NONE).save(tmp_path / "scan", form)
    np.testing.assert_allclose(bar_centres(systems_in(tmp_path / "scan")), bar_centres(clean[0]), atol=0.004)


@pytest.mark.parametrize("name", ["thumbnail.png", "thumbnail.pdf"])
def test_a_page_too_coarse_to_read_is_refused(demo_pages, save, name):
    path = save(np.asarray(Image.fromarray(demo_pages[0]).reduce(8)), name)
    with pytest.raises(CodaError, match=f"{name}: too coarse to read on page 1: .*100 dpi"):
        systems_in(path)


def test_one_coarse_page_among_others_is_passed_over_with_a_warning(demo_pages, clean, save, tmp_path):
    save(demo_pages[0], "1.png")
    save(np.asarray(Image.fromarray(demo_pages[1]).reduce(8)), "2.png")
    with pytest.warns(CodaWarning, match="passed over page 2 as too coarse"):
        assert systems_in(tmp_path) == clean[0]


@pytest.mark.parametrize("staves", [1, 2, 3])
def test_a_system_may_have_one_two_or_three_staves(save, staves):
    page = np.full((1400, 1000), 255, np.uint8)
    for top in (100, 500, 900):
        for line in range(5 * staves):
            page[top + line // 5 * 100 + line % 5 * 10, 100:900] = 0
        bottom = top + 100 * staves - 60
        page[top:bottom, 100:102] = 0
        for x in (400, 650, 898):  # the bar lines of a song stop short of the voice's staff
            page[top : top + 40, x : x + 2] = page[max(top, bottom - 140) : bottom, x : x + 2] = 0
    assert [(len(s.staves), len(s.bars)) for s in systems_in(save(page))] == [(staves, 3)] * 3


def test_a_flat_page_full_of_slanting_beams_is_not_taken_for_a_photo():
    (page,) = analyse_pages(outside_data("concert") / "prokofiev_toccata" / "score.pdf", pages=[15])
    assert [len(system.staves) for system in page.systems] == [2, 2]
