"""The viewer and the replay file, in headless Chromium."""

import io
import json
import re
import shutil
from itertools import pairwise
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
import soundfile
import soxr
from PIL import Image
from playwright.sync_api import expect

from browser_support import (
    DESKTOP,
    ODD_NAME,
    PHONE,
    SHOWN,
    SIDEWAYS,
    UPRIGHT,
    Script,
    bar,
    drop,
    expect_bar,
    press,
    wait_for,
)
from coda_runtime import Score, demo
from coda_runtime.stand.routes import serving
from coda_runtime.web.access import Access
from coda_tools.benchmarks.turning import SCREENS, perform, watch
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.sources import load_source
from coda_tools.evaluation.takes import Take
from coda_training.data.fluidsynth import SOUNDFONTS
from live_support import encoded, running, wait_until
from support import BAR_TIMES, BARS_PLAYED, HOP, RATE, command, excerpt, needs_soundfont, outside_data, run

pytestmark = pytest.mark.posix
ON_STDIN = (command("coda-run"), demo.SCORE, "-", "--rate", RATE, "--port")


def pcm(wave):
    return encoded(wave, RATE)


@pytest.mark.parametrize("size", [UPRIGHT, SIDEWAYS])
def test_the_cursor_follows_the_demo_and_the_next_bar_is_always_in_sight(opened, demo_wave, size):
    with running(*ON_STDIN, 0) as coda, opened(coda.link(), size) as page:
        expect_bar(page, 1)
        expect(page.locator("#state")).to_have_text("Waiting")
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
        expect(page.locator("#state")).to_have_text("Tracking")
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

        expect(page.locator("#state")).to_have_text("Connecting")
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


@pytest.fixture
def script(replay):
    """For the demo's score, since the model is seldom unsure of its playing."""
    scene = json.loads(re.search(r'id="scene">(.*?)</script>', replay.read_text(encoding="utf-8"))[1])
    for picture in scene["score"]["pages"].values():
        picture["url"] = "/static/icon.svg"
    return Script(scene | {"mode": "live", "audio": None, "track": None})


@pytest.fixture(scope="module")
def link():
    with serving(access := Access(None, 0), takes_requests=False):
        yield access.links[0]


def test_pages_hold_still_while_the_follower_is_unsure(opened, link, script):
    play = script.play
    with opened(link, SIDEWAYS, script.install) as page:
        expect_bar(page, 1)
        assert play((4, 1, 1, "tracking")) == [1, 5]
        assert play(*[(5, 0.1, 0.6, "tracking"), (4, 0.1, 0.6, "tracking")] * 10) == [1, 5]
        assert play(*[(20, 0.6, 0.9, "tracking"), (4, 0.6, 0.9, "tracking")] * 3) == [1, 5]
        assert play((20, 5, 0.9, "lost"), (20, 5, 0.2, "tracking")) == [1, 5]
        expect(page.get_by_text("Not sure where you are")).to_be_visible()
        assert play((13, 1.5, 0.9, "tracking")) == [13, 17]
        page.reload()
        expect_bar(page, 13)
        assert sorted(play((18, 0.05, 1, "tracking"))) == [
            17,
            21,
        ]  # a page that joins a take goes straight there


def test_a_late_report_of_the_same_size_leaves_the_played_line_where_it_is(opened, link, script):
    def holding_back_sizes(page):
        script.install(page)
        page.add_init_script(
            "window.reports = []; ResizeObserver = class { constructor(f) { reports.push(f); } observe() {} }"
        )

    with opened(link, SIDEWAYS, holding_back_sizes) as page:
        assert script.play(*((number, 1, 1, "tracking") for number in (1, 4, 5))) == [9, 5]
        assert page.evaluate("reports.map((report) => report()).length")
        assert script.play((6, 1, 1, "tracking")) == [9, 5]


