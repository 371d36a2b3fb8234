"""Following one piece in each benchmark. The follower gets the score and the audio, and no truth."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from coda_runtime import Follower, Position, Score
from coda_runtime.errors import file_error
from coda_runtime.following.aligned import align_take
from coda_tools.evaluation.jumps import jumping_take
from coda_tools.evaluation.kinds import AS_PRINTED, JUMP_KINDS, NOT_THE_SCORE, SPEECH, WRONG_MUSIC
from coda_tools.evaluation.measures import (
    Placed,
    Verdicts,
    frame_measures,
    jump_measures,
    onset_measures,
    trust_measures,
)
from coda_tools.evaluation.misreadings import MISREADINGS, layout_file
from coda_tools.evaluation.musical_time import beat_measures, foresight_measures, label_measures
from coda_tools.evaluation.notation import Order
from coda_tools.evaluation.other_music import going_wrong, other_music, speech
from coda_tools.evaluation.played_notes import note_measures, timed_beats
from coda_tools.evaluation.sources import Source, load_source
from coda_tools.evaluation.takes import Take
from coda_tools.evaluation.ways import WAYS, played_take


@dataclass(frozen=True)
class Trial:
    """What is done with every piece."""

    soundfont: Path
    kinds: tuple[str, ...] = ()  # of benchmark
    seed: int = 0
    orders: dict[str, Order] | None = None  # by piece. With None, repeat signs are obeyed.
    roughly: bool = False
    model: Path | None = None
    break_mode: bool = True
    pieces: tuple[Path, ...] = ()  # each is the wrong music of the one before
    offline: bool = False
    from_midi: bool = False
    notes: bool = False

    def takes(self, piece: Path) -> Iterator[tuple[str, Take]]:
        """The piece as printed, and then in each benchmark that it has a part in."""
        source = self._source(piece)
        yield AS_PRINTED, source.take
        for kind in self.kinds:
            if take := self._take(kind, source, self._rng(kind, piece)):
                yield kind, take

    def _take(self, kind: str, source: Source, rng: np.random.Generator) -> Take | None:
        if kind in MISREADINGS:
            return replace(source.take, misread=MISREADINGS[kind])
        if kind == SPEECH:
            return speech(source.take, rng)
        if kind in NOT_THE_SCORE:
            other = self.pieces[(self.pieces.index(source.piece) + 1) % len(self.pieces)]
            if other == source.piece or (kind == WRONG_MUSIC and self.from_midi):
                return None
            return (going_wrong if kind == WRONG_MUSIC else other_music)(
                source.take, self._source(other).take
            )
        return (played_take if kind in WAYS else jumping_take)(kind, source, rng)

    def _rng(self, purpose: str, piece: Path) -> np.random.Generator:
        """The same for a piece whichever others are measured with it."""
        return np.random.default_rng([self.seed, zlib.crc32(f"{purpose} {piece_name(piece)}".encode())])

    def _source(self, piece: Path) -> Source:
        roughness = self._rng("roughness", piece) if self.roughly else None
        source = load_source(piece, None if self.from_midi else self.soundfont, roughness)
        if self.orders is None:
            return replace(source, order=source.notation.signed_order if source.notation else None)
        order, bars = self.orders.get(piece_name(piece)), len(source.take.pages.bar_system)
        if not all(0 <= first <= last < bars for first, last in order or []):
            raise file_error(piece, f"its performance order does not fit its bars, which are 0 to {bars - 1}")
        return replace(source, order=order)


@dataclass(frozen=True)
class Result:
    take: Take  # without its audio
    track: Placed
    averaged: Verdicts  # whose figures are averaged over pieces
    pooled: Verdicts


def piece_name(piece: Path) -> str:
    """MSMD's files end in `_synth`, and the names in its annotations do not."""
    return piece.stem.removesuffix("_synth") if piece.is_file() else piece.resolve().name


def misread_score(score: Score, take: Take, trial: Trial) -> Score | None:
    """As the take has it. None if its misreading spoils nothing."""
    if not take.misread:
        return score
    if (spoiled := take.misread(score.systems)) == score.systems:
        return None
    with layout_file(spoiled) as layout:
        return Score(take.score, model=trial.model, layout=layout, cache=True)


def follow_piece(trial: Trial, piece: Path) -> dict[str, Result]:
    """By benchmark."""
    results: dict[str, Result] = {}
    for kind, take in trial.takes(piece):
        if kind == AS_PRINTED:
            score, bar_starts = Score(take.score, model=trial.model, cache=True), take.bar_starts()
        if not (read := misread_score(score, take, trial)):
            continue
        positions, of_notes = _follow(read, take, trial)
        track = Placed.of(positions, take.pages)
        pooled = trust_measures(take, track) | foresight_measures(take, positions, read.systems) | of_notes
        if kind == AS_PRINTED:
            pooled |= take.pages.check_layout(score.systems)
        elif kind in JUMP_KINDS:
            pooled |= jump_measures(take, track, bar_starts)
        averaged = (
            frame_measures(take, track) | onset_measures(take, track) | label_measures(take, positions, track)
        )
        if kind == AS_PRINTED:
            averaged |= beat_measures(take, positions, track)
        results[kind] = Result(replace(take, audio=np.zeros(0)), track, averaged, pooled)
    return results


def _follow(score: Score, take: Take, trial: Trial) -> tuple[list[Position], Verdicts]:
    """The track, and the measures of its notes if they are wanted."""
    if not trial.offline:
        follower = Follower(score, break_mode=trial.break_mode)
        return list(follower.follow(take.played)), note_measures(
            take, follower.played()
        ) if trial.notes else {}
    aligned = align_take(score, take.played, break_mode=trial.break_mode)
    if not trial.notes:
        return aligned.positions, {}
    beats = timed_beats(take.beats["time"], [beat.time for beat in aligned.beats])
    return aligned.positions, note_measures(take, aligned.notes) | {"timed_beats": beats}
