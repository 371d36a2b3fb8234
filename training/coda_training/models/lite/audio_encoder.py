"""The audio half of `lite`: a causal encoder that turns each frame into a query."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_runtime.models.lite.front_end import SPECTRUM_PLANES
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_PLANES, TEMPLATE_SIZE
from coda_training.models.mamba import Mamba, MambaState

State = dict[str, Any]  # of tensors; an SSM state may be None, for zeros

# Semitones from a pitch to the bands it looks at: notes it could be a partial of, neighbours, partials.
RELATED_BANDS = (-24, -19, -12, -1, 0, 1, 12, 19, 24, 28, 31)
RELATED_PITCHES = (-12, -1, 1, 12)
FEATURE_DELAYS = (1, 3)  # frames
FEATURE_AGES = range(1, max(FEATURE_DELAYS) + 1)
MAMBA_LAYERS = 2
HYPOTHESES = 4
UNTAUGHT = -4.0  # added to the accompanied offsets and to talk, so that weights from before them deny both
USUAL_ATTACK = -5.0, 0.6


class AudioEncoding(NamedTuple):
    """For each frame. The hypotheses: an event is sustained; has its onset; and both again, accompanied."""

    query: Tensor  # [..., hypothesis, TEMPLATE_SIZE]
    offset: (
        Tensor  # [..., hypothesis]; template @ query + offset is the log-likelihood ratio against any event
    )
    onset: Tensor  # [..., 1]: logit that an event begins
    talk: Tensor  # [..., 1]: logit that there is talk or applause, and no playing
    attacks: (
        Tensor  # [..., 2, 88]: for each pitch, the logit that it is struck; and when, in hops from the start
    )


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
        self.pitch_head = nn.Linear(pitch_width, HYPOTHESES * TEMPLATE_PLANES + 2)
        self.frame_head = nn.Sequential(
            nn.Linear(mamba_width + 2 * pitch_width, mamba_width),
            nn.ReLU(),
            nn.Linear(mamba_width, HYPOTHESES + 2),
        )
        for layer in (self.film, self.pitch_head):
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)

    def forward(self, spectra: Tensor, ssm: Tensor | None = None) -> tuple[AudioEncoding, Tensor]:
        """Whole sequences, [batch, time, plane, band].

        Also returns the SSM states that they end in, [layer, batch, state, inner]; `ssm` starts from such.
        """
        state = {name: each.expand(len(spectra), *each.shape) for name, each in self.initial_state().items()}
        for index in range(MAMBA_LAYERS):
            state[f"ssm{index}"] = None if ssm is None else ssm[index]
        encoding, after = self.go_on(spectra, state)
        return encoding, torch.stack([after[f"ssm{index}"] for index in range(MAMBA_LAYERS)])

    def initial_state(self) -> State:
        """Of one stream."""
        state = {name: self.register.new_zeros(SPECTRUM_PLANES, self.bands) for name in ("previous", "rise")}
        state |= {f"features{age}": torch.zeros_like(self.register) for age in FEATURE_AGES}
        for index, mamba in enumerate(self.mambas):
            assert isinstance(mamba, Mamba)
            state[f"conv{index}"], state[f"ssm{index}"] = mamba.initial_state()
        return state

    def go_on(self, spectra: Tensor, state: State) -> tuple[AudioEncoding, State]:
        """The next frames of some streams, [stream, frame, plane, band], from the state of each."""
        clock, oldest = spectra.shape[:2], max(FEATURE_AGES)
        rise = _rise(spectra, _delayed(spectra, state["previous"]))
        planes = _planes(spectra, rise, _delayed(rise, state["rise"])).flatten(0, 1)
        after = {"previous": spectra[:, -1], "rise": rise[:, -1]}
        with torch.autocast(spectra.device.type, enabled=False):  # rounding would build up in the recurrence
            x = self.embed(planes.flatten(1)).unflatten(0, clock)
            summary = self._summary(x, Mamba.go_on, state, after).flatten(0, 1)
        now = self._pitch_features(planes, summary).unflatten(0, clock)
        before = torch.stack([state[f"features{age}"] for age in reversed(FEATURE_AGES)], dim=1)
        recent = torch.cat([before.to(now.dtype), now], dim=1)
        after |= {f"features{age}": recent[:, -age] for age in FEATURE_AGES}
        encoding = self._encode(
            now, [recent[:, oldest - delay : -delay] for delay in FEATURE_DELAYS], summary
        )
        return AudioEncoding(*(part.unflatten(0, clock) for part in encoding)), after

    def step(self, spectrum: Tensor, state: State) -> tuple[AudioEncoding, State]:
        """`go_on` for one frame of each stream, [stream, plane, band]: the same sums, in fewer operators."""
        rise = _rise(spectrum, state["previous"])
        planes, after = _planes(spectrum, rise, state["rise"]), {"previous": spectrum.clone(), "rise": rise}
        summary = self._summary(self.embed(planes.flatten(1))[:, None], Mamba.step, state, after).squeeze(1)
        features = self._pitch_features(planes, summary)
        after |= {f"features{age}": state.get(f"features{age - 1}", features).clone() for age in FEATURE_AGES}
        return self._encode(features, [state[f"features{delay}"] for delay in FEATURE_DELAYS], summary), after

    def _summary(self, x: Tensor, advance: Callable[..., Any], state: State, after: State) -> Tensor:
        """Of the past. The layers' new states are put into `after`."""
        for index, (norm, mamba) in enumerate(zip(self.norms, self.mambas, strict=True)):
            conv, ssm = f"conv{index}", f"ssm{index}"
            y, (after[conv], after[ssm]) = advance(mamba, norm(x), MambaState(state[conv], state[ssm]))
            x = x + y
        return self.summary_norm(x)

    def _pitch_features(self, planes: Tensor, summary: Tensor) -> Tensor:
        """[frame, plane, band] and [frame, mamba_width] -> [frame, 88, pitch_width]"""
        gain, shift = self.film(summary)[:, None].chunk(2, dim=-1)
        x = self.partials(_gather(planes.mT.to(gain.dtype), RELATED_BANDS))
        return F.relu((x + self.register.to(x.dtype)) * (1 + gain) + shift)

    def _encode(self, features: Tensor, earlier: list[Tensor], summary: Tensor) -> AudioEncoding:
        """With a row for each pitch of each frame, a layer and its ReLU export as one operator."""
        x = _rows(features) + F.relu(_of_parts(self.over_time, map(_rows, (features, *earlier))))
        messages = _rows(_gather(_by_frame(self.message(x)), RELATED_PITCHES))
        x = x + F.relu(_of_parts(self.over_pitches, (x, messages)))
        half, by_pitch, x = 2 * TEMPLATE_PLANES, _by_frame(self.pitch_head(x)), _by_frame(x)
        alone, struck, accompanied, delay = by_pitch.float().mT.split([half, 1, half, 1], dim=1)
        attacks = torch.cat([struck, delay], dim=1) + struck.new_tensor(USUAL_ATTACK)[:, None]
        query = torch.cat([alone, accompanied], dim=1).reshape(-1, HYPOTHESES, TEMPLATE_SIZE)
        # `max` has the cheaper gradient, and `amax` is the cheaper operator.
        loudest = x.max(dim=1).values if x.requires_grad else x.amax(dim=1)
        mean = (x.new_full((1, PITCHES), 1 / PITCHES) @ x).flatten(
            1
        )  # ReduceMean's order varies with the shape
        overall = self.frame_head(torch.cat([summary, loudest, mean], dim=1))
        alone, onset, later = overall.float().split([2, 1, 3], dim=1)
        accompanied, talk = (later + UNTAUGHT).split([2, 1], dim=1)
        return AudioEncoding(query, torch.cat([alone, accompanied], dim=1), onset, talk, attacks)


