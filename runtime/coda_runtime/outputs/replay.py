"""The viewer, the pages, the audio and the track in one HTML file that asks for nothing else."""

import base64
import json
import re
from pathlib import Path

from coda_runtime.audio.writing import write_playable
from coda_runtime.files.home import PAGE_FILES
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.pictures import page_picture
from coda_runtime.outputs.scene import describe_score, describe_track, scene_message

MOST_SHARP_PAGES = 20  # a sharp scanned page takes about a megabyte
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src data:; img-src data:; media-src blob:"
)
LINKED = re.compile(r"<!-- linked -->.*<!-- /linked -->", re.DOTALL)  # in index.html
RELATIVE_IMPORT = re.compile(r'from "\./([\w-]+\.js)"')


def write_replay(path: Path, take: FinishedTake, as_report: bool = False) -> None:
    opened = take.opened
    assert take.audio is not None
    write_playable(take.audio, path, ".mp3")  # here, so that it needs room on no other disk
    sound = _data_url("audio/mpeg", path.read_bytes())
    score, sharp = opened.score, len(opened.score.pages) <= MOST_SHARP_PAGES
    pages = describe_score(opened, lambda page: _data_url("image/png", page_picture(score, page, sharp)))
    scene = scene_message("replay", pages, sound, describe_track(take))
    scene["as_report"] = as_report
    head = f"""<meta http-equiv="Content-Security-Policy" content="{POLICY}">
  <link rel="icon" href="{_data_url("image/svg+xml", (PAGE_FILES / "icon.svg").read_bytes())}">
  <link rel="stylesheet" href="{_data_url("text/css", (PAGE_FILES / "style.css").read_bytes())}">
  <script type="importmap">{_inline_json({"imports": _modules("replay.js")})}</script>
  <script type="application/json" id="scene">{_inline_json(scene)}</script>
  <script type="module">import "replay.js";</script>"""
    page = (PAGE_FILES / "index.html").read_text(encoding="utf-8")
    path.write_text(LINKED.sub(lambda _: head, page), encoding="utf-8", newline="\n")


def _modules(entry: str) -> dict[str, str]:
    """An import map of a module and all it needs. A data URL has no folder, so imports go by bare name."""
    urls, wanted = {}, [entry]
    while wanted:
        if (name := wanted.pop()) not in urls:
            source = (PAGE_FILES / name).read_text(encoding="utf-8")
            urls[name] = _data_url("text/javascript", RELATIVE_IMPORT.sub(r'from "\1"', source).encode())
            wanted += RELATIVE_IMPORT.findall(source)
    return urls


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _inline_json(value: object) -> str:
    """With no `<` in it, no file name can end the script element."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
