"""`coda-stand`, in headless Chromium and through its routes."""

import http.client
import json
import re
import shutil
import ssl
import subprocess
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pypdfium2
import pytest
from playwright.sync_api import expect

from browser_support import ODD_NAME, PAGES_ARE_DRAWN, SHOWN, SIDEWAYS, bar, drop, expect_bar, press, wait_for
from coda_runtime import CodaError, demo
from coda_runtime.sheet.corrections import Correction
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.records import WHOLE, Bookmark, Entry, KeptTake, Mark, Setlist
from coda_runtime.stand.library.transfer import export_library, import_library
from live_support import PATIENCE
from stand_support import ANY_ID, answer, copied, demo_pages_as_pdf, stand
from support import ROOT, assert_refused

pytestmark = pytest.mark.posix


def test_dropped_scores_stay_apart_a_bad_one_is_named_and_a_kill_loses_nothing_saved(opened, tmp_path):
    with stand(tmp_path) as (coda, link), opened(link) as page:
        expect(page.get_by_text("Drop your score here")).to_be_visible()
        drop(
            page,
            (f"{ODD_NAME}.pdf", demo_pages_as_pdf(1)),
            ("bad.pdf", b"hello"),
            ("second.pdf", demo_pages_as_pdf(2)),
        )
        expect(page.get_by_role("alert")).to_contain_text("bad.pdf: cannot be read as a score")
        expect(page.get_by_role("heading", level=1)).to_have_text(ODD_NAME)
        press(page, "Pencil")
        press(page, "Words")
        bar(page, 2).click()
        answer(page, ODD_NAME)
        expect(page.locator("#saved")).to_have_text("Saved")
        press(page, "Finger 3")
        for number in (1, 3, 4):
            bar(page, number).click()
        coda.process.kill()  # while some are being saved
        bar(page, 5).click()
        expect(page.locator("#saved")).to_have_text("Not saved yet")
        assert Library(tmp_path / "library").store.all(Mark)[0].text == ODD_NAME

        with stand(tmp_path, port=urlsplit(link).port):
            expect(page.locator("#saved")).to_have_text("Saved")
            press(page, "Undo")
            page.reload()
            expect(page.locator(".marks").first.locator("text")).to_have_text([ODD_NAME, "3", "3", "3"])
            press(page, "Library")
            expect(page.locator("#scores > li")).to_have_count(2)
            page.get_by_label("Search").fill("SEC")
            expect(page.locator("#scores > li")).to_have_count(1)


def test_an_empty_library_offers_the_demo_and_musicxml_is_dropped_shown_and_exported_as_a_pdf(
    opened, tmp_path
):
    note = (
        "<note><pitch><step>C</step><octave>5</octave></pitch><duration>4</duration><type>whole</type></note>"
    )
    header = "<attributes><divisions>1</divisions><clef><sign>G</sign><line>2</line></clef></attributes>"
    part = (
        '<part id="P">' + "".join(f"<measure>{each}{note}</measure>" for each in (header, "", "")) + "</part>"
    )
    tune = f'<score-partwise><part-list><score-part id="P"/></part-list>{part}</score-partwise>'
    with stand(tmp_path) as (_, link), opened(link) as page:
        expect(page.get_by_text("Drop your score here")).to_be_visible()
        press(page, "Try the demo")
        expect(page.get_by_role("heading", level=1)).to_have_text("Waltz (demo)")
        drop(page, ("air.musicxml", tune.encode()))
        expect(page.get_by_role("heading", level=1)).to_have_text("air")
        expect(bar(page, 3)).to_be_visible()
        wait_for(page, PAGES_ARE_DRAWN)
        exported = page.evaluate("fetch(document.getElementById('marked').href).then((file) => file.text())")
        assert exported.startswith("%PDF")


def test_a_setlist_outlives_the_server_and_following_resumes(opened, library, tmp_path):
    waltz, encore, _ = library.search("")
    library.store.put(Setlist(ANY_ID, "Tonight", ((waltz.id, 1), (encore.id, 1))))
    with stand(tmp_path) as (coda, link), opened(link, SIDEWAYS) as page:
        press(page, "Library")
        page.locator("#setlists").get_by_role("button", name=waltz.title, exact=True).click()
        wait_for(page, "document.body.dataset.missingPages === '0'")
        wait_for(page, f"performance.getEntries().some((each) => each.name.includes('/pages/{encore.id}'))")
        wait_for(page, "document.body.dataset.missingPages === '0'")
        press(page, "Listen")
        expect(page.locator("#state")).to_have_text(re.compile("Waiting|Tracking"))
        coda.process.kill()
        expect(page.locator("#state")).to_have_text("Connecting")
        while page.get_by_role("heading", level=1).text_content() != "Encore":
            page.keyboard.press("PageDown")
            wait_for(page, PAGES_ARE_DRAWN)
        with stand(tmp_path, port=urlsplit(link).port):
            expect(page.locator("#state")).to_have_text(re.compile("Waiting|Tracking"))
            expect(page.get_by_role("heading", level=1)).to_have_text("Encore")