def test_the_players_hand_wins(opened, link, script):
    def play(*bars):
        return script.play(*((number, 1, 1, "tracking") for number in bars))

    with opened(link, SIDEWAYS, script.install) as page:
        assert play(1, 4, 5) == [9, 5]
        page.keyboard.press("PageDown")  # just after the automatic turn
        assert play(6) == [9, 5]
        page.keyboard.press("PageUp")
        assert play(7, 8, 9, 10) == [1, 5]
        press(page, "Follow again")
        assert sorted(play(11)) == [9, 13]
        page.clock.run_for(3000)
        page.mouse.click(SIDEWAYS[0] - 30, 300)
        assert sorted(play(12, 13)) == [13, 17]
        press(page, "Menu")
        page.get_by_role("switch").check()
        press(page, "Close")
        assert sorted(play(16, 17, 20, 21)) == [13, 17]


def test_both_ways_from_a_repeat_are_shown_apart_and_forward_goes_forward(opened, link, script):
    with opened(link, SIDEWAYS, script.install) as page:
        script.play((5, 1, 1, "tracking"), (8, 1, 1, "tracking"), ahead=[2, 9])
        assert sorted(page.evaluate(SHOWN)) == [[1, 2, 3, 4, 9, 10, 11, 12], [5, 6, 7, 8]]
        expect(page.locator(".caption")).to_have_text(["Back to bar 2", "Go on"])
        expect(page.locator(".target")).to_have_attribute("aria-label", "Bar 2")
        boxes = sorted(
            (each.bounding_box() for each in page.locator(".crop").all()), key=lambda box: box["y"]
        )
        assert all(upper["y"] + upper["height"] <= lower["y"] for upper, lower in pairwise(boxes))
        page.clock.run_for(3000)
        page.keyboard.press("PageDown")
        assert sorted(page.evaluate(SHOWN)) == [[5, 6, 7, 8], [9, 10, 11, 12]]


def test_on_a_phone_the_next_line_is_below_and_a_zoomed_line_moves_along(opened, link, script):
    with opened(link, PHONE, script.install, reduced_motion="reduce") as page:
        for number in (1, 5, 9, 13, 17):
            script.play((number, 1, 1, "tracking"))
            assert {number, number + 4} <= {*page.evaluate(SHOWN)[0]}
            assert bar(page, number).bounding_box()["y"] < bar(page, number + 4).bounding_box()["y"]
        press(page, "Menu")
        page.get_by_label("Zoom").fill("2")
        script.play((20, 1, 1, "tracking"))
        assert {17, 20} & {*page.evaluate(SHOWN)[0]} == {20}


@needs_soundfont("FluidR3_GM.sf2")
@pytest.mark.parametrize("form", ["da-capo", "dal-segno"])
def test_each_line_of_a_form_is_in_sight_in_time_in_every_view(browser, link, form):
    performance = perform(load_source(outside_data("forms") / form, SOUNDFONTS / "FluidR3_GM.sf2").take)
    for size, view in zip(SCREENS.values(), ("pages", "halves", "scroll", None), strict=True):
        seen = watch(browser, link, performance, size, view)
        assert len(seen["warnings"]) > 5
        assert seen["warnings"].min() >= 1.5
        assert seen["hidden"].sum() < 0.5  # seconds; both ways from the sign begin alike


def test_lines_that_leave_the_screen_are_freed(opened, link, script):
    counts = []
    with opened(link, before=script.install) as page:
        inspector = page.context.new_cdp_session(page)
        for _ in range(3):
            script.play(*((number, 1, 1, "tracking") for number in (1, 9, 17) * 2))
            inspector.send("HeapProfiler.collectGarbage")
            counts.append(inspector.send("Memory.getDOMCounters")["nodes"])
    assert counts[2] < counts[1] + 30


