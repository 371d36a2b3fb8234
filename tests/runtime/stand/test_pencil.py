"""The pencil, in headless Chromium."""

import numpy as np
import pypdfium2
import pytest
from playwright.sync_api import expect

from browser_support import PHONE, SIDEWAYS, UPRIGHT, bar, press, wait_for
from coda_runtime.stand.library.records import Mark
from live_support import wait_until
from stand_support import WALTZ, answer, choose, expect_saved

pytestmark = pytest.mark.posix
# The texts of the marks that lie wholly on the screen.
SEEN = """() => [...new Set([...document.querySelectorAll(".half:not([hidden]) text")].filter((mark) => {
  const [box, crop] = [mark, mark.closest(".crop")].map((each) => each.getBoundingClientRect());
  return box.top >= crop.top - 1 && box.bottom <= crop.bottom + 1 && box.left >= crop.left - 1
    && box.right <= crop.right + 1 && box.bottom <= innerHeight;
}).map((mark) => mark.textContent))].sort().join()"""


def write(shared, *marks):
    """Each is a text and its place on the waltz's first page."""
    for number, (text, x, y) in enumerate(marks):
        shared.library.store.put(Mark(f"{number:016x}", shared.ids[WALTZ], 1, ((x, y),), text, "words"))


def texts(shared):
    return sorted(mark.text for mark in shared.library.store.all(Mark))


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.parametrize("size", [UPRIGHT, PHONE])
def test_marks_above_and_between_lines_are_written_and_show_in_every_view(on_stand, shared, size):
    first, second = (each.box for each in shared.library.open(shared.ids[WALTZ]).score.systems[:2])
    marks = ("title", 0.5, first.top - 0.08), ("between", 0.99, (first.bottom + second.top) / 2)
    with on_stand(size=size, prepare=lambda: write(shared, *marks), has_touch=True) as page:
        press(page, "Pencil")
        press(page, "Finger 4")
        bar(page, 6).hover()  # once the toolbar has moved it
        box = bar(page, 6).bounding_box()
        page.touchscreen.tap(box["x"] + 20, box["y"] - 0.14 * box["height"])
        expect_saved(page)
        press(page, "Pencil")
        for view in ("halves", "pages", "scroll"):
            choose(page, "Show", view)
            wait_for(page, f"({SEEN})() === '4,between,title'")


def test_a_palm_does_not_draw_beside_a_pen(on_stand, shared):
    def touch(kind, *points):
        inspector.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]}
        )

    def pen(kind, x, y):
        event = {"type": kind, "x": x, "y": y, "pointerType": "pen", "button": "left", "clickCount": 1}
        inspector.send("Input.dispatchMouseEvent", event)

    with on_stand(has_touch=True) as page:
        inspector = page.context.new_cdp_session(page)
        press(page, "Pencil")
        bar(page, 2).hover()
        (x, y), palm = centre(bar(page, 2)), centre(bar(page, 7))
        touch("touchStart", palm)
        touch("touchMove", (palm[0] + 30, palm[1]))
        for kind, offset in (("mousePressed", 0), ("mouseMoved", 40), ("mouseReleased", 40)):
            pen(kind, x + offset, y)
        touch("touchEnd")
        page.touchscreen.tap(*palm)
        press(page, "Finger 1")
        for kind in ("mousePressed", "mouseReleased"):
            pen(kind, x, y)
        wait_until(lambda: "1" in texts(shared))
    stroke, fingering = shared.library.store.all(Mark)
    assert stroke.points[0] == fingering.points[0]


def test_the_eraser_takes_one_fingering_at_a_tap_and_all_that_a_quick_sweep_crosses(on_stand, shared):
    x, y = shared.library.open(shared.ids[WALTZ]).score.systems[0].bars[1].centre

    def prepare():
        write(shared, *((str(finger), x, y + 0.009 * (finger - 3)) for finger in (2, 3, 4)))
        line = ((x + 0.2, y - 0.04), (x + 0.2, y + 0.04))
        shared.library.store.put(Mark("f" * 16, shared.ids[WALTZ], 1, line))

    with on_stand(size=SIDEWAYS, prepare=prepare) as page:
        press(page, "Pencil")
        press(page, "Erase")
        bar(page, 2).hover()
        page.mouse.click(*centre(page.locator(".marks text", has_text="3").first))
        across, down = centre(page.locator(".marks path").first)
        page.mouse.move(across - 60, down)
        page.mouse.down()
        page.mouse.move(across + 60, down)
        page.mouse.up()
        wait_until(lambda: texts(shared) == ["2", "4"])


def test_words_begin_at_the_tap_and_are_exported_in_their_own_script(on_stand, shared):
    def exported_ink():
        press(page, "Menu")
        with page.expect_download() as download:
            page.get_by_role("link", name="with its marks").click()
        press(page, "Close")
        picture = pypdfium2.PdfDocument(download.value.path())[0].render(3).to_numpy().astype(int)
        return np.ptp(picture[..., :3], axis=2) > 60

    with on_stand() as page:
        drawn = """(text) => {
          const pen = document.createElement("canvas").getContext("2d");
          pen.fillText(text, 9, 20);
          return pen.canvas.toDataURL();
        }"""
        if page.evaluate(drawn, "一") == page.evaluate(drawn, "三"):
            pytest.skip("needs a Japanese font, such as fonts-ipafont-gothic")
        press(page, "Pencil")
        press(page, "Words")
        bar(page, 2).click()
        answer(page, "一一一")
        expect_saved(page)
        expect(page.locator(".marks text").first).to_have_text("一一一")
        left = page.locator(".marks text").first.bounding_box()["x"]
        assert left == pytest.approx(centre(bar(page, 2))[0], abs=3)
        ink = exported_ink()
    assert ink.any(axis=0).sum() > 8 * ink.any(axis=1).sum() > 0  # three level strokes, and no boxes
