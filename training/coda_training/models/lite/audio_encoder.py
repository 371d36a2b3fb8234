"""The audio half of `lite`: a causal encoder that turns each frame into a query."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_runtime.models.lite.front_end import SPECTRUM_PLANES
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_PLANES, TEMPLATE_SIZE
from coda_training.models.mamba import Mamba, MambaState

State = dict[str, Tensor]

# Semitones from a pitch to the bands it looks at: notes it could be a partial of, neighbours, partials.
RELATED_BANDS = (-24, -19, -12, -1, 0, 1, 12, 19, 24, 28, 31)
RELATED_PITCHES = (-12, -1, 1, 12)
FEATURE_DELAYS = (1, 3)  # frames
FEATURE_AGES = range(1, max(FEATURE_DELAYS) + 1)
MAMBA_LAYERS = 2
HYPOTHESES = 4
UNTAUGHT = -4.0  # added to the accompanied offsets, so that weights from before them never prefer those


class AudioEncoding(NamedTuple):
    """For each frame. The hypotheses: an event is sustained; has its onset; and both again, accompanied."""

    query: Tensor  # [..., hypothesis, TEMPLATE_SIZE]
    offset: (
        Tensor  # [..., hypothesis]; template @ query + offset is the log-likelihood ratio against any event
    )
    onset: Tensor  # [..., 1]: logit that an event begins
    pitch_onsets: Tensor  # [..., 1, 88]: logit for each pitch, an aid to training only


class AudioEncoder(nn.Module):
    """One small network, shared by the 88 pitches, which Mamba's summary of the past steers by FiLM."""

    def __init__(self, bands: int, pitch_width: int, mamba_width: int) -> None:
        super().__init__()
        self.bands = bands
        planes = 2 * SPECTRUM_PLANES + 1
        self.embed = nn.Linear(planes * bands, mamba_width)
        self.norms = nn.ModuleList(nn.LayerNorm(mamba_width) for _ in range(MAMBA_LAYERS))
        self.mambas = nn.ModuleList(Mamba(mamba_width) for _ in range(MAMBA_LAYERS))
        self.summary_norm = nn.LayerNorm(mamba_width)
        self.film = nn.Linear(mamba_width, 2 * pitch_width)

        self.partials = nn.Linear(planes * len(RELATED_BANDS), pitch_width, bias=False)
        self.register = nn.Parameter(torch.zeros(PITCHES, pitch_width))
        self.over_time = nn.Linear((1 + len(FEATURE_DELAYS)) * pitch_width, pitch_width)
        self.message = nn.Linear(pitch_width, pitch_width // 4)
        self.over_pitches = nn.Linear(pitch_width + len(RELATED_PITCHES) * (pitch_width // 4), pitch_width)
        self.pitch_head = nn.Linear(pitch_width, HYPOTHESES * TEMPLATE_PLANES + 1)
        self.frame_head = nn.Sequential(
            nn.Linear(mamba_width + 2 * pitch_width, mamba_width),
            nn.ReLU(),
            nn.Linear(mamba_width, HYPOTHESES + 1),
        )
        for layer in (self.film, self.pitch_head):
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)

    def forward(self, spectra: Tensor, ssm: Tensor | None = None) -> tuple[AudioEncoding, Tensor]:
        """Whole sequences, [batch, time, plane, band].

        Also returns the SSM states that they end in, [layer, batch, state, inner]; `ssm` starts from such.
        """
        rise = _rise(spectra, _delayed(spectra, 1))
        planes = _planes(spectra, rise, _delayed(rise, 1))
        with torch.autocast(spectra.device.type, enabled=False):  # rounding would build up in the recurrence
            x, ends = self.embed(planes.flatten(2)), []
            for index, (norm, mamba) in enumerate(zip(self.norms, self.mambas, strict=True)):
                y, end = mamba(norm(x), None if ssm is None else ssm[index])
                x = x + y
                ends.append(end)
            summary = self.summary_norm(x)[:, :, None]
        features = self._pitch_features(planes, summary)
        earlier = [_delayed(features, delay) for delay in FEATURE_DELAYS]
        return self._encode(features, earlier, summary), torch.stack(ends)

    def initial_state(self) -> State:
        state = {name: self.register.new_zeros(SPECTRUM_PLANES, self.bands) for name in ("previous", "rise")}
        state |= {f"features{age}": torch.zeros_like(self.register) for age in FEATURE_AGES}
        for index, mamba in enumerate(self.mambas):
            assert isinstance(mamba, Mamba)
            state[f"conv{index}"], state[f"ssm{index}"] = mamba.initial_state()
        return state

    def step(self, spectrum: Tensor, state: State) -> tuple[AudioEncoding, State]:
        """One frame of one stream, [plane, band]. From `initial_state` on, it equals `forward`."""
        rise = _rise(spectrum, state["previous"])
        planes = _planes(spectrum, rise, state["rise"])
        x, after = self.embed(planes.reshape(1, -1)), {"previous": spectrum.clone(), "rise": rise}
        for index, (norm, mamba) in enumerate(zip(self.norms, self.mambas, strict=True)):
            assert isinstance(mamba, Mamba)
            conv, ssm = f"conv{index}", f"ssm{index}"
            y, (after[conv], after[ssm]) = mamba.step(norm(x), MambaState(state[conv], state[ssm]))
            x = x + y
        summary = self.summary_norm(x)
        features = self._pitch_features(planes, summary)
        after |= {f"features{age}": state.get(f"features{age - 1}", features).clone() for age in FEATURE_AGES}
        return self._encode(features, [state[f"features{delay}"] for delay in FEATURE_DELAYS], summary), after

    def _pitch_features(self, planes: Tensor, summary: Tensor) -> Tensor:
        """[..., plane, band] and [..., 1, mamba_width] -> [..., 88, pitch_width]"""
        gain, shift = self.film(summary).chunk(2, dim=-1)
        x = self.partials(_gather(planes.mT.to(gain.dtype), RELATED_BANDS))
        return F.relu((x + self.register.to(x.dtype)) * (1 + gain) + shift)

    def _encode(self, features: Tensor, earlier: list[Tensor], summary: Tensor) -> AudioEncoding:
        x = features + F.relu(self.over_time(torch.cat([features, *earlier], dim=-1)))
        x = x + F.relu(self.over_pitches(torch.cat([x, _gather(self.message(x), RELATED_PITCHES)], dim=-1)))
        half = 2 * TEMPLATE_PLANES
        alone, pitch_onsets, accompanied = self.pitch_head(x).float().mT.split([half, 1, half], dim=-2)
        query = torch.cat([alone, accompanied], dim=-2).reshape(*x.shape[:-2], HYPOTHESES, TEMPLATE_SIZE)
        # `max` has the cheaper gradient, and `amax` is the cheaper operator.
        loudest = x.max(dim=-2, keepdim=True).values if x.requires_grad else x.amax(dim=-2, keepdim=True)
        overall = self.frame_head(torch.cat([summary, loudest, x.mean(dim=-2, keepdim=True)], dim=-1))
        alone, onset, accompanied = overall.float().squeeze(-2).split([2, 1, 2], dim=-1)
        return AudioEncoding(query, torch.cat([alone, accompanied + UNTAUGHT], dim=-1), onset, pitch_onsets)


def _delayed(sequence: Tensor, frames: int) -> Tensor:
    return F.pad(sequence, (0, 0, 0, 0, frames, 0))[:, :-frames]


def _rise(spectrum: Tensor, previous: Tensor) -> Tensor:
    return 3 * F.relu(spectrum - previous)


def _planes(spectrum: Tensor, rise: Tensor, previous_rise: Tensor) -> Tensor:
    return torch.cat([2 * spectrum - 0.5, rise, previous_rise[..., :1, :]], dim=-2)


def _gather(by_pitch: Tensor, intervals: tuple[int, ...]) -> Tensor:
    """[..., pitch, channel] -> [..., 88, interval * channel]; zero beyond the pitches."""
    below = -min(intervals)
    padded = F.pad(by_pitch, (0, 0, below, max(intervals)))
    if padded.requires_grad:  # slices have the cheaper gradient, and one lookup is the cheaper graph
        return torch.cat([padded.narrow(-2, below + interval, PITCHES) for interval in intervals], dim=-1)
    rows = torch.tensor([below + pitch + interval for pitch in range(PITCHES) for interval in intervals])
    return padded.index_select(-2, rows.to(padded.device)).reshape(*padded.shape[:-2], PITCHES, -1)
