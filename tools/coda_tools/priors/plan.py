"""Which takes the decoder is fitted on: every piece, by ear and from MIDI, and in a few other ways."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from coda_tools.evaluation.following import Trial
from coda_tools.evaluation.kinds import ANOTHER_PIECE, JUMP_KINDS, SPEECH, WAY_KINDS
from coda_tools.evaluation.sources import is_engraved
from coda_tools.evaluation.ways import SOUNDS

COMMON = ("rehearsal", "rehearsal", "rehearsal", "random", "random", "beginner", "other-edition", "soloist")
KINDS = (
    *JUMP_KINDS,
    *(way for way in WAY_KINDS if way not in (SPEECH, "wrong-notes")),
    *COMMON,
    *[ANOTHER_PIECE] * 3,
)
ROUGH_SHARE = 0.6
OTHER_MUSIC_EVERY = 3  # labelled pieces


def plan_trials(pieces: Sequence[Path], trial: Trial, ways: int) -> Iterator[tuple[Trial, Path]]:
    """Engraved pieces take the kinds in turn. Those that people played are otherwise left as they are."""
    rng = np.random.default_rng(trial.seed)
    trial = replace(trial, pieces=tuple(pieces[index] for index in rng.permutation(len(pieces))))
    for from_midi in (True, False):
        kinds = cycle(
            rng.permutation([kind for kind in KINDS if not (from_midi and kind in SOUNDS)]).tolist()
        )
        for index, piece in enumerate(pieces):
            if from_midi and not (is_engraved(piece) or (piece / "performance.mid").exists()):
                continue
            other = [ANOTHER_PIECE] * (ways > 0 and index % OTHER_MUSIC_EVERY == from_midi)
            own = tuple(dict.fromkeys(islice(kinds, ways) if is_engraved(piece) else other))
            yield replace(trial, kinds=own, roughly=rng.random() < ROUGH_SHARE, from_midi=from_midi), piece
