"""Takes, their reports and hearing the page, in headless Chromium."""

import math

import pytest
from playwright.sync_api import expect

from browser_support import PHONE, SIDEWAYS, bar, drop, expect_bar, press, wait_for
from coda_runtime import demo
from coda_runtime.audio.midi import NOTE_ON
from coda_runtime.audio.midi_files import recording_midi
from live_support import encoded
from stand_support import ENCORE, WALTZ, answer, expect_in_sight, go_to_bar
from support import RATE, excerpt

pytestmark = pytest.mark.posix


def loop(page, first, last):
    press(page, "Menu")
    page.get_by_label("Loop from bar").fill(str(first))
    page.get_by_label("until bar").fill(str(last))
    press(page, "Loop")


def test_the_page_is_heard_from_a_bar_with_one_hand_in_a_loop(on_stand, shared):
    def noting_sounds(page):
        page.add_init_script(
            """window.struck = [];
            const start = OscillatorNode.prototype.start;
            OscillatorNode.prototype.start = function (time) {
              struck.push(this.frequency.value);
              start.call(this, time);
            };"""
        )

    def first_heard(count):
        wait_for(page, f"struck.length >= {count}")
        return [round(69 + 12 * math.log2(each / 440)) for each in page.evaluate("struck")[:count]]

    def printed(bars, staves):
        notes = shared.library.open(shared.ids[WALTZ]).score.notes
        return [
            n.pitch for number in bars for n in notes if n.bar == number and n.staff in staves and not n.tied
        ]

    with on_stand(size=SIDEWAYS, before=noting_sounds) as page:
        go_to_bar(page, 8)
        press(page, "Menu")
        press(page, "Hear the page")
        page.get_by_label("Tempo").fill("280")
        expected = printed([8, 1], [1, 2])  # by the repeat sign
        assert first_heard(len(expected)) == expected
        expect_in_sight(page, 1)

        press(page, "Play the page")
        page.get_by_label("What is heard").select_option("Left hand")
        loop(page, 15, 16)
        page.evaluate("struck.length = 0")
        press(page, "Play the page")
        expected = printed([15, 16, 15], [2])
        assert first_heard(len(expected)) == expected
        expect_bar(page, 16)
        press(page, "Stop hearing the page")
        expect(page.locator("#hearing")).to_be_hidden()


def test_takes_are_named_compared_at_once_and_charted_with_scales(on_stand, shared, keep_take):
    with on_stand(prepare=lambda: [keep_take(shared.library, seconds) for seconds in (8, 12)]) as page:
        press(page, "Menu")
        press(page, "Rename the take Take 1")
        answer(page, "Slowly")
        page.get_by_label("Compare with Slowly").click()
        expect(page.locator(".plot path")).to_have_count(2)
        expect(page.locator(".key")).to_have_text(["This take", "Slowly"])
        expect(page.locator(".bar-tick").first).to_have_text("1")
        tempi = [int(text) for text in page.locator(".tempo-tick").all_text_contents()]
        assert tempi[0] < 125 < tempi[-1]


def test_a_mark_in_a_report_plays_its_own_moment_and_mistakes_are_counted(on_stand, shared, keep_take):
    note = next(each for each in shared.library.open(shared.ids[WALTZ]).score.notes if each.bar == 2)
    place = {"page": 1, "bar": 2, "x": note.x, "y": note.y, "pitch": note.pitch}
    found = {
        "incidents": [{"kind": "stopped", "bar": 3, "time": 17.0}],  # the second time through
        "mistakes": [
            place | {"verdict": "wrong", "time": 4.0, "played": note.pitch + 1},
            place | {"verdict": "missed", "time": 15.0, "played": None, "y": note.y + 0.02},
        ],
    }
    with on_stand(size=PHONE, prepare=lambda: keep_take(shared.library, **found)) as page:
        press(page, "Menu")
        page.locator("#takes button").first.click()
        expect(bar(page, 2)).to_contain_text("1 wrong, 1 missed")
        paper, ring = (page.locator(name).first.bounding_box() for name in (".crop img", ".mistake.wrong"))
        assert (ring["x"] - paper["x"]) / paper["width"] == pytest.approx(note.x, abs=0.003)
        assert (ring["y"] - paper["y"]) / paper["height"] == pytest.approx(note.y, abs=0.003)
        page.evaluate("document.querySelector('audio').playbackRate = 0")
        page.locator(".badge", has_text="stopped").click()
        wait_for(page, "!audio.paused && Math.abs(audio.currentTime - 15) < 0.1")


def test_a_dropped_take_shows_its_wrong_note_and_done_after_a_second_returns_to_the_place(
    on_stand, shared, demo_wave, tmp_path
):
    notes = [each for each in shared.library.open(shared.ids[WALTZ]).score.notes if each.bar <= 6]
    wrong = max((each for each in notes if each.bar == 4), key=lambda each: each.pitch)
    with recording_midi(midi := tmp_path / "take.mid") as record:
        for note in sorted(notes, key=lambda each: (each.bar, each.beat)):
            record([((3 * note.bar + note.beat) / 2, bytes([NOTE_ON, note.pitch + (note == wrong), 80]))])

    sound = encoded(excerpt(demo_wave, 0, 3), RATE, form="WAV")
    with on_stand(ENCORE, prepare=lambda: shared.library.change(shared.ids[WALTZ], last_bar=18)) as page:
        drop(page, ("Monday.wav", sound), ("its score.pdf", demo.SCORE.read_bytes()))
        expect(page.get_by_role("img", name="Tempo from bar 1 to bar 3")).to_be_visible()
        drop(page, ("Tuesday.mid", midi.read_bytes()))
        expect(bar(page, 4)).to_contain_text("1 wrong")
        expect(page.locator(".mistake.wrong")).to_have_count(1)
        expect(page.locator("#takes li").first).to_contain_text("Tuesday")
        press(page, "Done")
        expect_bar(page, 18)


def test_on_a_phone_every_control_stays_on_the_screen(on_stand):
    with on_stand(size=PHONE) as page:
        loop(page, 10, 12)
        press(page, "Listen")
        expect(page.get_by_role("meter")).to_be_visible()
        page.get_by_label("Go to page").select_option("Page 2")
        for name in ("Follow again", "End loop", "Stop", "Library", "Pencil", "Menu"):
            expect(page.get_by_role("button", name=name).first).to_be_in_viewport(ratio=1)