def _of_parts(layer: nn.Linear, parts: Iterable[Tensor]) -> Tensor:
    """The layer on these parts side by side, without the cost of joining them."""
    result: Tensor = layer.bias
    start = 0
    for part in parts:
        result = torch.addmm(result, part, layer.weight[:, start : (start := start + part.shape[1])].T)
    return result


def _rows(by_pitch: Tensor) -> Tensor:
    return by_pitch.reshape(-1, by_pitch.shape[-1])


def _by_frame(rows: Tensor) -> Tensor:
    return rows.reshape(-1, PITCHES, rows.shape[1])


def _delayed(sequence: Tensor, before: Tensor) -> Tensor:
    return torch.cat([before[:, None], sequence], dim=1)[:, :-1]


def _rise(spectrum: Tensor, previous: Tensor) -> Tensor:
    return 3 * F.relu(spectrum - previous)


def _planes(spectrum: Tensor, rise: Tensor, previous_rise: Tensor) -> Tensor:
    return torch.cat([2 * spectrum - 0.5, rise, previous_rise[..., :1, :]], dim=-2)


def _gather(by_pitch: Tensor, intervals: tuple[int, ...]) -> Tensor:
    """[frame, pitch, channel] -> [frame, 88, interval * channel]; zero beyond the pitches."""
    below = -min(intervals)
    padded = F.pad(by_pitch, (0, 0, below, max(intervals)))
    if padded.requires_grad:  # slices have the cheaper gradient, and one lookup is the cheaper graph
        return torch.cat([padded.narrow(1, below + interval, PITCHES) for interval in intervals], dim=2)
    rows = torch.tensor([below + pitch + interval for pitch in range(PITCHES) for interval in intervals])
    return padded.index_select(1, rows.to(padded.device)).reshape(
        -1, PITCHES, len(intervals) * padded.shape[2]
    )
