"""Training samples for `paper`: a page, the audio up to one frame, and that frame's truth, augmented."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from coda_runtime.models.paper.front_end import compress
from coda_runtime.models.paper.square_page import SquarePage
from coda_training.augmentation.jumps import JumpWeights, jump_destination
from coda_training.augmentation.rooms import random_room, reverberate
from coda_training.data.paper.candidates import Candidates, padded_candidates
from coda_training.data.paper.pieces import PaperPiece
from coda_training.models.paper.model import FRONT_END

JUMP_SILENCE, JUMP_PLAYING = (3, 12), (1, 8)  # frames, both ends included
COLD_START, COLD_START_FROM = (20, 400), 50
SHIFT_MARGIN = 50 / 1181  # of the page, which stays between the music and the edge


@dataclass(frozen=True)
class Augmentation:
    """The chance of each, but for what is marked."""

    jump: float
    cold_start: float
    shift: float
    lead_in_frames: int  # at most
    room: float
    room_folder: str  # of impulse responses; empty for generated rooms
    tempo: float
    tempo_range: tuple[float, float]
    jump_weights: JumpWeights

    def __post_init__(self) -> None:
        for name in ("jump", "cold_start", "shift", "room", "tempo"):
            if not 0 <= getattr(self, name) <= 1:
                raise ValueError(f'"{name}" must be from 0 to 1')
        if self.lead_in_frames < 0 or not 0 < self.tempo_range[0] <= self.tempo_range[1]:
            raise ValueError('"lead_in_frames" cannot be negative, and "tempo_range" must rise from above 0')


class Sample(NamedTuple):
    page: SquarePage
    spectra: np.ndarray  # [frame, band], ending at the sample's frame
    truth: np.void  # of TRUTH
    previous: tuple[int, int]  # system and bar, for the priors; -1 if there is none on this page


class PaperBatch(NamedTuple):
    pages: Tensor  # [page, 1, y, x]: each distinct image once
    page: Tensor  # [sample]: index into `pages`
    systems: Candidates
    bars: Candidates  # of the true system
    page_bars: Candidates  # of the whole page, for a model without the cascade
    spectra: Tensor  # [sample, frame, band], padded at the end
    last_frame: Tensor  # [sample]
    place: Tensor  # [sample, (x, y)]


@dataclass(frozen=True)
class Sampler:
    augmentation: Augmentation
    clip_frames: int
    rooms: Sequence[np.ndarray] = ()

    def __call__(self, piece: PaperPiece, frame: int, rng: np.random.Generator) -> Sample:
        chance = self.augmentation
        wave, frame, before = self._audio(piece, frame, rng)
        wave = np.pad(wave, (int(rng.integers(chance.lead_in_frames + 1)) * FRONT_END.hop, 0))
        wave = wave[-(self.clip_frames - 1) * FRONT_END.hop - FRONT_END.window :]
        if rng.random() < chance.room:
            room = (
                self.rooms[int(rng.integers(len(self.rooms)))]
                if self.rooms
                else random_room(FRONT_END.rate, rng)
            )
            wave = reverberate(wave, room)
        magnitudes = FRONT_END.magnitudes(sliding_window_view(wave, FRONT_END.window)[:: FRONT_END.hop])
        if rng.random() < chance.tempo:
            magnitudes = change_tempo(magnitudes, rng.uniform(*chance.tempo_range))

        truth = piece.frames[frame]
        page = piece.pages[truth["page"]]
        if rng.random() < chance.shift:
            page = shift(page, rng)
        known = before is not None and before["page"] == truth["page"]
        previous = (before["system"], before["bar"]) if before is not None and known else (-1, -1)
        return Sample(page, compress(magnitudes), truth, previous)

    def _audio(
        self, piece: PaperPiece, frame: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int, np.void | None]:
        """The samples, the frame at which they end, and the truth of the frame before it."""
        frames, chance = piece.frames, self.augmentation
        first = int(np.flatnonzero(frames["page"][:frame] != frames["page"][frame]).max(initial=-1)) + 1
        if frame >= COLD_START_FROM and rng.random() < chance.cold_start:
            first = frame - int(rng.integers(COLD_START[0], min(COLD_START[1], frame), endpoint=True))
        wave = piece.samples(max(first, frame - self.clip_frames), frame)

        if rng.random() < chance.jump:
            destination = jump_destination(frames, frame, chance.jump_weights.draw(rng), rng)
            if destination is not None:
                silence, playing = (
                    int(rng.integers(*span, endpoint=True)) for span in (JUMP_SILENCE, JUMP_PLAYING)
                )
                last = min(destination + playing - 1, len(frames) - 1)
                last = last if frames["valid"][last] else destination
                gap = np.zeros(silence * FRONT_END.hop, np.float32)
                before_gap = wave[: len(wave) - FRONT_END.window + FRONT_END.hop]
                return (
                    np.concatenate([before_gap, gap, piece.samples(destination, last)]),
                    last,
                    frames[frame],
                )
        earlier = np.flatnonzero(frames["valid"][:frame])
        return wave, frame, frames[earlier[-1]] if len(earlier) else None


def change_tempo(magnitudes: np.ndarray, rate: float) -> np.ndarray:
    """Interpolate frames `rate` apart, counting back from the last, whose truth the sample keeps."""
    places = np.arange(len(magnitudes) - 1, -1e-9, -rate)[::-1].clip(min=0)
    low, share = places.astype(int), (places % 1)[:, None]
    return (1 - share) * magnitudes[low] + share * magnitudes[np.minimum(low + 1, len(magnitudes) - 1)]


def shift(page: SquarePage, rng: np.random.Generator) -> SquarePage:
    """Roll the image by whole pixels, and move the boxes by the same."""
    size = len(page.image)
    lowest = np.minimum(SHIFT_MARGIN * size - page.system_boxes[:, :2].min(axis=0), 0).astype(int)
    highest = np.maximum((1 - SHIFT_MARGIN) * size - page.system_boxes[:, 2:].max(axis=0), 0).astype(int)
    right, down = rng.integers(lowest, highest, endpoint=True)
    move = np.array([right, down, right, down], np.float32)
    image = np.roll(page.image, (down, right), axis=(0, 1))
    return replace(page, image=image, system_boxes=page.system_boxes + move, bar_boxes=page.bar_boxes + move)


def collate(samples: Sequence[Sample]) -> PaperBatch:
    images = {id(sample.page): sample.page.image for sample in samples}
    pages, truth = [sample.page for sample in samples], np.array([sample.truth for sample in samples])
    previous_system, previous_bar = np.array([sample.previous for sample in samples]).T

    def bars_among(chosen: list[np.ndarray]) -> Candidates:
        return padded_candidates([page.bar_boxes for page in pages], chosen, truth["bar"], previous_bar)

    return PaperBatch(
        pages=torch.tensor(np.stack(list(images.values())))[:, None],
        page=torch.tensor([list(images).index(id(page)) for page in pages]),
        systems=padded_candidates(
            [page.system_boxes for page in pages],
            [np.arange(len(page.system_boxes)) for page in pages],
            truth["system"],
            previous_system,
        ),
        bars=bars_among([np.flatnonzero(s.page.bar_system == s.truth["system"]) for s in samples]),
        page_bars=bars_among([np.arange(len(page.bar_boxes)) for page in pages]),
        spectra=torch.nn.utils.rnn.pad_sequence([torch.tensor(s.spectra) for s in samples], batch_first=True),
        last_frame=torch.tensor([len(sample.spectra) - 1 for sample in samples]),
        place=torch.tensor(truth["place"].copy()),
    )
