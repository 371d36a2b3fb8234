"""All that bundles, checkpoints and settings of earlier releases had otherwise. No model knows of it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from coda_runtime.backends.interface import Backend, Tensors
from coda_runtime.models.description import Description
from coda_runtime.models.lite.decoder.observation import HYPOTHESES, LARGEST_EXPONENT
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.lite.maps import HEAD, KINDS, LOOKS, REST
from coda_runtime.models.lite.spelling import CLEFS, written_pitches
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, TEMPLATE_SIZE

AXES_SINCE = 4  # the version of bundles from which the step graph has axes for streams and frames
ATTACKS_SINCE = 5  # that from which `lite`'s tells talk and attacks, and its decoder is today's

# Each former key with today's, or with None if it no longer has an effect.
_DECODER_KEYS = {
    "strike_trust": "onset_weight",
    "hold_trust": "sustain_weight",
    "hold_fade": "sustain_fade",
    "worst_fit": "misread",
    "likelihood_floor": "misread",
    "best_fit": "likelihood_ceiling",
    "strike_rate": "onset_rate",
    "least_strike": "least_onset",
    "stray_strike": "extra_onset",
    "lost_fit": "lost_likelihood",
    "part_change": "rendition_change",
    "repeat": "expected_turn",
    **dict.fromkeys(
        """newcomers handicap settling nearby calibration strike_after_silence restrike leap leap_when_overdue
        leap_after_break get_lost found standing_gain search_beam jump_targets least_far_jump sweep
        prior_trust_gain partial_penalty incomplete_floor incomplete_bonus incomplete_onset accompanied_onset
        accompanied_stay accompanied_late accompanying_onset among_weight trill_onset burst_onset cold_frames
        cold_penalty onset_after_silence opening_onset repeated_onset rolled_onset roll_frames skips
        quick_frames repeat_again repeat_from_ending second_ending_at_once second_ending_after_repeat
        second_ending jump jump_when_overdue jump_after_break jump_after_rest jump_after_breath
        replay_when_overdue replay_after_break replay_within_bar back_after_break onward_when_overdue directed
        section section_after_break others_join part_drop shift_change to_gap gap_elsewhere from_lost
        from_lost_onward from_lost_replaying start_at_other_piece start_at_any_bar start_anywhere""".split()  # noqa: SIM905
    ),
}
# What still means what it did in a bundle of `lite` from before: how it hears, and not how it weighs ways.
_LASTING_SETTINGS = (
    "onset_rate",
    "onset_weight",
    "sustain_weight",
    "sustain_fade",
    "timing_spread",
    "untimed",
    "tempo_gain",
    "break_mode",
)
_MODEL_KEYS = {"reader_width": "page_width", "key_width": "pitch_width"}
FORMER_KEYS: dict[str, Any] = {
    "decoder": _DECODER_KEYS,
    "model": _MODEL_KEYS,
    "config": _MODEL_KEYS,
}  # by table

# Of checkpoints: the parts of a weight's name in version 1, the layers that gained outputs in
# versions 3 to 5, and those that were added in version 4.
FORMER_WEIGHT_NAMES = {
    "reader": "page_encoder",
    "listener": "audio_encoder",
    "key_head": "pitch_head",
    "over_keys": "over_pitches",
}
ADDED_LAYERS = "page_encoder.looks_reader."
GROWN_LAYERS = (
    "page_encoder.cells.",
    "page_encoder.columns.2.",
    "page_encoder.clefs.2.",
    "pitch_head.",
    "frame_head.2.",
)

UNREAD = {
    "rest": -9.0,
    "rest_length": 0.0,
    "trill": -9.0,
    "sharps": 0.0,
    "bar_line": 0.0,
}  # by `lite`'s earlier page graphs
NO_TEMPLATES = {"keys": np.zeros((1, TEMPLATE_SIZE), np.float32)}  # which its step graphs scored too


def with_todays_keys(tables: dict[str, Any]) -> dict[str, Any]:
    """A former key wins over today's: only a program that edits the file puts it there."""
    todays = dict(tables)
    for name, former in FORMER_KEYS.items():
        if isinstance(table := tables.get(name), dict):
            renamed = {today: table[key] for key, today in former.items() if today and key in table}
            todays[name] = {key: value for key, value in table.items() if key not in former} | renamed
    return todays


