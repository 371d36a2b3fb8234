"""The network that hears MIDI."""

import json

import numpy as np
import torch

from coda_runtime.models.lite.keyboard import KeyNetwork
from coda_training.data.corpus import load_piece
from coda_training.data.lite.key_clips import key_clip
from coda_training.recipes.lite.keys import Keys, key_loss
from support import run


def test_it_learns_and_the_runtime_computes_what_was_trained(tiny_corpus, tmp_path):
    run("coda-train", "keys", tiny_corpus, "-o", tmp_path, "--steps", 40)
    saved, trained = json.loads((tmp_path / "model.json").read_text()), Keys()
    trained.load_state_dict(
        {f"{name}.weight": torch.tensor(saved[name]) for name, _ in trained.named_children()}
    )
    rng, notes = np.random.default_rng(1), load_piece(tiny_corpus / "valid" / "waltz").struck_notes()
    clips = [key_clip(notes, rng) for _ in range(6)]
    assert key_loss(trained, clips) < 0.8 * key_loss(Keys(), clips)

    features = clips[0].of_keys.astype(np.float32), clips[0].of_frame.astype(np.float32)
    heard = zip(*map(KeyNetwork(**saved), *features), strict=True)
    for own, expected in zip(heard, trained(*map(torch.from_numpy, features)), strict=True):
        np.testing.assert_allclose(own, expected.detach(), atol=1e-3)
