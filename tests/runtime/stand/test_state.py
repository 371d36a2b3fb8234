"""The page shows the stand's one state, whatever happens to the server or the microphone."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from browser_support import PAGES_ARE_DRAWN, PHONE, bar, expect_bar, press, wait_for
from coda_runtime.stand.library.records import Bookmark, KeptTake
from live_support import wait_until
from stand_support import ENCORE, WALTZ, answer, choose, expect_place, expect_title, go_to_bar, port_of, stand
from support import run

pytestmark = pytest.mark.posix
LISTENING = re.compile("Waiting|Tracking|Break")


def test_every_page_says_which_hand_is_in_force(on_stand, shared):
    with on_stand() as page:
        choose(page, "Playing", "Left hand")
        second = page.context.new_page()
        second.goto(shared.link)
        expect(second.locator("#hand")).to_have_value("2")
        path = f"library/scores/{shared.ids[WALTZ]}/corrections"
        shared.ask("POST", path, {"kind": "join", "bar": 1})
        expect(page.get_by_role("button", name="Bar 4 (no. 5)")).to_be_visible()
        shared.ask("DELETE", path)
        expect(bar(page, 4)).to_be_visible()
        expect(page.locator("#hand")).to_have_value("2")
        choose(second, "Playing", "Whatever is heard")
        expect(page.locator("#hand")).to_have_value("")


def test_the_stand_outlives_its_server_and_loses_neither_a_change_nor_a_take(opened, library, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    with stand(tmp_path, TMPDIR=str(temporary)) as (coda, link), opened(link) as page:
        second = run("coda-stand", "--port", 0, check=False, environment={"CODA_HOME": str(tmp_path)})
        assert (second.returncode, second.stderr.count("\n")) == (1, 1)
        assert "in use by another coda-stand" in second.stderr

        choose(page, "Playing", "Right hand")
        page.evaluate("fetch('/library/export.zip').then((answer) => answer.blob())")
        for folder in temporary.glob("coda-*"):  # as the system does
            shutil.rmtree(folder)
        assert page.evaluate("fetch('/library/export.zip').then((answer) => answer.ok)")
        press(page, "Listen")
        expect(page.locator("#state")).to_have_text(LISTENING)
        assert coda.interrupt() == 0
        expect(page.locator("#state")).to_have_text("Connecting")

        with stand(tmp_path, port=port_of(link)) as (coda, _):
            expect(page.locator("#state")).to_have_text(LISTENING)
            expect(page.locator("#hand")).to_have_value("1")
            bar(page, 1).click()
            expect(page.locator("#place")).to_have_text(re.compile("Bar [5-8] "))
            wait_for(page, "navigator.serviceWorker.controller && document.body.dataset.missingPages === '0'")
            coda.process.kill()
        press(page, "Stop")

        go_to_bar(page, 17)
        press(page, "Menu")
        press(page, "Add one here")
        answer(page, "Coda")
        expect(page.locator("#bookmarks")).to_contain_text("Coda")  # a dialog tells of its closing later
        page.reload()
        expect_bar(page, 17)
        wait_for(page, PAGES_ARE_DRAWN)
        expect(page.locator("#bookmarks")).to_contain_text("Coda · Bar 17")

        with stand(tmp_path, port=port_of(link)):
            wait_until(lambda: library.store.all(Bookmark) and library.search(WALTZ)[0].last_bar == 17)
            expect(page.locator("#takes")).to_contain_text("Recovered take")
            expect_place(page, "Bar 17")
    (take,) = (each for each in library.store.all(KeptTake) if each.name == "Recovered take")
    assert max(library.track(take.id)["bar"]) >= 4
    assert not list((library.folder / "unfinished").iterdir())


def test_a_microphone_that_is_interrupted_resumes_or_says_so(on_stand):
    def noting_the_microphone(page):
        page.add_init_script(
            """const connect = AudioContext.prototype.createMediaStreamSource;
            AudioContext.prototype.createMediaStreamSource = function (stream) {
              Object.assign(window, { context: this, track: stream.getTracks()[0] });
              return connect.call(this, stream);
            };"""
        )

    with on_stand(size=PHONE, before=noting_the_microphone) as page:
        press(page, "Listen")
        expect(page.locator("#state")).to_have_text(LISTENING)
        page.evaluate("context.suspend()")
        wait_for(page, "context.state === 'running'")
        page.evaluate("context.resume = async () => {}; context.suspend()")  # as iOS, until a touch
        expect(page.locator("#state")).to_have_text("Not hearing")
        expect(page.get_by_role("alert")).to_contain_text("Touch the page")
        page.evaluate("delete context.resume")
        page.get_by_role("heading", level=1).click()
        expect(page.locator("#state")).to_have_text(LISTENING)
        page.evaluate("track.stop(); track.dispatchEvent(new Event('ended'))")
        wait_for(page, "track.readyState === 'live'")
        expect(page.get_by_role("alert")).to_be_hidden()


def test_the_page_follows_a_rename_and_a_deleted_take_from_elsewhere(on_stand, shared, keep_take):
    with on_stand(prepare=lambda: keep_take(shared.library)) as page:
        shared.ask("PATCH", f"library/scores/{shared.ids[WALTZ]}", {"title": "Walzer"})
        expect_title(page, "Walzer")
        press(page, "Library")
        shared.ask("PATCH", f"library/scores/{shared.ids[ENCORE]}", {"title": "Zugabe"})
        expect(page.locator("#scores")).to_contain_text("Zugabe")
        press(page, "Back to the score")

        press(page, "Menu")
        page.locator("#takes button").first.click()
        press(page, "Play")
        wait_for(page, "!audio.paused")
        shared.ask("DELETE", f"library/takes/{shared.library.store.all(KeptTake)[0].id}")
        wait_for(page, "audio.paused")
        expect(page.locator("#report")).to_be_hidden()
