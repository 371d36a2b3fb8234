"""Loading a corpus for `lite`, and drawing each step's batch from it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.progress import Progress

from coda_runtime.cores import in_threads, usable_cores
from coda_runtime.errors import file_error
from coda_training.data.corpus import load_piece, piece_folders
from coda_training.data.fluidsynth import training_soundfont
from coda_training.data.instruments import (
    Instrument,
    modelled_instrument,
    recorded_instrument,
    sampled_instruments,
)
from coda_training.data.lite.clip_batches import ClipBatch, Ensemble, clip_batch
from coda_training.data.lite.staff_batches import StaffBatch, staff_batch
from coda_training.data.lite.staff_examples import StaffExample, staff_examples
from coda_training.data.pianos import modelled_piano, sampled_piano
from coda_training.data.recorded_pianos import recorded_piano
from coda_training.data.speech import load_speech
from coda_training.recipes.lite.settings import LiteSettings
from coda_training.recipes.machine import Machine

MODELLED_PIANO_SHARE = 0.2  # of clips, when there are sampled pianos too
RECORDED_COPIES = 2  # a recorded instrument plays so much more often than a soundfont's

Batch = tuple[StaffBatch | ClipBatch, ...]  # a part for each half that is trained


@dataclass(frozen=True)
class LiteData:
    """One split of a corpus, and those who play it."""

    settings: LiteSettings
    staves: list[StaffExample]
    pieces: list[np.ndarray]  # struck notes
    ensemble: Ensemble

    def draw(self, rng: np.random.Generator, processes: int = 1) -> Batch:
        settings, model = self.settings, self.settings.model
        parts: list[StaffBatch | ClipBatch] = []
        if settings.staves:
            chosen = rng.integers(len(self.staves), size=settings.staves // processes)
            parts.append(staff_batch([self.staves[i] for i in chosen], model.strips, rng))
        if settings.clips:
            weights = np.sqrt([len(notes) for notes in self.pieces])  # long pieces count more, but not fully
            chosen = rng.choice(len(weights), settings.clips // processes, p=weights / weights.sum())
            parts.append(clip_batch([self.pieces[i] for i in chosen], self.ensemble, model.front_end, rng))
        return tuple(parts)

    def batch(self, machine: Machine, step: int) -> Batch:
        return self.draw(np.random.default_rng([self.settings.seed, step, machine.rank]), machine.processes)


def load_data(
    corpus: Path, extra: list[Path], settings: LiteSettings, progress: Progress
) -> tuple[LiteData, LiteData]:
    """The train split with the `extra` folders of pieces, and the valid split. No other split is opened."""
    folders = {split: piece_folders(corpus / split) for split in ("train", "valid")}
    folders["train"] += [folder for pieces in extra for folder in piece_folders(pieces)]
    ensemble = _ensemble(settings, progress) if settings.clips else Ensemble([])

    def load(split: str) -> LiteData:
        pieces, staves = [load_piece(folder) for folder in folders[split]], []
        if settings.staves:
            cut = in_threads(
                lambda each: [*staff_examples(each, settings.model.strips)], pieces, usable_cores()
            )
            for own in progress.track(cut, len(pieces), description=f"Cutting {split} staves"):
                staves += own
            if not staves:
                raise file_error(corpus / split, "has no staves with notes in a clef that is known")
        return LiteData(settings, staves, [p.struck_notes() for p in pieces if len(p.heads)], ensemble)

    return load("train"), load("valid")


def _ensemble(settings: LiteSettings, progress: Progress) -> Ensemble:
    rate, rng = settings.model.front_end.rate, np.random.default_rng(settings.seed)
    soundfonts = [training_soundfont(name) for name in settings.soundfonts]
    sampled = [
        sampled_piano(font, rate) for font in progress.track(soundfonts, description="Sampling pianos")
    ]
    sampled += [recorded_piano(Path(folder), rate) for folder in settings.recorded_pianos]
    modelled = [modelled_piano(rate, rng) for _ in range(settings.modelled_pianos)]
    copies = round(len(modelled) * (1 / MODELLED_PIANO_SHARE - 1) / max(len(sampled), 1))
    others = list[Instrument]()
    if settings.others_share:
        for font in progress.track(soundfonts, description="Sampling other instruments"):
            others += sampled_instruments(font, rate)
        others += [
            recorded_instrument(Path(name), rate) for name in settings.recorded_instruments
        ] * RECORDED_COPIES
        others += [modelled_instrument(rate, rng) for _ in range(settings.modelled_instruments)]
    speech = load_speech(map(Path, settings.speech), rate) if settings.speech else None
    return Ensemble(sampled * max(copies, 1) + modelled, others, settings.others_share, speech)