def test_a_take_through_the_pages_microphone_over_tls_with_a_reload_and_a_second_tab(
    opened, library, tmp_path
):
    with stand(tmp_path, "--host", "127.0.0.1") as (_, link), opened(link, ignore_https_errors=True) as page:
        assert link.startswith("https://")
        press(page, "Listen")
        expect(page.locator("#place")).to_have_text(re.compile("Bar [4-8] "))
        page.reload()
        expect(page.locator("#place")).to_have_text(re.compile("Bar [3-8] "))
        expect(page.get_by_role("button", name="Stop")).to_be_visible()
        second = page.context.new_page()
        second.goto(page.url)
        press(second, "Listen")
        expect(page.get_by_role("alert")).to_have_text("Another page is listening now.")
        bar(second, 1).click()
        expect(second.locator("#place")).to_have_text(re.compile("Bar [4-8] "))
        press(second, "Stop")
        expect(second.get_by_role("img", name="Tempo from")).to_be_visible()

        press(second, "Menu")
        second.get_by_role("checkbox", name="Compare").last.click()
        expect(second.locator(".plot path")).to_have_count(2)
        press(second, "Menu")
        count = second.locator("#takes li").count()
        second.get_by_role("button", name="Delete the take").first.click()
        press(second, "OK")
        expect(second.locator("#takes li")).to_have_count(count - 1)
        assert len(list((library.folder / "takes").iterdir())) == 2 * (count - 1)


def test_a_correction_a_loop_and_a_stroke_by_touch(opened, library, tmp_path):
    with stand(tmp_path) as (_, link), opened(link) as page:
        press(page, "Pencil")
        bar(page, 2).hover()  # once the toolbar has moved it
        box = bar(page, 2).bounding_box()
        page.mouse.move(box["x"], box["y"] + 20)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"], box["y"] + 20, steps=3)
        page.mouse.up()
        press(page, "Correct")
        bar(page, 3).click()
        press(page, "Change its number")
        answer(page, "2b")
        expect(page.get_by_role("button", name="Bar 3 (no. 2b)")).to_be_visible()
        expect(page.locator(".marks path")).not_to_have_count(0)
        press(page, "Pencil")
        press(page, "Menu")
        page.get_by_label("Playing").select_option("Left hand")
        page.get_by_label("Loop from bar").fill("2b")
        page.get_by_label("until bar").fill("14")
        press(page, "Loop")
        expect_bar(page, 3)
        expect(page.get_by_role("button", name="End loop")).to_be_visible()
        assert 3 in page.evaluate(SHOWN)[0]

        press(page, "Menu")
        with page.expect_download() as download:
            page.get_by_role("link", name="with its marks").click()
        first, second = (
            each.render().to_numpy().astype(int) for each in pypdfium2.PdfDocument(download.value.path())
        )
    is_red = [np.ptp(picture[..., :3], axis=2) > 60 for picture in (first, second)]
    assert (is_red[0].any(axis=0).mean(), is_red[1].sum()) == (pytest.approx(0.2, abs=0.05), 0)


def test_only_a_paired_device_is_served_and_our_certificate_is_trusted_once(tmp_path):
    def ask(path, context, method="GET", cookie=""):
        with closing(
            http.client.HTTPSConnection(urlsplit(link).netloc, timeout=PATIENCE, context=context)
        ) as line:
            line.request(method, path, headers={"Cookie": cookie})
            reply = line.getresponse()
            return reply.status, reply.read(), reply.headers.get("Set-Cookie", "").split(";")[0]

    trusting = ssl.create_default_context()
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
    with stand(tmp_path, "--host", "127.0.0.1") as (_, link):
        assert {
            ask(path, trusting)[0] for path in ("/", "/static/app.js", "/library", "/coda-stand.crt")
        } == {403}
        pairing = f"/?{urlsplit(link).query}"
        *_, cookie = ask(pairing, trusting)
        assert ask(pairing, trusting)[0] == 403  # it is good once
        strict = ssl.create_default_context(cadata=ask("/coda-stand.crt", trusting, cookie=cookie)[1])
        strict.verify_flags |= ssl.VERIFY_X509_STRICT
    with stand(tmp_path, "--host", "127.0.0.1") as (_, link):
        (device,) = json.loads(ask("/devices", strict, cookie=cookie)[1])["devices"]
        assert ask(f"/devices/{device['id']}", strict, "DELETE", cookie)[0] == 200
        assert ask("/", strict, cookie=cookie)[0] == 403


def test_a_bad_certificate_gets_one_line():
    assert_refused("coda-stand", "--cert", demo.SCORE, "--key", demo.SCORE, naming=demo.SCORE, cause="PEM")


def test_a_corrected_bar_line_keeps_every_bookmark_on_its_bar(library):
    (entry,) = library.search("legere VALSE")
    library.store.put(Bookmark(ANY_ID, entry.id, 9, "Second half"))
    before = library.open(entry.id).score.systems
    library.correct(entry.id, Correction("split", 8, x=before[1].bars[3].centre[0]))
    assert (library.open(entry.id).score.systems[1].closes_repeat, library.store.all(Bookmark)[0].bar) == (
        (5,),
        10,
    )
    library.correct(entry.id, Correction("join", 8))
    assert (library.open(entry.id).score.systems, library.store.all(Bookmark)[0].bar) == (before, 9)
    with pytest.raises(CodaError, match="last bar of a line"):
        library.correct(entry.id, Correction("join", 4))


