"""`python -m coda_tools.demo.pictures docs/stand.png`: the stand with the demo, in three states."""

import io
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from PIL import Image, ImageOps

from coda_runtime import demo
from coda_tools.benchmarks.browsing import opened_browser, started_stand

SCREEN, BORDER = {"width": 700, "height": 900}, 6
SETTLING_MS = 1000


def _practised(path: Path) -> None:
    """The demo with a stop, and a passage that is played again."""
    wave, rate = soundfile.read(demo.AUDIO)
    soundfile.write(path, np.r_[wave[: 9 * rate], np.zeros(2 * rate), wave[5 * rate :]], rate)


def _shot(page: Any) -> Image.Image:
    page.wait_for_timeout(SETTLING_MS)
    return ImageOps.expand(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), BORDER, "grey")


def _shots(link: str, folder: Path) -> list[Image.Image]:
    (score := folder / "Waltz.pdf").write_bytes(demo.SCORE.read_bytes())
    _practised(take := folder / "take.wav")
    with opened_browser() as browser:
        page = browser.new_page(viewport=SCREEN)
        page.goto(link)
        page.locator("#library").wait_for()
        page.set_input_files("#files", [score, take])
        page.locator("#report").wait_for()
        report = _shot(page)
        page.click("#end-review")
        page.click("#more")
        page.fill("#go-bar", "7")
        page.press("#go-bar", "Enter")
        playing = _shot(page)
        page.click("#library")
        return [playing, _shot(page), report]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, started_stand(Path(home)) as (link, _):
        shots = _shots(link, Path(home))
    Image.fromarray(np.hstack([np.asarray(shot) for shot in shots])).quantize(64).save(
        sys.argv[1], optimize=True
    )