def test_a_loop_is_shown_before_each_return_but_the_first(browser, link, demo_wave):
    loop = np.r_[excerpt(demo_wave, 17, 27), np.zeros(RATE // 2)]  # bars 10 to 19, over a page turn
    truth = (
        np.searchsorted(np.subtract(BAR_TIMES[17:27], BAR_TIMES[17]), np.arange(len(loop)) / RATE, "right")
        + 8
    )
    pages = PageTruth.of(Score(demo.SCORE, cache=True).systems)
    take = Take(demo.SCORE, np.tile(loop, 3).astype(np.float32), pages, np.tile(truth, 3)[::HOP], np.zeros(0))
    warnings = watch(browser, link, perform(take), SIDEWAYS)["warnings"]
    assert len(warnings) == 8
    assert (warnings[3:] >= 1.5).all()


def test_the_report_shows_a_stop_and_a_return_and_plays_them(opened, demo_wave, tmp_path):
    wave = np.r_[excerpt(demo_wave, 0, 6), np.zeros(2 * RATE), excerpt(demo_wave, 3, 8)]
    soundfile.write(tmp_path / "take.wav", wave, RATE)
    run("coda-run", demo.SCORE, tmp_path / "take.wav", "-o", tmp_path / "take.report.html")
    with opened((tmp_path / "take.report.html").as_uri()) as page:
        expect(page.locator("#incidents")).to_contain_text(re.compile("Bar 6: stopped.*Bar 6: went back"))
        expect(bar(page, 6)).to_contain_text("stopped")
        expect(page.get_by_role("img", name="Tempo from bar 1 to bar 8")).to_be_visible()
        page.evaluate("document.querySelector('audio').playbackRate = 0")
        page.get_by_role("button", name="stopped").first.click()
        wait_for(
            page, f"!audio.paused && Math.abs(audio.currentTime - {BAR_TIMES[6] - BAR_TIMES[0] - 2}) < 0.5"
        )


def test_dropped_files_are_followed_and_a_bad_one_is_named(opened, demo_pages):
    first, second = (cv2.imencode(".png", grey)[1].tobytes() for grey in demo_pages)
    with running(command("coda-run"), "--port", 0) as coda, opened(coda.link()) as page:
        expect(page.get_by_text("Drop your score here")).to_be_visible()
        drop(page, (ODD_NAME, b"hello"))
        expect(page.get_by_role("alert")).to_contain_text(f"{ODD_NAME}: cannot be read as a score")
        page.set_input_files("#files", demo.AUDIO)
        expect(page.get_by_role("alert")).to_contain_text("Now open its score")
        drop(page, ("page 10.png", second), ("page 9.png", first))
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


def test_on_a_phone_the_bar_to_return_to_is_marked_and_never_leaves_the_screen(opened, link, script):
    with opened(link, PHONE, script.install) as page:  # with its gliding scroll
        script.play((20, 2, 1, "tracking"), ahead=[6])
        expect(page.locator(".target")).to_have_attribute("aria-label", "Bar 6")
        expect(page.locator(".target")).to_be_in_viewport(ratio=1)
        script.play((6, 0.3, 1, "tracking"))
        assert 6 in page.evaluate(SHOWN)[0]


def test_a_loop_does_not_run_into_the_bar_after_it(opened, link, script):
    with opened(link, SIDEWAYS, script.install) as page:
        expect_bar(page, 1)
        script.sockets[-1].send(
            json.dumps({"type": "practice", "score": None, "staves": None, "loop": [5, 12]})
        )
        script.play((12, 1, 1, "tracking"), ahead=[5])
        assert 5 in script.play((13, 1, 1, "tracking"))
        expect_bar(page, 5)


def test_wrong_notes_are_marked_while_playing_if_that_is_switched_on(opened, link, script):
    def hear(verdict, x):
        note = {"verdict": verdict, "bar": 2, "x": x, "y": 0.1, "pitch": 67, "played": 68, "time": None}
        script.sockets[-1].send(json.dumps({"type": "notes", "notes": [note]}))

    with opened(link, before=script.install) as page:
        script.play((2, 1, 1, "tracking"))
        hear("wrong", 0.45)
        hear("right", 0.5)
        script.play((3, 3, 1, "tracking"))
        expect(page.locator(".mistake")).to_have_count(0)
        press(page, "Menu")
        page.get_by_label("Mark wrong and missed notes").check()
        expect(page.locator(".mistake")).to_have_attribute("title", "A♭4 was played for G4")
        script.play((2, 1, 1, "tracking"))  # once more
        expect(page.locator(".mistake")).to_have_count(0)
