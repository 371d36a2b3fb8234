"""The decoder's settings, with the values from which their fit begins. A bundle holds the fitted ones."""

from dataclasses import dataclass, fields

import numpy as np

from coda_runtime.models.break_mode import BreakSettings

SHARES = (
    *(
        "negligible",
        "least_onset",
        "onset_rate",
        "sustain_fade",
        "misread",
        "others",
        "others_unread",
        "held",
    ),
    *(
        "extra_onset",
        "others_onset",
        "untimed",
        "tempo_gain",
        "after_rest",
        "lost_nearness",
        "lost_regularity",
    ),
    *(
        "false_start",
        "to_lost",
        "other_part",
        "accompanied",
        "other_shift",
        "rendition_change",
        "evidence_fade",
    ),
)

Occasions = tuple[float, float, float]  # in time, after a stop, and from being lost
Calibration = tuple[float, float, float, float, float, float, float, float, float]


@dataclass(frozen=True)
class DecoderSettings:
    """docs/decoder.md says where each enters the model. All but the first five are fitted."""

    beam: int = 160  # states kept from frame to frame, at most
    negligible: float = 3e-8  # share of the leader's posterior below which a state is dropped
    least_onset: float = 0.015  # the chance of an onset below which no event ends
    least_jump: float = 3e-6  # weight of the jumps at an onset, below which no target is searched for
    search: int = 512  # events that one search looks at

    onset_rate: float = 0.41  # against which the chance of an onset is weighed
    onset_weight: float = 0.36  # neighbouring frames repeat their evidence, so scores are tempered
    sustain_weight: float = 0.3  # in the frame after an onset
    sustain_fade: float = 0.47  # factor on that for each further frame
    likelihood_ceiling: float = 17.0  # less 1
    misread: float = 0.012  # the chance that any notes are played for an event, and that more are
    partial: float = 0.05  # weight of only some of its notes sounding
    others_unread: float = 0.6  # the chance that more sound, in a system that lacks a staff
    held: float = 0.5  # the chance that it is still heard when they begin

    # The share of onsets that an event lets pass.
    extra_onset: float = 0.04
    others_onset: float = 0.6  # more where others play
    ornament_onset: float = 0.1  # more for a large chord, and several times as much under a trill sign
    struck_again: float = 0.5  # weight of such an onset being its own notes, where any notes have 1

    timing_spread: float = 0.2  # scale of the logarithm of a duration, given its length and the tempo
    untimed: float = 0.12  # share of events whose duration says little: misread, or held at will
    tempo_gain: float = 0.45

    # Odds against going on to the next event.
    skip: float = 0.02  # of passing over one
    skip_doubtful: float = 1.6  # more, times the doubt that it is there
    skip_quick: float = 1.0  # more, if it takes no time
    expected_turn: float = 3.3  # of following a sign whose turn it is
    replay: Occasions = (3e-4, 2.0, 0.01)
    back: Occasions = (4e-5, 0.25, 0.002)
    onward: Occasions = (1e-5, 0.01, 0.05)
    anywhere: Occasions = (1e-7, 2.0, 4e-4)
    overdue: float = 0.02  # how much of a stop a long pause is, if the sound goes on
    after_rest: float = 0.2  # and a break, if it lasts as long as is printed

    to_lost: float = 4e-4  # as an event ends
    lost_likelihood: float = 1.6  # of an onset while lost, against any event
    lost_nearness: float = 0.3  # the share of it that is that of the events in the beam
    lost_sustain: float = 0.6  # the same, of a sustain
    lost_regularity: float = 0.4  # the share of onsets that come after as long as the last few did
    false_start: float = 0.1  # the chance that the first onset is no music
    start_elsewhere: float = 0.1  # odds against the expected start

    other_part: float = 0.2  # the chance that not all staves are played
    accompanied: float = 0.3  # that others play too, if a score has one staff; with two, far less
    other_shift: float = 0.03  # that it is not played at the printed pitch
    rendition_change: float = 0.1  # that these are drawn anew at a jump

    evidence_fade: float = 0.08  # share of a path's lead over its prior that is forgotten at each onset
    jump_handicap: float = 7.0  # on that log prior for each jump: of twins, going on is the likelier

    # Weights of `Decoder.cues`: for being within a bar of the truth, and then for being in the very bar.
    near_calibration: Calibration = (-0.14, 0.41, 0.18, 0.75, 0.0, 0.41, -2.24, -0.02, -0.2)
    bar_calibration: Calibration = (-0.21, 0.06, 0.35, -0.42, 0.0, -3.1, 0.36, -0.87, 0.21)
    break_mode: BreakSettings = BreakSettings(quiet_frames=1, grace_frames=13)  # noqa: RUF009

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.type in (int, float, Occasions)):
            if not np.min(getattr(self, name)) > 0:
                raise ValueError(f'"{name}" must be above 0')
            if name in SHARES and np.max(getattr(self, name)) >= 1:
                raise ValueError(f'"{name}" must be below 1')
