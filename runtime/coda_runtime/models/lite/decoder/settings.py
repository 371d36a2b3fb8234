"""The decoder's settings, with the values from which their fit begins. A bundle holds the fitted ones."""

from dataclasses import dataclass, fields

import numpy as np

from coda_runtime.models.break_mode import BreakSettings

SHARES = (
    *("negligible", "least_onset", "onset_rate", "sustain_fade", "misread", "others_unread", "held"),
    *("extra_onset", "others_onset", "untimed", "tempo_gain", "after_rest", "to_lost", "lost_nearness"),
    *("lost_regularity", "false_start", "other_part", "accompanied", "other_shift"),
    *("rendition_change", "evidence_fade"),
)

Occasions = tuple[float, float, float]  # in time, after a stop, and from being lost
Calibration = tuple[float, float, float, float, float, float, float, float, float]


@dataclass(frozen=True)
class DecoderSettings:
    """docs/decoder.md says where each enters the model. All but the first four are fitted."""

    beam: int = 160  # states kept from frame to frame, at most
    negligible: float = 3e-08  # share of the leader's posterior below which a state is dropped
    least_onset: float = 0.015  # the chance of an onset below which no event ends
    search: int = 512  # events that one search looks at

    onset_rate: float = 0.33  # against which the chance of an onset is weighed
    onset_weight: float = 0.42  # neighbouring frames repeat their evidence, so scores are tempered
    among_weight: float = 0.6  # in its place, among notes that are not printed
    sustain_weight: float = 0.2  # in the frame after an onset
    sustain_fade: float = 0.36  # factor on that for each further frame
    likelihood_ceiling: float = 34.0  # less 1
    misread: float = 0.0052  # the chance that any notes are played for an event, and that more are
    partial: float = 0.0091  # weight of only some of its notes sounding
    others_unread: float = 0.61  # the chance that more sound, in a system that lacks a staff
    held: float = 0.33  # the chance that it is still heard when they begin
    open_likelihood: float = 1.5  # of any onset where the notes are not written out, against being lost

    # The share of onsets that an event lets pass.
    extra_onset: float = 0.092
    others_onset: float = 0.59  # more where others play
    ornament_onset: float = 0.34  # more for a large chord, and several times as much under a trill sign
    struck_again: float = 0.56  # weight of such an onset being its own notes, where any notes have 1

    timing_spread: float = 0.16  # scale of the logarithm of a duration, given its length and the tempo
    untimed: float = 0.13  # share of events whose duration says little: misread, or held at will
    tempo_gain: float = 0.32

    # Odds against going on to the next event.
    skip: float = 0.016  # of passing over one
    skip_doubtful: float = 0.56  # more, times the doubt that it is there
    skip_quick: float = 0.6  # more, if it takes no time
    expected_turn: float = 3.1  # of following a sign whose turn it is
    replay: Occasions = (0.00017, 2.3, 0.007)
    back: Occasions = (3.4e-05, 0.35, 0.00068)
    onward: Occasions = (8.5e-06, 0.022, 0.0065)
    anywhere: Occasions = (1e-07, 1.5, 0.0004)
    overdue: float = 0.063  # how much of a stop a long pause is, if the sound goes on
    after_rest: float = 0.05  # and a break, if it lasts as long as is printed

    to_lost: float = 0.0011  # as an event ends
    lost_likelihood: float = 1.8  # of an onset while lost, against any event
    lost_nearness: float = 0.22  # the share of it that is that of the events in the beam
    lost_regularity: float = 0.63  # the share of onsets that come after as long as the last few did
    false_start: float = 0.011  # the chance that the first onset is no music
    start_elsewhere: float = 0.032  # odds against the expected start

    other_part: float = 0.28  # the chance that not all staves are played
    accompanied: float = 0.39  # that others play too, if a score has one staff; with two, far less
    other_shift: float = 0.017  # that it is not played at the printed pitch
    rendition_change: float = 0.17  # that these are drawn anew at a jump

    evidence_fade: float = 0.059  # share of a path's lead over its prior that is forgotten at each onset
    jump_handicap: float = 6.2  # on that log prior for each jump: of twins, going on is the likelier

    # Weights of `Decoder.cues`: for being within a bar of the truth, and then for being in the very bar.
    near_calibration: Calibration = (-0.02, 0.4, 0.1, 2.1, -0.42, 1.3, -3.1, -1.5, -0.26)
    bar_calibration: Calibration = (0.38, 0.05, 0.53, 0.66, 0.18, -1.6, -0.02, -5.8, -0.07)
    break_mode: BreakSettings = BreakSettings(quiet_frames=1, grace_frames=13)  # noqa: RUF009

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.type in (int, float, Occasions)):
            if not np.min(getattr(self, name)) > 0:
                raise ValueError(f'"{name}" must be above 0')
            if name in SHARES and np.max(getattr(self, name)) >= 1:
                raise ValueError(f'"{name}" must be below 1')
