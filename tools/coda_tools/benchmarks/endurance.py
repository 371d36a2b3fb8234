"""`python -m coda_tools.benchmarks.endurance`: the memory of the stand and its page through a long take."""

import base64
import subprocess
import tempfile
from pathlib import Path
from typing import Annotated

import soundfile
import typer

from coda_runtime import demo
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_runtime.stand.library.library import Library
from coda_tools.benchmarks.browsing import opened_browser, started_stand, until

READINGS = 6

app = new_app()


@app.command()
def measure(minutes: Annotated[float, typer.Option(min=0.1, help="Of playing.")] = 120) -> None:
    """The page sends the demo round and round as its microphone, as fast as the stand follows."""
    wave, rate = soundfile.read(demo.AUDIO, dtype="float32")
    with tempfile.TemporaryDirectory() as home:
        Library(Path(home, "library")).add(demo.SCORE, "Demo", lambda done, total: None)
        with started_stand(Path(home)) as (link, process), opened_browser() as browser:
            page = browser.new_page()
            page.add_init_script(path=Path(__file__).with_suffix(".js"))
            page.goto(link)
            until(page, "document.querySelector('#sheet img')?.naturalWidth > 0")
            page.evaluate("(given) => begin(...given)", [base64.b64encode(wave.tobytes()).decode(), rate])
            inspector = page.context.new_cdp_session(page)
            for reading in range(1, READINGS + 1):
                played = minutes * reading / READINGS
                page.evaluate("(seconds) => playUntil(seconds)", 60 * played)
                inspector.send("HeapProfiler.collectGarbage")
                heap = inspector.send("Runtime.getHeapUsage")["usedSize"] / 1e6
                nodes = inspector.send("Memory.getDOMCounters")["nodes"]
                server = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process)])) * 1024 / 1e6
                print(
                    f"{played:g} min: server {server:.0f} MB, page {heap:.1f} MB, {nodes} nodes", flush=True
                )


if __name__ == "__main__":
    run(app)
