"""`python -m coda_tools.demo.pictures docs/stand.png`: the stand with the demo, in three states."""

import io
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2
import soundfile
from PIL import Image, ImageOps

from coda_runtime import demo
from coda_tools.benchmarks.browsing import opened_browser, started_stand

SCREEN, BORDER = {"width": 700, "height": 900}, 6
SETTLING_MS, PATIENCE_MS = 1000, 120_000


def _practised(path: Path) -> None:
    """The demo with a stop, and a passage that is played again."""
    wave, rate = soundfile.read(demo.AUDIO)
    soundfile.write(path, np.r_[wave[: 9 * rate], np.zeros(2 * rate), wave[5 * rate :]], rate)


def _shot(page: Any) -> Image.Image:
    page.wait_for_load_state("networkidle")
    page.wait_for_timeout(SETTLING_MS)
    return ImageOps.expand(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), BORDER, "grey")


def _second_page(path: Path) -> None:
    document = pypdfium2.PdfDocument(demo.SCORE)
    document.del_page(0)
    document.save(path)


def _write_fingerings(page: Any) -> None:
    page.click("#pencil")
    for finger, bar, x in ((2, 5, 80), (1, 6, 14), (3, 7, 14)):
        page.get_by_label(f"Finger {finger}").click()
        page.locator(f'[data-bar="{bar}"]').click(position={"x": x, "y": 2})
    page.click("#pencil")


def _make_setlist(page: Any) -> None:
    page.click("#new-setlist")
    page.fill("#answer", "Sunday")
    page.press("#answer", "Enter")
    for title in ("Waltz", "Trio"):
        page.get_by_label(f"More for {title}").click()
        page.get_by_text("Add to “Sunday”").click()
    page.click("#notice")


def _shots(link: str, folder: Path) -> list[Image.Image]:
    (score := folder / "Waltz.pdf").write_bytes(demo.SCORE.read_bytes())
    _second_page(other := folder / "Trio.pdf")
    _practised(take := folder / "take.wav")
    with opened_browser() as browser:
        page = browser.new_page(viewport=SCREEN)
        page.set_default_timeout(PATIENCE_MS)
        page.goto(link)
        page.locator("#demo").wait_for()
        page.set_input_files("#files", other)
        page.locator("#pencil").wait_for()
        page.set_input_files("#files", [score, take])
        page.locator("#report").wait_for()
        page.locator("#notice").evaluate("(notice) => notice.click()")
        report = _shot(page)
        page.click("#end-review")
        _write_fingerings(page)
        page.click('[data-bar="7"]')
        playing = _shot(page)
        page.click("#library")
        _make_setlist(page)
        return [playing, _shot(page), report]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, started_stand(Path(home)) as (link, _):
        shots = _shots(link, Path(home))
    together = Image.fromarray(np.hstack([np.asarray(shot) for shot in shots]))
    together.save(sys.argv[1], optimize=True)
