"""The home screen and its setlists, in headless Chromium."""

import io
import zipfile
from dataclasses import replace

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from browser_support import PHONE, SIDEWAYS, drop, press, wait_for
from coda_runtime import demo
from coda_runtime.stand.library.records import WHOLE, Entry, Setlist
from coda_runtime.stand.library.transfer import export_library
from live_support import wait_until
from stand_support import ALBUM, ANY_ID, ENCORE, WALTZ, answer, expect_in_sight, expect_place, expect_title

pytestmark = pytest.mark.posix


def test_recent_scores_come_first_with_their_pictures_and_are_found_without_accents(on_stand, shared):
    def rename():
        shared.library.change(shared.ids[ALBUM], title="Søren Lutosławski")

    with on_stand(ENCORE, PHONE, rename) as page:
        press(page, "Library")
        expect(page.locator("#scores strong")).to_have_text([ENCORE, WALTZ, "Søren Lutosławski"])
        wait_for(page, "[...document.querySelectorAll('.cover img')].every((image) => image.naturalWidth)")
        page.get_by_label("Search").fill("lutoslawski soren")
        expect(page.locator("#scores strong")).to_have_text(["Søren Lutosławski"])


def test_a_setlist_is_made_renamed_and_edited(on_stand, shared):
    def add(title, setlist, piece=None):
        press(page, f"More for {title}")
        if piece:
            page.get_by_label("Which").select_option(piece)
        press(page, f"Add to “{setlist}”")

    with on_stand(size=PHONE, has_touch=True) as page:
        press(page, "Library")
        for name in ("Old", "New"):
            press(page, "New setlist")
            answer(page, name)
        add(WALTZ, "New")
        add(ALBUM, "New", "Piece 2")
        add(ENCORE, "New")
        press(page, "Rename the setlist New")
        answer(page, "Tonight")
        page.get_by_role("button", name=f"Remove {WALTZ} from Tonight").dblclick()
        expected = [("Old", ()), ("Tonight", ((shared.ids[ALBUM], 25), (shared.ids[ENCORE], WHOLE)))]
        expect(page.locator("#setlists ol li > :first-child")).to_have_text([f"{ALBUM}, piece 2", ENCORE])
        wait_until(
            lambda: [(each.name, each.items) for each in shared.library.store.all(Setlist)] == expected
        )


def test_turning_through_a_setlist_keeps_to_its_pieces_and_their_order_and_leaves_last_places(
    on_stand, shared
):
    album, encore, waltz = (shared.ids[title] for title in (ALBUM, ENCORE, WALTZ))
    setlist = Setlist(ANY_ID, "Tonight", ((album, 1), (encore, WHOLE), (waltz, WHOLE)))

    def prepare():
        shared.library.store.put(setlist)
        shared.library.change(encore, last_bar=5)

    def turn(key, times, title):
        for _ in range(times):
            page.keyboard.press(key)
        expect_title(page, title)

    with on_stand(size=SIDEWAYS, prepare=prepare) as page:
        press(page, "Library")
        press(page, f"{ALBUM}, piece 1")
        expect_title(page, ALBUM)
        turn("PageDown", 4, ALBUM)
        expect_in_sight(page, 17, 24)
        turn("PageDown", 1, ENCORE)
        turn("PageUp", 1, ALBUM)
        expect_in_sight(page, 24)
        expect_place(page, "Piece 1")
        turn("PageDown", 1, ENCORE)
        press(page, "Library")
        press(page, f"Remove {ALBUM}, piece 1 from Tonight")
        press(page, "Back to the score")
        turn("PageDown", 2, WALTZ)
    assert [shared.last_bar(title) for title in (ALBUM, ENCORE)] == [1, 5]


def test_what_became_of_each_dropped_file_is_said_and_can_be_read(on_stand, shared, demo_pages):
    photos = [
        cv2.imencode(".png", grey)[1].tobytes() for grey in (demo_pages[0], np.full((900, 700), 230, "u1"))
    ]
    with on_stand(size=PHONE) as page:
        press(page, "Menu")
        drop(page, ("a rather long name for a file that is no score.pdf", b"hello"))
        notice = page.get_by_role("alert")
        expect(notice).to_contain_text("no score.pdf: cannot be read as a score: give a PDF, a photo")
        box = notice.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= PHONE[0]
        corner = [box["x"] + 8, box["y"] + 8]
        assert page.evaluate("(corner) => document.elementFromPoint(...corner).id", corner) == "notice"
        press(page, "Close")

        drop(page, ("again.pdf", demo.SCORE.read_bytes()))
        expect(notice).to_have_text(f"again.pdf is in the library already, as “{WALTZ}”.")
        drop(page, ("1.png", photos[0]), ("2 cat.png", photos[1]))
        expect(notice).to_contain_text("2 cat.png: no music was found in it")
    (added,) = (each for each in shared.library.store.all(Entry) if each.id not in shared.ids.values())
    shared.ask("DELETE", f"library/scores/{added.id}")


def test_an_export_that_was_packed_again_brings_its_later_changes_and_says_so(
    on_stand, shared, library, tmp_path
):
    setlist = Setlist(ANY_ID, "Tonight", ((shared.ids[WALTZ], WHOLE),))
    library.put_setlist(replace(setlist, items=setlist.items * 2))
    library.change(shared.ids[ENCORE], title="Zugabe", changed=1.0)
    export_library(library, tmp_path / "export.zip")
    with (
        zipfile.ZipFile(tmp_path / "export.zip") as export,
        zipfile.ZipFile(again := io.BytesIO(), "w") as packed,
    ):
        for name in export.namelist():
            packed.writestr(f"coda-library/{name}", export.read(name), zipfile.ZIP_DEFLATED)
            packed.writestr(f"__MACOSX/coda-library/._{name}", b"\0")

    with on_stand(prepare=lambda: shared.library.store.put(setlist)) as page:
        shared.ask("PATCH", f"library/scores/{shared.ids[ALBUM]}", {"title": "Later"})
        drop(page, ("Archive.zip", again.getvalue()))
        expect(page.get_by_role("alert")).to_have_text(
            "Archive.zip: 0 new scores. Updated “Zugabe”, “Tonight”. "
            "Kept what was changed later here: “Later”."
        )
    assert len(shared.library.store.all(Setlist)[0].items) == 2
