"""Measuring `paper` as the paper does, on the first bars of the demo."""

import numpy as np
import soundfile

from coda_runtime import Follower
from coda_tools.evaluation.following import Trial
from coda_tools.evaluation.kinds import AS_PRINTED
from coda_tools.evaluation.measures import Placed
from coda_tools.paper_tables.variants import VARIANTS, follow_variants
from coda_training import shipped_checkpoint
from support import RATE


def test_what_is_replayed_for_a_user_is_what_the_runtime_gives(tiny_msmd, tmp_path):
    whole, piece = tiny_msmd / "msmd_test" / "waltz.npz", tmp_path / "waltz.npz"
    arrays = dict(np.load(whole, allow_pickle=True))
    np.savez(piece, **arrays | {"coords": [note for note in arrays["coords"] if note["onset"] < 0.6]})
    soundfile.write(piece.with_suffix(".wav"), *soundfile.read(whole.with_suffix(".wav"), int(0.8 * RATE)))
    trial = Trial(None, ())
    results = follow_variants(shipped_checkpoint("paper"), trial, piece)
    assert results.keys() == VARIANTS.keys()
    ((_, take),) = trial.takes(piece)
    track = Placed.of(list(Follower(piece, model="paper").follow(piece.with_suffix(".wav"))), take.pages)
    assert len(track.bars) > 5
    assert results["given neither"][AS_PRINTED].track.bars.tolist() == track.bars.tolist()
    told = results["given the page and boxes"][AS_PRINTED].track
    assert set(take.pages.page[take.pages.bar_system[told.bars]]) == {1}
