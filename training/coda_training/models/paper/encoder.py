"""The audio encoder: two Mamba layers, a summary z of the past, and a window of their latest outputs."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_training.models.mamba import Mamba, MambaState
from coda_training.models.paper.blocks import CHANNELS

WIDTH = 64
WINDOW = 64  # frames
LAYERS = 2

State = dict[str, Tensor]


class Audio(NamedTuple):
    """What the page is compared with, for each of some frames."""

    z: Tensor  # [frame, 128]
    window: Tensor  # [frame, WINDOW, WIDTH], oldest first
    filled: Tensor  # [frame, WINDOW]: 1 where the window holds a frame, 0 before the stream began

    def select(self, frames: Tensor) -> "Audio":
        return Audio(*(part[frames] for part in self))

    def for_candidates(self, count: int) -> "Audio":
        """For so many in each frame. They share its window, so that its keys and values are made once."""
        return self._replace(z=self.z[:, None].expand(-1, count, -1).flatten(0, 1))


class AudioEncoder(nn.Module):
    def __init__(self, bands: int, dropout: float) -> None:
        super().__init__()
        self.input_norm = nn.LayerNorm(bands)
        self.frame_encoder = nn.Sequential(
            *(nn.Linear(bands, 2 * WIDTH), nn.LayerNorm(2 * WIDTH), nn.ELU(), nn.Dropout(dropout)),
            *(nn.Linear(2 * WIDTH, WIDTH), nn.LayerNorm(WIDTH), nn.ELU()),
        )
        self.mamba_layers = nn.ModuleList(Mamba(WIDTH) for _ in range(LAYERS))
        self.mamba_norms = nn.ModuleList(nn.LayerNorm(WIDTH) for _ in range(LAYERS))
        self.dropout = nn.Dropout(dropout)
        self.z_enc = nn.Sequential(nn.Linear(WIDTH, CHANNELS), nn.LayerNorm(CHANNELS), nn.ELU())

    def forward(self, spectra: Tensor) -> Tensor:
        """Whole sequences, [clip, time, band] -> [clip, time, WIDTH]."""
        return self.go_on(spectra, None)[0]

    def go_on(self, spectra: Tensor, ssm: Tensor | None) -> tuple[Tensor, Tensor]:
        """As `forward`, from these SSM states, [layer, clip, state, inner], and with those it ends in."""
        x, ends = self.frame_encoder(self.input_norm(spectra)), []
        with torch.autocast(x.device.type, enabled=False):  # rounding would build up in the recurrence
            x = x.float()
            for index, (mamba, norm) in enumerate(zip(self.mamba_layers, self.mamba_norms, strict=True)):
                y, end = mamba(x, None if ssm is None else ssm[index])
                x = norm(x + self.dropout(y))
                ends.append(end)
        return x, torch.stack(ends)

    def at(self, hidden: Tensor, clip: Tensor, time: Tensor) -> Audio:
        """The audio as it stands at some frames of `forward`'s result."""
        times = time[:, None] + torch.arange(1 - WINDOW, 1, device=time.device)
        filled = (times >= 0).to(hidden.dtype)
        return Audio(self.z_enc(hidden[clip, time]), hidden[clip[:, None], times.clamp(min=0)], filled)

    def initial_state(self) -> State:
        state = {"window": torch.zeros(WINDOW, WIDTH), "filled": torch.zeros(WINDOW)}
        for index, mamba in enumerate(self.mamba_layers):
            assert isinstance(mamba, Mamba)
            state[f"conv{index}"], state[f"ssm{index}"] = mamba.initial_state()
        return state

    def step(self, spectrum: Tensor, state: State) -> tuple[Audio, State]:
        """One frame of each stream, [stream, band], from the state of each."""
        x, after = self.frame_encoder(self.input_norm(spectrum))[:, None], {}
        for index, (mamba, norm) in enumerate(zip(self.mamba_layers, self.mamba_norms, strict=True)):
            assert isinstance(mamba, Mamba)
            conv, ssm = f"conv{index}", f"ssm{index}"
            y, (after[conv], after[ssm]) = mamba.step(x, MambaState(state[conv], state[ssm]))
            x = norm(x + y)
        after["window"] = torch.cat([state["window"][:, 1:], x], dim=1)
        after["filled"] = F.pad(state["filled"][:, 1:], (0, 1), value=1.0)
        return Audio(self.z_enc(x.squeeze(1)), after["window"], after["filled"]), after
