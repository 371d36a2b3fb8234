"""The audio half of `lite`: a causal encoder that turns each frame into a query."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_runtime.audio.spectrum import SPECTRUM_PLANES
from coda_runtime.score.keys import KEY_PLANES, PIANO_KEYS
from coda_training.models.mamba import Mamba, MambaState

State = dict[str, Tensor]

# Semitones from a piano key to the bands it looks at: notes it could be a partial of, neighbours, partials.
RELATED_BANDS = (-24, -19, -12, -1, 0, 1, 12, 19, 24, 28, 31)
RELATED_KEYS = (-12, -1, 1, 12)
FEATURE_DELAYS = (1, 3)  # frames
MAMBA_LAYERS = 2


class Hearing(NamedTuple):
    """Axis 2 of `query` and `offset` is the hypothesis: the note is held, or it is struck in this frame."""

    query: Tensor  # [batch, time, 2, KEY_SIZE]
    offset: Tensor  # [batch, time, 2]; key @ query + offset is the log-likelihood ratio against any note
    strike: Tensor  # [batch, time]: logit that a note begins in this frame
    struck_keys: Tensor  # [batch, time, 88]: logit for each piano key, an aid to training only


class Listener(nn.Module):
    """One small network, shared by the 88 piano keys, which Mamba's summary of the past steers by FiLM."""

    def __init__(self, bands: int, key_width: int, mamba_width: int) -> None:
        super().__init__()
        self.bands, self.key_width = bands, key_width
        planes = 2 * SPECTRUM_PLANES + 1
        self.embed = nn.Linear(planes * bands, mamba_width)
        self.norms = nn.ModuleList(nn.LayerNorm(mamba_width) for _ in range(MAMBA_LAYERS))
        self.mambas = nn.ModuleList(Mamba(mamba_width) for _ in range(MAMBA_LAYERS))
        self.summary_norm = nn.LayerNorm(mamba_width)
        self.film = nn.Linear(mamba_width, 2 * key_width)

        self.partials = nn.Linear(planes * len(RELATED_BANDS), key_width, bias=False)
        self.register = nn.Parameter(torch.zeros(PIANO_KEYS, key_width))
        self.over_time = nn.Linear((1 + len(FEATURE_DELAYS)) * key_width, key_width)
        self.message = nn.Linear(key_width, key_width // 4)
        self.over_keys = nn.Linear(key_width + len(RELATED_KEYS) * (key_width // 4), key_width)
        self.key_head = nn.Linear(key_width, 2 * KEY_PLANES + 1)
        self.frame_head = nn.Sequential(
            nn.Linear(mamba_width + 2 * key_width, mamba_width), nn.ReLU(), nn.Linear(mamba_width, 3)
        )
        for layer in (self.film, self.key_head):
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)

    def initial_state(self, batch: int) -> State:
        state = {
            "spectra": self.register.new_zeros(batch, 2, SPECTRUM_PLANES, self.bands),
            "features": self.register.new_zeros(batch, max(FEATURE_DELAYS), PIANO_KEYS, self.key_width),
        }
        for index, mamba in enumerate(self.mambas):
            assert isinstance(mamba, Mamba)
            state[f"conv{index}"], state[f"ssm{index}"] = mamba.initial_state(batch)
        return state

    def forward(self, spectra: Tensor, state: State) -> tuple[Hearing, State]:
        """Any number of frames, [batch, time, plane, band]; the result does not depend on how they are cut."""
        time = spectra.shape[1]
        recent = torch.cat([state["spectra"], spectra], dim=1)
        rise = 3 * F.relu(recent[:, 1:] - recent[:, :-1])
        planes = torch.cat([2 * spectra - 0.5, rise[:, 1:], rise[:, :-1, :1]], dim=2)
        summary, next_state = self._summarise(planes, state)

        gain, shift = self.film(summary)[:, :, None].chunk(2, dim=-1)
        x = self.partials(_gather(planes.transpose(2, 3).to(gain.dtype), RELATED_BANDS))
        x = F.relu(torch.addcmul(shift, x + self.register.to(x.dtype), 1 + gain))
        history = torch.cat([state["features"].to(x.dtype), x], dim=1)
        delayed = [history[:, -time - delay : -delay] for delay in FEATURE_DELAYS]
        x = x + F.relu(self.over_time(torch.cat([x, *delayed], dim=-1)))
        x = x + F.relu(self.over_keys(torch.cat([x, _gather(self.message(x), RELATED_KEYS)], dim=-1)))

        per_key = self.key_head(x).float().transpose(2, 3)
        per_frame = self.frame_head(torch.cat([summary, x.max(dim=2).values, x.mean(dim=2)], dim=-1)).float()
        query = per_key[:, :, :-1].reshape(-1, time, 2, KEY_PLANES * PIANO_KEYS)
        hearing = Hearing(query, per_frame[..., :2], per_frame[..., 2], per_key[:, :, -1])
        return hearing, {"spectra": recent[:, time:], "features": history[:, time:], **next_state}

    def _summarise(self, planes: Tensor, state: State) -> tuple[Tensor, State]:
        next_state = {}
        with torch.autocast(planes.device.type, enabled=False):  # rounding would build up in the recurrence
            x = self.embed(planes.flatten(2))
            for index, (norm, mamba) in enumerate(zip(self.norms, self.mambas, strict=True)):
                conv, ssm = f"conv{index}", f"ssm{index}"
                y, (next_state[conv], next_state[ssm]) = mamba(norm(x), MambaState(state[conv], state[ssm]))
                x = x + y
            return self.summary_norm(x), next_state


def _gather(by_pitch: Tensor, intervals: tuple[int, ...]) -> Tensor:
    """[batch, time, pitch, channel] -> [batch, time, 88, interval * channel]; zero beyond the pitches."""
    below = -min(intervals)
    padded = F.pad(by_pitch, (0, 0, below, max(intervals)))
    if padded.requires_grad:  # slices have the faster gradient, and one lookup is the faster graph
        return torch.cat([padded.narrow(2, below + interval, PIANO_KEYS) for interval in intervals], dim=-1)
    rows = torch.tensor([below + key + interval for key in range(PIANO_KEYS) for interval in intervals])
    return padded.index_select(2, rows.to(padded.device)).unflatten(2, (PIANO_KEYS, -1)).flatten(3)
