"""The decoder's constants. A bundle's `model.json` holds the values that the runtime uses."""

from dataclasses import dataclass, fields

from coda_runtime.files.settings import require_positive
from coda_runtime.models.break_mode import BreakSettings

SHARES = (
    *("negligible", "sustain_fade", "evidence_fade", "onset_rate", "least_onset", "to_lost", "to_gap"),
    *("prior_trust_gain", "accompanied_late", "start_at_any_bar"),
    *("false_start", "start_at_other_piece", "start_anywhere", "untimed", "tempo_gain"),
    *(
        "onset_after_silence",
        "opening_onset",
        "other_part",
        "accompanied",
        "others_join",
        "other_shift",
        "part_change",
        "part_drop",
        "incomplete_floor",
        "gap_elsewhere",
        "shift_change",
        "jump_after_rest",
        "jump_after_breath",
    ),
)
LEAST_CEILING = 1e-6

Calibration = tuple[float, float, float, float, float, float, float, float]


@dataclass(frozen=True)
class DecoderSettings:
    """docs/decoder.md says where each enters the model."""

    beam: int = 48  # states kept from frame to frame
    search_beam: int = 256  # while waiting, lost or unsure of the shift
    negligible: float = 1e-9  # share of the leader's posterior below which a state is dropped
    jump_targets: int = 24  # states elsewhere in the score that may join the beam at an onset
    least_jump: float = 2e-5  # weight of all jumps at an onset, below which none is searched for
    least_far_jump: float = 1e-6  # the same for those to anywhere in the score
    sweep: int = 4096  # events searched for them at one onset

    # Neighbouring frames repeat their evidence and pages are misread, so scores are tempered and bounded.
    onset_weight: float = 0.34
    sustain_weight: float = 0.3  # in the frame after an onset
    sustain_fade: float = 0.47  # factor on that weight for each further frame
    likelihood_floor: float = 0.018
    likelihood_ceiling: float = 17.0
    evidence_fade: float = 0.08  # share of a path's lead over its prior that is forgotten at each onset
    jump_handicap: float = 7.0  # on that log prior for each jump: of twins, going on is the likelier
    prior_trust_gain: float = 0.02  # at each onset after being lost, of the weight that those priors lack
    partial_penalty: float = 8.0  # on the score of an event of which only some notes are heard to begin
    incomplete_floor: float = 0.2  # in place of the floor, in a system that lacks a staff
    incomplete_bonus: float = 4.0  # on the scores there, for the notes that they cannot explain
    incomplete_onset: float = 0.1  # added to `extra_onset` there
    # For one staff and for two: a factor on the likelihood of an onset among notes that are not printed.
    accompanied_onset: tuple[float, float] = (0.85, 0.45)
    accompanied_stay: tuple[float, float] = (0.7, 0.45)  # the same, for an onset that a note sounds through
    accompanied_late: float = 0.1  # a further one, once it is well past its time
    accompanying_onset: float = 0.25  # added to `extra_onset` among notes that are not printed
    among_weight: float = 0.33  # of a sustain there, at such an onset
    trill_onset: float = 0.3  # added to `extra_onset` under a trill or tremolo sign
    burst_onset: float = 0.25  # and where quick ones have begun without a sign
    cold_frames: int = 12  # after a start or a break, in which earlier notes need not ring
    cold_penalty: float = 3.0  # on the score of that reading, since hearing them ring says more
    onset_rate: float = 0.41  # against which the chance of an onset is weighed
    least_onset: float = 0.008  # the chance of an onset below which no event ends
    onset_after_silence: float = 0.02  # the chance from which it is believed as sound returns
    opening_onset: float = 0.12  # the same as a take opens, where the room's noise begins too
    extra_onset: float = 0.05  # weight of an onset that is no event: a slip, a knock
    repeated_onset: float = 0.1  # weight of one that sounds like the event itself: a trill, a tremolo
    rolled_onset: float = 1.5  # more just after a chord of six notes begins, and less for smaller ones
    roll_frames: float = 12.0  # in which that falls by a factor of e; a pause so long halves both

    # Weights of transitions, where going on to the next event has 1.
    skips: tuple[float, ...] = (0.025, 0.0005, 0.0002)  # over one, two and three events
    skip_doubtful: float = 1.6  # more for the first, times the doubt that a note begins there
    skip_quick: float = 1.0  # more for each, over events that take no time
    quick_frames: float = 1.0  # in which that falls by a factor of e
    repeat: float = 2.9  # back from a repeat sign
    repeat_again: float = 0.3  # once it has been taken
    repeat_from_ending: float = 12.0  # in place of `repeat`, as a first ending leads nowhere else
    second_ending_at_once: float = 0.1  # over a first ending
    second_ending_after_repeat: float = 30.0
    second_ending: float = 0.03  # over one whose bracket was not read
    jump: float = 1.8e-08  # to anywhere
    jump_when_overdue: float = 0.0093  # after a pause far longer than the event
    jump_after_break: float = 5.5
    jump_after_rest: float = 0.4  # factor on all jumps after a break that ends in time
    jump_after_breath: float = 0.05  # in its place, for a single line
    replay: float = 3e-4  # from the end of a bar to one just played
    replay_when_overdue: float = 0.05
    replay_after_break: float = 4.5
    replay_within_bar: float = 0.01  # weight of landing on any event, where a bar's first has 1
    back: float = 4e-5  # from the end of a bar to the start of an earlier one: a repeat that was not read
    back_after_break: float = 0.25
    onward: float = 5e-6  # to a place close ahead, or into another part
    onward_when_overdue: float = 0.01
    directed: float = 0.8  # along a sign that may have been read: da capo, dal segno, to coda, a faint repeat
    section: float = 0.005  # from a double bar line to a section's start: da capo, dal segno
    section_after_break: float = 0.3

    other_part: float = 0.2  # the chance that not all staves are played
    accompanied: float = 0.3  # that others play too, if a score has one staff; with two, far less
    others_join: float = 0.03  # the same, when the part is drawn anew
    other_shift: float = 0.03  # that they are not played at the printed pitch
    part_change: float = 0.1  # at a jump, that the part is drawn anew
    part_drop: float = 0.003  # with no stop, that the new one is not all staves
    shift_change: float = 0.003

    to_lost: float = 1.5e-4  # each frame
    to_gap: float = 0.01  # in its place, just before room for systems that were not read
    gap_elsewhere: float = 0.02  # factor at each onset there, on all but the bars that follow
    lost_likelihood: float = 1.9  # of an onset while lost, where that of an event that says nothing is 1
    from_lost: float = 7.4e-05  # each frame, to anywhere
    from_lost_onward: float = 0.015
    from_lost_replaying: float = 0.003
    false_start: float = 0.13  # the least rate of onsets while waiting, as a share of `onset_rate`
    start_at_other_piece: float = 0.48
    start_at_any_bar: float = 0.1  # weights, where the expected start has 1
    start_anywhere: float = 0.0067

    timing_spread: float = 0.2  # scale of the logarithm of a duration, given its length and the tempo
    untimed: float = 0.12  # share of events whose duration says little: misread, or held at will
    tempo_gain: float = 0.45

    # Weights of `Decoder.cues`: for being within a bar of the truth, and then for being in the very bar.
    near_calibration: Calibration = (-0.14, 0.41, 0.18, 0.75, 0.41, -2.24, -0.02, -0.2)
    bar_calibration: Calibration = (-0.21, 0.06, 0.35, -0.42, -3.1, 0.36, -0.87, 0.21)
    break_mode: BreakSettings = BreakSettings(quiet_frames=1, grace_frames=13)  # noqa: RUF009

    def __post_init__(self) -> None:
        require_positive(self, *(field.name for field in fields(self) if field.type in (int, float)))
        for name in SHARES:
            if getattr(self, name) >= 1:
                raise ValueError(f'"{name}" must be below 1')
        for name in ("skips", "accompanied_onset", "accompanied_stay"):
            if min(getattr(self, name), default=0) < 0:
                raise ValueError(f'"{name}" cannot be negative')
        if self.likelihood_ceiling < LEAST_CEILING:
            raise ValueError(f'"likelihood_ceiling" must be at least {LEAST_CEILING}')
