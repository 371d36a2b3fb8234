"""The stand has one place, which is what the screen shows. In headless Chromium."""

import pytest
from playwright.sync_api import expect

from browser_support import PHONE, SHOWN, SIDEWAYS, UPRIGHT, bar, expect_bar, press
from coda_runtime import Score
from coda_runtime.stand.library.records import Bookmark
from live_support import wait_until
from stand_support import (
    ALBUM,
    ENCORE,
    answer,
    choose,
    expect_in_sight,
    expect_place,
    go_to_bar,
    open_score,
)
from support import outside_data

pytestmark = pytest.mark.posix


@pytest.mark.parametrize("size", [UPRIGHT, SIDEWAYS, PHONE])
def test_a_place_that_is_turned_to_stays_through_a_reload_a_reopening_and_any_view(on_stand, shared, size):
    with on_stand(ALBUM, size) as page:
        page.get_by_label("Go to page").select_option("Page 3")
        expect_place(page, "Piece 2, bar 1 · page 3")
        page.keyboard.press("PageUp")
        expect_place(page, "Piece 1")
        place, first = (
            page.locator("#place").text_content(),
            page.locator(".bar.current").get_attribute("data-bar"),
        )
        expect(page.get_by_role("button", name="Follow again")).to_be_hidden()
        wait_until(lambda: shared.last_bar(ALBUM) == int(first))

        def reopen():
            open_score(page, ENCORE)
            open_score(page, ALBUM)

        for step in (page.reload, reopen, lambda: choose(page, "Show", "pages")):
            step()
            expect_place(page, place)
            expect_in_sight(page, int(first))


def test_a_bookmark_and_go_to_bar_use_the_piece_in_view_and_pedals_go_on_turning(on_stand):
    with on_stand(ALBUM, SIDEWAYS) as page:
        page.get_by_label("Go to page").select_option("Page 4")
        press(page, "Menu")
        press(page, "Add one here")
        answer(page, "Trio")
        expect(page.locator("#bookmarks")).to_contain_text("Trio · Piece 2, bar 13")
        press(page, "Close")
        go_to_bar(page, 5)
        expect_bar(page, 29)
        for key, label in ((" ", 9), ("Enter", 13)):
            page.keyboard.press(key)
            expect_place(page, f"Piece 2, bar {label} ")
        expect(page.get_by_role("dialog")).to_be_hidden()


def test_bars_have_their_printed_numbers_even_where_two_in_a_row_are_misread():
    score = Score(outside_data("concert") / "mozart_sonata11_3" / "score.pdf", cache=True)
    assert list(score.notation.bars.label) == [str(number) for number in range(137)]
    assert score.notation.first_bars[5] == 28


def test_a_pedal_shows_the_rest_of_a_zoomed_page_before_the_next(on_stand):
    with on_stand(size=SIDEWAYS) as page:
        choose(page, "Show", "pages")
        press(page, "Menu")
        page.get_by_label("Zoom").fill("1.5")
        press(page, "Close")
        assert 9 not in page.evaluate(SHOWN)[0]
        page.keyboard.press("PageDown")
        assert 9 in page.evaluate(SHOWN)[0]
        expect_place(page, "page 1")
        page.keyboard.press("PageDown")
        expect_place(page, "Bar 13 · page 2")
        page.keyboard.press("PageUp")
        assert 9 in page.evaluate(SHOWN)[0]


def test_bookmarks_and_takes_stay_on_their_music_through_a_split_a_join_and_undo(on_stand, shared, keep_take):
    def correct(number, choice):
        page.locator(f'[data-bar="{number}"]').click()
        press(page, choice)

    def expect_bookmark(number, label):
        wait_until(lambda: shared.library.store.all(Bookmark)[0].bar == number)
        expect(page.locator("#bookmarks button").first).to_have_text(f"Bar {label}")

    takes = []
    with on_stand(prepare=lambda: takes.append(keep_take(shared.library))) as page:
        before = shared.library.track(takes[0].id)
        bar(page, 3).click()
        press(page, "Menu")
        press(page, "Add one here")
        answer(page, "")
        press(page, "Close")
        press(page, "Pencil")
        press(page, "Correct")
        correct(1, "Add a bar line here")
        expect_bookmark(4, 3)  # both halves of a divided bar have one number
        expect_bar(page, 4)
        assert [row[0] for row in shared.library.track(takes[0].id)["passages"][0]] == list(range(1, 10))
        press(page, "Undo")
        expect_bookmark(3, 3)
        correct(2, "Remove the bar line at its end")
        expect_bookmark(2, 2)
        press(page, "Undo")
        expect_bookmark(3, 3)
        after = shared.library.track(takes[0].id)
        assert [after[name] for name in ("bar", "tempi")] == [before[name] for name in ("bar", "tempi")]

        correct(2, "Add a repeat sign at its start")
        sign = page.locator(".opens-repeat")
        assert "||:" in sign.evaluate("(bar) => getComputedStyle(bar, '::before').content")
        press(page, "Undo")
        expect(sign).to_have_count(0)
