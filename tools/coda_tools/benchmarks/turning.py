"""`python -m coda_tools.benchmarks.turning`: what a real browser shows while a take is played."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import needing_extra, run
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.score import Score
from coda_runtime.following.stream import PositionStream
from coda_runtime.outputs.scene import Json, describe_score, scene_message
from coda_runtime.rendition import Rendition
from coda_runtime.sheet.finder.runs import runs_of
from coda_runtime.stand.routes import serving
from coda_runtime.takes.listening import READ_AHEAD
from coda_runtime.web.access import Access
from coda_runtime.web.messages import position_message
from coda_tools.benchmarks.browsing import opened_browser
from coda_tools.evaluation.takes import FRAMES_PER_SECOND, Take
from coda_tools.parallel import in_parallel

SCREENS = {
    "tablet": (820, 1180),
    "tablet on its side": (1180, 820),
    "laptop": (1440, 800),
    "phone": (390, 760),
}
WARNING = 1.5  # seconds

app = new_app()


@dataclass(frozen=True)
class Performance:
    scene: Json
    positions: list[Json]
    true_systems: np.ndarray  # [frame]; negative where it is not known
    bar_systems: np.ndarray  # [bar from 1]: the true system of each that was found; -1 in other music


def perform(take: Take) -> Performance:
    score = Score(take.score, cache=True)
    stream = PositionStream(score, 1, True, Rendition())
    played = stream.follow(take.played)
    positions = [position_message(each, -20, stream.wanted_bars(each, READ_AHEAD)) for each in played]
    described = describe_score(OpenScore(score, "", ""), lambda _: "/static/icon.svg")
    page, x, y = np.array([(s.page, *bar.centre) for s in score.systems for bar in s.bars]).T
    true_bars, owners = take.bars[: len(positions)], take.pages.bar_at(take.pages.locate(page, x, y))
    return Performance(
        scene_message("live", described, None, None),
        positions[: len(true_bars)],
        np.where(true_bars < 0, -1, take.pages.bar_system[true_bars.clip(min=0)]),
        np.r_[-1, np.where(owners < 0, -1, take.pages.bar_system[owners.clip(min=0)])],
    )


def watch(
    browser: Any, link: str, performance: Performance, size: tuple[int, int], view: str | None = None
) -> dict[str, np.ndarray]:
    """In seconds: the warning of each change of line, and each stretch with the played line hidden."""
    with browser.new_context(
        viewport={"width": size[0], "height": size[1]}, reduced_motion="reduce"
    ) as context:
        page = context.new_page()
        page.add_init_script(path=Path(__file__).with_suffix(".js"))
        if view:
            page.add_init_script(f"localStorage.setItem('coda-settings', '{json.dumps({'view': view})}')")
        page.goto(link)
        changes = page.evaluate(
            "(text) => play(...JSON.parse(text))", json.dumps([performance.scene, performance.positions])
        )

    truth = performance.true_systems
    is_shown = np.zeros(
        (len(truth), max(performance.bar_systems.max(), truth.max()) + 1), bool
    )  # [frame, true system]
    sizes = np.bincount(performance.bar_systems + 1, minlength=is_shown.shape[1] + 1)[1:]
    for (first, bars), (end, _) in zip(changes, [*changes[1:], (None, None)], strict=True):
        shown = np.bincount(performance.bar_systems[sorted({*bars})] + 1, minlength=len(sizes) + 1)[1:]
        is_shown[first:end] = (shown == sizes) & (sizes > 0)
    turns = np.flatnonzero((np.diff(truth) != 0) & (truth[1:] >= 0) & (truth[:-1] >= 0)) + 1
    hidden_before = (np.flatnonzero(~is_shown[: frame + 1, truth[frame]]) for frame in turns)
    warnings = [
        frame - hidden[-1] if len(hidden) else np.inf
        for frame, hidden in zip(turns, hidden_before, strict=True)
    ]
    hidden = [end - start for start, end in runs_of((truth >= 0) & ~is_shown[np.arange(len(truth)), truth])]
    return {
        "warnings": np.array(warnings) / FRAMES_PER_SECOND,
        "hidden": np.array(hidden) / FRAMES_PER_SECOND,
    }


def _performance(soundfont: Path, piece: Path) -> Performance:
    from coda_tools.evaluation.sources import load_source

    return perform(load_source(piece, soundfont).take)


@app.command(no_args_is_help=True)
def measure(
    data: Annotated[list[Path], typer.Argument(help="Pieces, or folders of them, as for coda-eval.")],
    view: Annotated[
        str | None, typer.Option(help="halves, pages or scroll. The default is each screen's own.")
    ] = None,
) -> None:
    """Follow each piece, show its positions on four screens, and measure what is in sight."""
    with needing_extra("eval"):
        from coda_tools.evaluation.sources import find_pieces
        from coda_training.data.fluidsynth import TEST_PIANO

    pieces = [piece for each in data for piece in find_pieces(each)]
    performances = in_parallel(partial(_performance, TEST_PIANO), pieces, None, "Following")
    seconds = sum((each.true_systems >= 0).sum() for each in performances) / FRAMES_PER_SECOND
    with serving(access := Access(None, 0), takes_requests=False), opened_browser() as browser:
        for screen, size in SCREENS.items():
            seen = [watch(browser, access.links[0], each, size, view) for each in performances]
            warnings, hidden = (
                np.concatenate([each[name] for each in seen]) for name in ("warnings", "hidden")
            )
            worst = max(zip((each["hidden"].max(initial=0) for each in seen), pieces, strict=True))
            print(
                f"{screen}: of {len(warnings)} changes of line, {np.mean(warnings >= WARNING):.4f} in view "
                f"{WARNING} s before, and {np.sum(warnings == 0)} late. "
                f"Hidden {hidden.sum() / seconds:.2%} of the time, and {np.sum(hidden >= 1)} times for 1 s; "
                f"at most {worst[0]:.1f} s, in {worst[1].name}",
                flush=True,
            )


if __name__ == "__main__":
    run(app)
