"""One HTML page that shows where the worst pieces went wrong."""

import base64
from html import escape

import cv2
import numpy as np

from coda_runtime.sheet.finder.runs import merge_runs, runs_of
from coda_runtime.sheet.pages import open_pages
from coda_tools.evaluation.following import Result
from coda_tools.evaluation.report import Results
from coda_tools.evaluation.takes import FRAMES_PER_SECOND

WORST = 8  # pieces of each benchmark
PAGE_WIDTH = 900  # pixels
STYLE = """
body { font: 15px system-ui, sans-serif; margin: 2em; color: #222 }
article { display: flex; flex-wrap: wrap; gap: 1em; align-items: start; border-top: 1px solid #ccc }
h3, p { width: 100%; margin: .5em 0 0 }
svg { fill: none; border: 1px solid #ccc }
.plot { width: 700px; height: 360px } .page { width: 450px }
path, rect { vector-effect: non-scaling-stroke; stroke-width: 2 }
.true { stroke: #1b9e77; color: #1b9e77 } path.true { stroke-width: 6; opacity: .5 }
.predicted { stroke: #d95f02; color: #d95f02 } .fault { fill: #0001 }
"""


def worst_pieces_html(results: Results) -> str:
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Worst pieces</title>',
        f"<style>{STYLE}</style>",
        '<h1>Worst pieces</h1><p>Time runs to the right and bars run upwards: <b class="true">true</b> and '
        '<b class="predicted">predicted</b>. The longest fault is shaded, and shown on its pages.</p>',
    ]
    for benchmark, pieces in results.items():
        judged = [name for name, result in pieces.items() if len(result.averaged["bar"])]
        worst = sorted(judged, key=lambda name: pieces[name].averaged["bar"].mean())[:WORST]
        parts += [f"<h2>{benchmark.capitalize()}</h2>", *(_article(name, pieces[name]) for name in worst)]
    return "\n".join(parts) + "\n"


def _article(name: str, result: Result) -> str:
    frames = min(len(result.take.bars), len(result.track.bars))
    true, predicted = result.take.bars[:frames], result.track.bars[:frames]
    wrong = (true != predicted) & (true >= 0)
    start, end = max(merge_runs(runs_of(wrong), 3), key=lambda run: run[1] - run[0], default=(0, 0))
    bars, seconds = len(result.take.pages.bar_system), frames / FRAMES_PER_SECOND
    text = f"Right bar {result.averaged['bar'].mean():.3f}, over {seconds:.0f} s and {bars} bars."
    pages = ""
    if end:
        frame = start + np.flatnonzero(wrong[start:end])[wrong[start:end].sum() // 2]
        named = f"bar {predicted[frame] + 1}" if predicted[frame] >= 0 else "no labelled bar"
        text += f" At {frame / FRAMES_PER_SECOND:.1f} s it named {named} for bar {true[frame] + 1}."
        pages = _pages(result, {"true": true[frame], "predicted": predicted[frame]})
    return (
        f"<article><h3>{escape(name)}</h3><p>{text}</p>"
        f'<svg class="plot" viewBox="0 {-bars} {frames} {bars + 1}" preserveAspectRatio="none">'
        f'<rect class="fault" x="{start}" y="{-bars}" width="{end - start}" height="{bars + 1}"/>'
        f"{_path(true, 'true')}{_path(predicted, 'predicted')}</svg>{pages}</article>"
    )


def _path(bars: np.ndarray, kind: str) -> str:
    starts = np.flatnonzero(np.diff(bars, prepend=np.inf))
    steps = zip(starts, [*starts[1:], len(bars)], bars[starts], strict=True)
    return f'<path class="{kind}" d="{"".join(f"M{a} {-bar}H{b}" for a, b, bar in steps if bar >= 0)}"/>'


def _pages(result: Result, bars: dict[str, int]) -> str:
    truth, boxes = result.take.pages, dict[int, str]()
    for kind, bar in bars.items():
        if bar >= 0:
            page, (left, top, right, bottom) = int(truth.page[truth.bar_system[bar]]), truth.bar_boxes[bar]
            place = f'x="{left:.1%}" y="{top:.1%}" width="{right - left:.1%}" height="{bottom - top:.1%}"'
            boxes[page] = boxes.get(page, "") + f'<rect class="{kind}" {place}/>'
    with open_pages(result.take.score) as renderers:
        return "".join(_page(renderers[page - 1](), marks) for page, marks in boxes.items())


def _page(grey: np.ndarray, marks: str) -> str:
    height = round(PAGE_WIDTH * grey.shape[0] / grey.shape[1])
    small = cv2.resize(grey, (PAGE_WIDTH, height), interpolation=cv2.INTER_AREA)
    jpeg = base64.b64encode(cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 60])[1].tobytes()).decode()
    image = f'<image width="100%" height="100%" href="data:image/jpeg;base64,{jpeg}"/>'
    return f'<svg class="page" viewBox="0 0 {PAGE_WIDTH} {height}">{image}{marks}</svg>'