def with_todays_decoder(settings: DecoderSettings, former: dict[str, Any]) -> dict[str, Any]:
    """The table of an earlier bundle's decoder, whose other settings are taken from these."""
    return asdict(settings) | {name: former[name] for name in _LASTING_SETTINGS if name in former}


def _on_the_grid(struck: np.ndarray, heads: np.ndarray, rows: int) -> Tensors:
    """Earlier page graphs gave each column's pitches, [staff, column, 88], and nothing of their values.

    They are spelled with sharps, in the nearer clef. A column of tied heads takes time as a rest does.
    """
    (staves, columns), spelled = (
        heads.shape,
        written_pitches(rows)[:2, :2],
    )  # [treble or bass, plain or sharp, row]
    staff, column, key = np.nonzero(struck > 0.01)
    chance, pitch = struck[staff, column, key], key + LOWEST_PITCH
    above = np.zeros(heads.shape)
    np.add.at(above, (staff, column), chance * (pitch - 60))
    is_bass = sum(np.roll(above, step, axis=1) for step in (-1, 0, 1)) < np.zeros(1)
    nearest = abs(spelled[is_bass[staff, column].astype(int)] - pitch[:, None, None]).reshape(-1, 2 * rows)
    sharp, row = np.divmod(nearest.argmin(axis=1), rows)
    alterations, symbols = np.zeros((staves, 5, rows, columns)), np.zeros((staves, len(KINDS), rows, columns))
    np.add.at(alterations, (staff, sharp, row, column), chance)
    symbols[:, HEAD], symbols[:, REST, rows // 2] = alterations.sum(axis=1), heads - struck.sum(axis=2)
    symbols = symbols.clip(1e-4, 1 - 1e-4)
    clef = np.where(np.arange(len(CLEFS) + 1)[:, None] == is_bass[:, None], 0.0, -20.0)
    return {
        "symbols": np.log(symbols / (1 - symbols)),
        "looks": np.broadcast_to(0.0, (staves, sum(LOOKS.values()), rows, columns)),
        "tied": np.full_like(symbols[:, HEAD], -20),
        "alteration": np.log(alterations + 1e-6),
        "clef": clef,
    }


class EarlierGraphs:
    """A `Backend` that makes the graphs of an earlier bundle pass for today's."""

    most_frames = 1

    def __init__(self, backend: Backend, description: Description) -> None:
        self._backend, self._is_lite = backend, description.kind == "lite"
        self._rows = description.strips.rows if isinstance(description, LiteDescription) else 0
        self.name, self.device = backend.name, backend.device

    def read_page(self, inputs: Tensors) -> Tensors:
        read = self._backend.read_page(inputs)
        if not self._is_lite:
            return read
        along = {name: np.full_like(read["heads"], value) for name, value in UNREAD.items()} | dict(read)
        return {**along, **_on_the_grid(read["struck"], read["heads"], self._rows)}

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        rows = [
            self._step_one(own, {name: each[row] for name, each in state.items()}, page)
            for row, own in enumerate(features)
        ]
        outputs, after = (
            {name: np.stack([own[name] for own in part]) for name in part[0]}
            for part in zip(*rows, strict=True)
        )
        return outputs, after

    def _step_one(self, frames: np.ndarray, state: Tensors, page: Tensors | None) -> tuple[Tensors, Tensors]:
        if not self._is_lite:
            outputs, after = self._backend.step(frames, state, page)
            return {name: each[None] for name, each in outputs.items()}, after
        outputs, after = self._backend.step(frames[0], state, NO_TEMPLATES)
        known = len(outputs["offset"])  # the hypotheses that came later fit nothing
        query = np.zeros((1, HYPOTHESES, TEMPLATE_SIZE), np.float32)
        offset = np.full((1, HYPOTHESES), -LARGEST_EXPONENT, np.float32)
        query[0, :known], offset[0, :known] = outputs["query"], outputs["offset"]
        return {"onset": outputs["strike"], "query": query, "offset": offset}, after


class WithoutAttacks:
    """A `Backend` for a step graph of `lite` that tells neither talk nor attacks. It hears none."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self.read_page = backend, backend.read_page
        self.name, self.device, self.most_frames = backend.name, backend.device, backend.most_frames

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        outputs, after = self._backend.step(features, state, page)
        never = np.full((*features.shape[:2], 2, PITCHES), -LARGEST_EXPONENT, np.float32)
        return {**outputs, "talk": never[:, :, 0, 0], "attacks": never}, after
