"""The viewer and the replay file, in headless Chromium."""

import base64
import io
import json
import os
import re
import shutil
from contextlib import contextmanager
from itertools import count, islice
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
import soundfile
import soxr
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from coda_runtime import demo
from live_support import PATIENCE, encoded, running, wait_until
from support import BAR_TIMES, BARS_PLAYED, RATE, command, excerpt, run

BROWSERS = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
]
UPRIGHT, SIDEWAYS, DESKTOP = (820, 1180), (1180, 820), (1600, 900)
ON_STDIN = (command("coda-run"), demo.SCORE, "-", "--rate", RATE, "--port")
ODD_NAME = "<img src=x onerror=alert(1)> & <!--<script> é"
# The bars whose buttons lie wholly on screen, in each half.
SHOWN = """() => [...document.querySelectorAll(".half")].map((half) =>
  [...half.querySelectorAll(".bar")].filter((bar) => {
    const [box, frame] = [bar, bar.closest(".cue") ?? half].map((each) => each.getBoundingClientRect());
    return box.left >= frame.left && box.right <= frame.right && box.top >= frame.top
      && box.bottom <= Math.min(frame.bottom, innerHeight);
  }).map((bar) => Number(bar.ariaLabel.split(" ")[1])))"""

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser(demo_wave, tmp_path_factory):
    """Its microphone plays the demo's first bars, once for each time that it is opened."""
    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("needs Chromium on the PATH, or in CHROMIUM")
    heard = tmp_path_factory.mktemp("browser") / "microphone.wav"
    soundfile.write(heard, demo_wave[RATE : 12 * RATE], RATE)
    with sync_playwright() as playwright:
        flags = [*FLAGS, f"--use-file-for-fake-audio-capture={heard}"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def opened(browser):
    """A page, which must raise no error, open no dialog and ask nothing of another host."""

    @contextmanager
    def open_page(url, size=UPRIGHT, before=None, **options):
        faults, asked = [], []
        with browser.new_context(
            viewport=dict(zip(("width", "height"), size, strict=True)), **options
        ) as context:
            page = context.new_page()
            page.set_default_timeout(1000 * PATIENCE)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("request", lambda request: asked.append(request.url))
            if before:
                before(page)
            page.goto(url)
            yield page
        assert not faults
        assert {urlsplit(each).netloc for each in asked} <= {urlsplit(url).netloc, ""}

    return open_page


def bar(page, number):
    return page.get_by_role("button", name=f"Bar {number}", exact=True).first


def expect_bar(page, number):
    expect(page.locator(".bar.current")).to_have_attribute("aria-label", f"Bar {number}")


def wait_for(page, condition):
    """`condition` is JavaScript, with `audio` at hand. Playwright's own wait needs `eval`."""
    wait_until(lambda: page.evaluate(f"((audio) => {condition})(document.querySelector('audio'))"))


def pcm(wave):
    return encoded(wave, RATE)


@pytest.mark.parametrize("size", [UPRIGHT, SIDEWAYS])
def test_the_cursor_follows_the_demo_and_the_next_bar_is_always_in_sight(opened, demo_wave, size):
    with running(*ON_STDIN, 0) as coda, opened(coda.link(), size) as page:
        expect_bar(page, 1)
        expect(page.get_by_role("status")).to_have_text("Waiting")
        sent, halves = 0, page.evaluate(SHOWN)
        for index, number in enumerate(BARS_PLAYED[:-1]):
            until = int((BAR_TIMES[index] + 0.8 * (BAR_TIMES[index + 1] - BAR_TIMES[index])) * RATE)
            coda.send(pcm(demo_wave[sent:until]))
            sent, wanted = until, BARS_PLAYED[index + 1]
            expect_bar(page, number)
            wait_for(
                page, f"({SHOWN})().flat().includes({wanted}) && ({SHOWN})().flat().includes({number + 1})"
            )
            before, halves = halves, page.evaluate(SHOWN)
            assert any(number in old and new[0] == old[0] for old, new in zip(before, halves, strict=True))
        expect(page.get_by_role("status")).to_have_text("Tracking")
        assert float(page.get_by_role("meter").get_attribute("aria-valuenow")) > -60
        wait_for(page, "[...document.images].every((image) => image.naturalWidth > 2400)")
        page.evaluate("Promise.allSettled(document.getAnimations().map((each) => each.finished))")
        cursor, current = (page.locator(name).bounding_box() for name in (".cursor", ".bar.current"))
        assert current["x"] < cursor["x"] < current["x"] + current["width"]


def test_keys_turn_a_tap_moves_the_follower_and_the_page_finds_the_next_run(opened, demo_wave):
    with running(*ON_STDIN, 0) as coda, opened(link := coda.link(), SIDEWAYS, has_touch=True) as page:
        expect_bar(page, 1)
        for key in ("ArrowRight", "PageDown", "ArrowDown", " ", "ArrowLeft"):
            page.keyboard.press(key)
        assert sorted(half[0] for half in page.evaluate(SHOWN)) == [13, 17]
        expect(page.get_by_role("button", name="Follow again")).to_be_visible()
        bar(page, 17).tap()
        wait_until(lambda: coda.send(pcm(np.zeros(RATE // 10))) or ",2,5,17," in "".join(coda.out.all[-1:]))
        coda.send(pcm(excerpt(demo_wave, 24, 25)))  # which, without the tap, would be taken for bar 1
        coda.out.wait_for(",2,5,17,.*,tracking")
        coda.process.stdin.close()
        assert coda.wait() == 0

        expect(page.get_by_role("status")).to_have_text("Connecting")
        with running(*ON_STDIN, urlsplit(link).port, "--start-bar", 9):
            expect_bar(page, 9)


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    run("coda-run", shutil.copy(demo.SCORE, folder / ODD_NAME), demo.AUDIO, "-o", folder / "replay.html")
    (folder / ODD_NAME).unlink()
    return folder / "replay.html"


def test_the_replay_works_from_disk_and_a_bar_can_be_heard(opened, replay):
    with opened(replay.as_uri(), DESKTOP, offline=True) as page:
        expect(page.get_by_role("heading", level=1)).to_have_text(ODD_NAME)
        wait_for(page, "audio.duration > 49 && [...document.images].every((image) => image.naturalWidth)")
        page.evaluate("document.querySelector('audio').playbackRate = 0")
        for time in (BAR_TIMES[2], BAR_TIMES[10]):  # each time through
            bar(page, 3).click()
            wait_for(page, f"!audio.paused && Math.abs(audio.currentTime - {time}) < 0.4")
            expect_bar(page, 3)
        page.evaluate("document.querySelector('audio').playbackRate = 2")
        wait_for(page, "/Bar ([4-9]|\\d\\d) /.test(document.getElementById('place').textContent)")
        page.keyboard.press(" ")
        wait_for(page, "audio.paused")
        page.get_by_role("slider").fill("40.8")
        expect_bar(page, BARS_PLAYED[np.searchsorted(BAR_TIMES, 40.8) - 1])
        drawn = {
            name: page.locator(f"path.{name}").get_attribute("d").count("M") for name in ("jumps", "tempo")
        }
        assert drawn == {"jumps": 1, "tempo": len(BARS_PLAYED)}


def test_dark_mode_follows_the_system_and_the_button(opened, replay):
    def brightness():
        return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("L")).mean()

    with opened(replay.as_uri(), color_scheme="dark") as page:
        wait_for(page, "document.images[0]?.naturalWidth")
        assert brightness() < 70
        page.get_by_role("button", name="Light or dark").click()
        assert brightness() > 200


def test_pages_hold_still_while_the_follower_is_unsure(opened, replay):
    """The positions are scripted, since the model is seldom unsure of the demo."""
    scene = json.loads(re.search(r'id="scene">(.*?)</script>', replay.read_text(encoding="utf-8"))[1])
    scene |= {"mode": "live", "audio": None, "track": None}
    for picture in scene["score"]["pages"].values():
        picture["url"] = "/static/icon.svg"
    sockets, frames = [], count()

    def play(*stretches):
        for number, seconds, confidence, state in stretches:
            for frame in islice(frames, round(20 * seconds)):
                place = {"bar": number, "x": 0.5, "confidence": confidence, "state": state, "level": -20}
                sockets[-1].send(json.dumps({"type": "position", "time": frame / 20, **place}))
        sockets[-1].send(json.dumps({"type": "notice", "tone": "busy", "text": f"{next(frames)}"}))
        expect(page.get_by_role("alert")).to_contain_text(str(frame + 1))
        return [half[0] for half in page.evaluate(SHOWN)]

    def serve(socket):
        sockets.append(socket)
        socket.send(json.dumps(scene))

    def script(page):
        page.clock.install()
        page.clock.pause_at(2**31)  # or a slow test would look like a dead connection
        page.route_web_socket("**/events", serve)

    with running(command("coda-run"), "--port", 0) as coda, opened(coda.link(), SIDEWAYS, script) as page:
        expect_bar(page, 1)
        assert play((4, 1, 1, "tracking")) == [1, 5]
        assert play(*[(5, 0.1, 0.6, "tracking"), (4, 0.1, 0.6, "tracking")] * 10) == [1, 5]
        assert play(*[(20, 0.6, 0.9, "tracking"), (4, 0.6, 0.9, "tracking")] * 3) == [1, 5]
        assert play((20, 5, 0.9, "lost"), (20, 5, 0.2, "tracking")) == [1, 5]
        assert play((13, 1.5, 0.9, "tracking")) == [13, 17]
        page.keyboard.press("PageUp")
        assert play((14, 1, 1, "tracking")) == [13, 9]  # the hand wins
        page.get_by_role("button", name="Follow again").click()
        assert play((15, 1, 1, "tracking")) == [13, 17]
        page.get_by_label("Go to page").select_option("1")
        assert play((16, 1, 1, "tracking")) == [1, 5]
        page.reload()
        expect_bar(page, 1)
        assert play((18, 0.05, 1, "tracking")) == [17, 21]  # a page that joins a take goes straight there


def test_dropped_files_are_followed_and_a_bad_one_is_named(opened, demo_pages):
    def drop(*files):
        page.evaluate(
            """(files) => {
              const dataTransfer = new DataTransfer();
              for (const [name, content] of files) {
                const bytes = Uint8Array.from(atob(content), (each) => each.charCodeAt());
                dataTransfer.items.add(new File([bytes], name));
              }
              dispatchEvent(new DragEvent("drop", { dataTransfer }));
            }""",
            [(name, base64.b64encode(content).decode()) for name, content in files],
        )

    first, second = (cv2.imencode(".png", grey)[1].tobytes() for grey in demo_pages)
    with running(command("coda-run"), "--port", 0) as coda, opened(coda.link()) as page:
        expect(page.get_by_text("Drop your score here")).to_be_visible()
        drop((ODD_NAME, b"hello"))
        expect(page.get_by_role("alert")).to_contain_text(f"{ODD_NAME}: cannot be read as a score")
        page.set_input_files("#files", demo.AUDIO)
        expect(page.get_by_role("alert")).to_contain_text("Now open its score")
        drop(("page 10.png", second), ("page 9.png", first))
        expect(page.get_by_role("heading", level=1)).to_have_text("page 9.png")
        expect(page.get_by_role("slider")).to_be_visible()
        page.evaluate("document.querySelector('audio').playbackRate = 0")
        bar(page, 13).click()
        wait_for(page, f"audio.readyState > 1 && Math.abs(audio.currentTime - {BAR_TIMES[20]}) < 0.4")
        assert coda.interrupt() == 0


def test_the_browsers_microphone_is_followed_and_recorded(opened, tmp_path):
    line = (command("coda-run"), demo.SCORE, "--port", 0, "--record", "take.wav", "-o", "take.html")
    with running(*line, cwd=tmp_path) as coda, opened(coda.link()) as page:
        page.get_by_role("button", name="Listen").click()
        expect(page.locator("#place")).to_have_text(re.compile("Bar [3-8] "))
        page.get_by_role("button", name="Stop").click()
        assert coda.wait() == 0
    wave, rate = soundfile.read(tmp_path / "take.wav")
    assert len(wave) > 2 * rate
    assert abs(wave).max() > 0.01
    with opened((tmp_path / "take.html").as_uri()) as page:
        wait_for(page, f"Math.abs(audio.duration - {len(wave) / rate}) < 0.2")


def test_a_paced_recording_sounds_in_step_and_the_screen_is_kept_awake(opened):
    def without_wake_lock(page):
        page.add_init_script("delete Navigator.prototype.wakeLock")  # as over plain HTTP

    line = (command("coda-run"), "--demo", "--realtime", "--port", 0)
    with running(*line) as coda, opened(coda.link(), before=without_wake_lock) as page:
        page.get_by_role("heading", level=1).click()
        page.evaluate("document.getElementById('sound').click()")
        wait_for(page, "!audio.paused && audio.currentTime > 0")
        page.evaluate("document.querySelector('audio').currentTime = 49")
        wait_for(page, "audio.currentTime < 48")  # it was brought back
        wait_for(page, "document.querySelector('video')?.paused === false")


def test_another_pitch_is_named_live_and_in_the_replay(opened, demo_wave, tmp_path):
    wave = soxr.resample(demo_wave[: 10 * RATE], RATE, RATE * 2 ** (1 / 12))
    with running(*ON_STDIN, 0, "-o", "take.html", cwd=tmp_path) as coda, opened(coda.link()) as page:
        coda.send(pcm(wave))
        expect(page.locator("#rendition")).to_have_text("1 semitone down")
        assert coda.interrupt() == 0
    with opened((tmp_path / "take.html").as_uri()) as page:
        expect(page.locator("#rendition")).to_be_empty()
        page.evaluate("document.querySelector('audio').playbackRate = 0")
        bar(page, 3).click()
        expect(page.locator("#rendition")).to_have_text("1 semitone down")
