"""Teaching the network that hears MIDI, by the audio encoder's losses. It takes a minute or two."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from rich.progress import Progress
from torch import Tensor, nn

from coda_runtime.backends.graphs import DESCRIPTION
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.writing import replacing
from coda_runtime.models.lite.decoder.observation import HYPOTHESES
from coda_runtime.models.lite.keyboard import FRAME_FEATURES, KEY_FEATURES, KEYS_VERSION, STRUCK, KeyNetwork
from coda_runtime.models.lite.templates import TEMPLATE_PLANES
from coda_training.data.corpus import load_piece, piece_folders
from coda_training.data.lite.key_clips import KeyClip, key_clip
from coda_training.data.lite.passages import ONSETS
from coda_training.recipes.lite.audio_losses import ACCOMPANIED, ALONE, matching_losses

WIDTH, CLIPS, LEARNING_RATE = 16, 8, 2e-2
FEWEST_NOTES = 60


class Keys(nn.Module):
    """A `KeyNetwork` that can learn, for many frames at once."""

    def __init__(self) -> None:
        super().__init__()
        self.from_key = nn.Linear(KEY_FEATURES, WIDTH, bias=False)
        self.from_frame = nn.Linear(FRAME_FEATURES, WIDTH, bias=False)
        self.to_query = nn.Linear(WIDTH, HYPOTHESES * TEMPLATE_PLANES, bias=False)
        self.summary = nn.Linear(WIDTH + FRAME_FEATURES, WIDTH, bias=False)
        self.to_frame = nn.Linear(WIDTH, HYPOTHESES + 1, bias=False)

    def forward(self, of_keys: Tensor, of_frame: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The onset's logit, the query and the offset."""
        hidden = F.relu(self.from_key(of_keys.mT) + self.from_frame(of_frame)[:, None])
        struck = of_keys[:, STRUCK]
        summed = (struck[:, None] @ hidden)[:, 0] / struck.sum(dim=1, keepdim=True)
        overall = self.to_frame(F.relu(self.summary(torch.cat([summed, of_frame], dim=1))))
        return overall[:, -1], self.to_query(hidden).mT.reshape(len(hidden), HYPOTHESES, -1), overall[:, :-1]

    def exported(self) -> KeyNetwork:
        matrices = {
            name: layer.get_parameter("weight").double().round(decimals=3)
            for name, layer in self.named_children()
        }
        return KeyNetwork(
            KEYS_VERSION, **{name: tuple(map(tuple, each.tolist())) for name, each in matrices.items()}
        )


def train_keys(data: Sequence[Path], folder: Path, steps: int, seed: int, progress: Progress) -> None:
    """On some folders of pieces. Each step makes one new clip, and takes a few of all so far."""
    with blaming(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
    pieces = [load_piece(piece).struck_notes() for each in data for piece in piece_folders(each)]
    if not (pieces := [each for each in pieces if len(each) >= FEWEST_NOTES]):
        raise file_error(data[0], f"has no piece of {FEWEST_NOTES} notes or more")
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Keys()
    optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=0.003)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.1)
    clips = list[KeyClip]()
    for _ in progress.track(range(steps), description="Learning to hear keys"):
        clips += [key_clip(pieces[rng.integers(len(pieces))], rng) for _ in range(max(CLIPS - len(clips), 1))]
        optimiser.zero_grad()
        key_loss(network, [clips[index] for index in rng.choice(len(clips), CLIPS, replace=False)]).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        optimiser.step()
        schedule.step()
    with replacing(folder / DESCRIPTION) as draft:
        draft.write_text(json.dumps(asdict(network.exported())) + "\n", encoding="utf-8")


def key_loss(network: Keys, clips: Sequence[KeyClip]) -> Tensor:
    clips = [
        each._replace(event=np.where(each.event < 0, -1, each.event + ONSETS * index))
        for index, each in enumerate(clips)
    ]
    of_keys, of_frame, templates, event, onset = (
        torch.from_numpy(np.concatenate(part, axis=int(index > 1)))
        for index, part in enumerate(zip(*clips, strict=True))
    )
    logit, query, offset = network(of_keys.float(), of_frame.float())
    loss = F.binary_cross_entropy_with_logits(logit, onset[ALONE].float())
    for reading in (ALONE, ACCOMPANIED):
        chosen = torch.arange(len(logit)), 2 * reading + onset[reading].long()
        scores = query[chosen] @ templates[reading].T + offset[chosen][:, None]
        loss = loss + torch.add(*matching_losses(scores, event[reading], onset[reading].float()))
    return loss