@pytest.mark.parametrize(("renames", "added"), [(1, 0), (2, 1)])
def test_a_correction_that_is_cut_short_is_whole_or_not_made(library, monkeypatch, renames, added):
    (entry,) = library.search("legere VALSE")
    library.store.put(Bookmark(ANY_ID, entry.id, 9, "Second half"))
    before, rename, left = library.open(entry.id).score, Path.replace, iter(range(renames - 1))

    def rename_until_stopped(draft, target):
        rename(draft, target)
        if next(left, None) is None:
            raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", rename_until_stopped)
        with pytest.raises(SystemExit):
            library.correct(entry.id, Correction("split", 8, x=before.systems[1].bars[3].centre[0]))
    again = Library(library.folder)
    assert again.open(entry.id).score.bars == before.bars + added
    assert again.store.all(Bookmark)[0].bar == 9 + added


def test_an_export_is_imported_whole_and_a_broken_one_adds_nothing(library, tmp_path):
    entry = library.search("")[0]
    library.store.put(Mark(ANY_ID, entry.id, 1, ((0.5, 0.5),)))
    export_library(library, tmp_path / "all.zip")
    with zipfile.ZipFile(tmp_path / "all.zip") as whole, zipfile.ZipFile(tmp_path / "part.zip", "w") as part:
        for name in whole.namelist()[:-1]:
            part.writestr(name, whole.read(name))
    other = Library(tmp_path / "elsewhere")
    with pytest.raises(CodaError, match="not a whole export"):
        import_library(other, tmp_path / "part.zip")
    assert (other.search(""), list((other.folder / "scores").iterdir())) == ([], [])
    assert [import_library(other, tmp_path / "all.zip") for _ in range(2)] == [3, 0]
    assert (other.search(""), other.store.all(Mark)) == (library.search(""), library.store.all(Mark))
    with zipfile.ZipFile(other.score_file(entry.id)) as kept:
        assert kept.read("source/1.pdf") == demo.SCORE.read_bytes()


def test_an_export_leaves_out_a_take_that_is_missing_and_names_it(library, keep_take, tmp_path):
    lost, whole = keep_take(library, 4), keep_take(library, 4)
    library.take_files(lost.id)[1].unlink()
    assert export_library(library, tmp_path / "all.zip") == ["“Take 1”"]
    import_library(other := Library(tmp_path / "elsewhere"), tmp_path / "all.zip")
    assert other.store.all(KeptTake) == [whole]


def test_a_score_can_be_deleted_from_a_full_disk(stocked, tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path], check=False).returncode:
        pytest.skip("needs the right to mount a small disk")
    try:
        library = copied(stocked, tmp_path)
        with pytest.raises(OSError, match="No space"):
            (tmp_path / "other").write_bytes(bytes(2**23))
        first, *others = library.search("")
        with pytest.raises(CodaError, match="full"):
            library.change(first.id, title="Renamed")
        library.delete(Entry, first.id)
        assert library.search("") == others
    finally:
        subprocess.run(["umount", tmp_path], check=True)


def test_records_of_version_1_are_upgraded_in_a_library_and_in_an_export(library, keep_take, tmp_path):
    waltz, _, album = (entry.id for entry in library.search(""))
    library.store.put(replace(keep_take(library, 4), name=""))
    library.store.put(Bookmark(ANY_ID, waltz, 5, "Bar 5"))
    library.store.put(Setlist(ANY_ID, "Tonight", ((waltz, 1), (album, 25), (album, 1))))
    export_library(library, tmp_path / "new.zip")
    with zipfile.ZipFile(tmp_path / "new.zip") as new, zipfile.ZipFile(tmp_path / "old.zip", "w") as old:
        for name in new.namelist():
            old.writestr(name, new.read(name).replace(b'{"version": 2, "score"', b'{"version": 1, "score"'))
    import_library(other := Library(tmp_path / "elsewhere"), tmp_path / "old.zip")
    with library.store.transaction() as database:
        database.execute("PRAGMA user_version = 1")
    for store in (Library(library.folder).store, other.store):
        assert [store.all(kind)[0].name for kind in (KeptTake, Bookmark)] == ["Take 1", ""]
        assert store.all(Setlist)[0].items == ((waltz, WHOLE), (album, 25), (album, 1))


def test_a_library_of_the_first_release_is_shown_whole(opened, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "data" / "compat" / "library-v1.zip", tmp_path / "library")
    with stand(tmp_path) as (_, link), opened(link) as page:
        expect(page.locator(".marks > *").first).to_be_attached()
        press(page, "Library")
        page.locator("#setlists ol button").first.click()
        press(page, "Menu")
        expect(page.locator("#bookmarks li")).to_have_count(1)
        page.get_by_role("button", name="Take 1").first.click()
        expect(page.get_by_role("img", name="Tempo from")).to_be_visible()
