"""Helpers for tests in headless Chromium."""

import base64
import json
from itertools import count, islice

from playwright.sync_api import expect

from live_support import PATIENCE, wait_until

UPRIGHT, SIDEWAYS, DESKTOP, PHONE = (820, 1180), (1180, 820), (1600, 900), (390, 760)
ODD_NAME = "<img src=x onerror=alert(1)> & <!--<script> é"
PAGES_ARE_DRAWN = "[...document.querySelectorAll('#sheet img')].every((image) => image.naturalWidth)"
# The bars whose buttons lie wholly on screen, in each half.
SHOWN = """() => [...document.querySelectorAll(".half")].map((half) =>
  [...half.querySelectorAll(".bar")].filter((bar) => {
    const [box, frame] = [bar, half].map((each) => each.getBoundingClientRect());
    return box.left >= frame.left && box.right <= frame.right && box.top >= frame.top
      && box.bottom <= Math.min(frame.bottom, innerHeight);
  }).map((bar) => Number(bar.ariaLabel.split(" ")[1])))"""

expect.set_options(timeout=1000 * PATIENCE)


def bar(page, number):
    return page.get_by_role("button", name=f"Bar {number}", exact=True).first


def expect_bar(page, number):
    expect(page.locator(".bar.current")).to_have_attribute("data-bar", str(number))


def wait_for(page, condition):
    """`condition` is JavaScript, with `audio` at hand. Playwright's own wait needs `eval`."""
    wait_until(lambda: page.evaluate(f"((audio) => {condition})(document.querySelector('audio'))"))


def drop(page, *files):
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


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


class Script:
    """Takes the place of the follower's messages. Give `install` to `opened`."""

    def __init__(self, scene):
        self.scene, self.sockets, self.frames = scene, [], count()

    def install(self, page):
        def serve(socket):
            self.sockets.append(socket)
            socket.send(json.dumps(self.scene))

        self.page = page
        page.clock.install()
        page.clock.pause_at(2**31)  # or a slow test would look like a dead connection
        page.route_web_socket("**/events", serve)

    def play(self, *stretches, **more):
        """Each is a bar, its seconds, its confidence and its state. Returns the first bar of each part."""
        for number, seconds, confidence, state in stretches:
            for frame in islice(self.frames, round(20 * seconds)):
                place = {"bar": number, "x": 0.5, "confidence": confidence, "state": state, "level": -20}
                self.sockets[-1].send(json.dumps({"type": "position", "time": frame / 20, **place, **more}))
        self.sockets[-1].send(json.dumps({"type": "notice", "tone": "busy", "text": f"{next(self.frames)}"}))
        expect(self.page.get_by_role("alert")).to_contain_text(str(frame + 1))
        return [half[0] for half in self.page.evaluate(SHOWN) if half]
