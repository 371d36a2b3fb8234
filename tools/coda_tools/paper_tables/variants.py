"""Following one piece in each variant and benchmark."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import torch

from coda_export.bundling import load_any_checkpoint
from coda_runtime.audio.framing import Framer
from coda_runtime.errors import file_error
from coda_runtime.following.stepping import Stepper
from coda_runtime.models.interface import Arrays
from coda_runtime.models.paper.description import page_arrays, paper_score
from coda_runtime.models.paper.front_end import compress
from coda_runtime.models.paper.settings import PaperDecoderSettings
from coda_runtime.models.paper.tracker import PaperScore
from coda_runtime.position import Estimate
from coda_runtime.rendition import Rendition
from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.layout import System
from coda_tools.evaluation.following import Result, Trial
from coda_tools.evaluation.jumps import samples
from coda_tools.evaluation.kinds import AS_PRINTED
from coda_tools.evaluation.measures import Placed, frame_measures, jump_measures, onset_measures
from coda_tools.evaluation.takes import RATE, Take
from coda_tools.paper_tables.replaying import FRAME, Replay
from coda_training.models.paper.backbone import PAGE_SIZE
from coda_training.models.paper.model import FRONT_END, Paper


@dataclass(frozen=True)
class Variant:
    true_boxes: bool = True
    true_page: bool = True
    break_mode: bool = True
    beam: bool = True
    priors: bool = True

    def applied_to(self, settings: PaperDecoderSettings) -> PaperDecoderSettings:
        settings = settings if self.beam else replace(settings, systems_kept=1, bars_kept=1)
        return settings if self.priors else replace(settings, system_priors=(), bar_priors=())


VARIANTS = {
    "given the page and boxes": Variant(),
    "given both, no break mode": Variant(break_mode=False),
    "given both, no beam": Variant(beam=False),
    "given both, no priors": Variant(priors=False),
    "given the boxes": Variant(true_page=False),
    "given neither": Variant(true_boxes=False, true_page=False),
}


@cache
def load_paper(checkpoint: Path) -> Paper:
    if not isinstance(model := load_any_checkpoint(checkpoint), Paper):
        raise file_error(checkpoint, "is not a paper model")
    return model


def follow_variants(checkpoint: Path, trial: Trial, piece: Path) -> dict[str, dict[str, Result]]:
    """By variant, and then by benchmark."""
    torch.set_num_threads(1)
    model = load_paper(checkpoint).to("cuda" if torch.cuda.is_available() else "cpu")
    results: dict[str, dict[str, Result]] = {name: {} for name in VARIANTS}
    for kind, take in trial.takes(piece):
        frames = np.array(Framer(FRONT_END).push(samples(take), RATE))
        replay = Replay(model, compress(FRONT_END.magnitudes(frames)))
        if kind == AS_PRINTED:
            bar_starts = take.bar_starts()
            read = {true: _read(take, true, replay) for true in (True, False)}
        for name, variant in VARIANTS.items():
            settings = variant.applied_to(model.decoder_settings())
            score = paper_score(*read[variant.true_boxes], False, settings)
            track = Placed.of(list(_estimates(score, variant, take, frames, replay)), take.pages)
            averaged = frame_measures(take, track) | onset_measures(take, track)
            pooled = {} if kind == AS_PRINTED else jump_measures(take, track, bar_starts)
            results[name][kind] = Result(replace(take, audio=np.zeros(0)), track, averaged, pooled)
    return results


def _read(take: Take, true_boxes: bool, replay: Replay) -> tuple[list[System], Arrays]:
    layout = take.pages.systems() if true_boxes else None
    pages = list(analyse_pages(take.score, layout, warn=lambda cause: None))
    return [system for page in pages for system in page.systems], page_arrays(pages, PAGE_SIZE, replay)


def _estimates(
    score: PaperScore, variant: Variant, take: Take, frames: np.ndarray, replay: Replay
) -> Iterator[Estimate]:
    tracker = score.tracker(0, variant.break_mode, Rendition())
    # The replay has heard the take already, and takes no features.
    stepper = Stepper(lambda frames: abs(frames[:, :1]), replay.step, {FRAME: ()}, 1, 1)
    stream = stepper.start(tracker)
    pages = take.pages.page[take.pages.bar_system[take.bars_throughout(len(frames))]]
    for frame, page in zip(frames, pages.tolist(), strict=True):
        if variant.true_page:
            tracker.tell_page(page)
        yield from stepper.advance(stream, frame[None])
