"""The decoder's constants. A bundle's `model.json` holds the values that the runtime uses."""

from dataclasses import dataclass, fields

from coda_runtime.settings import require_positive
from coda_runtime.tracking.break_mode import BreakSettings

SHARES = (
    *("negligible", "hold_fade", "handicap", "strike_rate", "least_strike", "get_lost", "false_start"),
    *("start_at_other_piece", "start_anywhere", "untimed", "tempo_gain"),
)


@dataclass(frozen=True)
class DecoderSettings:
    """Tuned on real recordings, scans and the corpus's valid split."""

    beam: int = 48  # notes kept from frame to frame
    negligible: float = 1e-9  # share of the leader's belief below which a note is dropped
    newcomers: int = 24  # notes elsewhere in the score that may join the beam at a strike
    sweep: int = 4096  # notes searched for them at one strike

    # Neighbouring frames repeat their evidence and pages are misread, so scores are tempered and bounded.
    strike_trust: float = 0.7
    hold_trust: float = 0.45  # in the frame after a strike
    hold_fade: float = 0.6  # factor on that trust for each further frame
    worst_fit: float = 0.03
    best_fit: float = 8.0
    handicap: float = 0.75  # share of their belief that notes far from the leader lose at a strike
    nearby: int = 8  # notes to either side of the leader that are not far
    cold_frames: int = 12  # after a start or a break, in which earlier notes need not ring
    cold_penalty: float = 3.0  # on the score of that reading, since hearing them ring says more
    strike_rate: float = 0.2  # share of frames with a strike
    least_strike: float = 0.003  # the chance of a strike below which no note ends
    stray_strike: float = 0.02  # weight of a strike that is no note: a trill, a slip

    # Weights of moves, where going on to the next note has 1.
    skips: tuple[float, ...] = (0.02, 0.003, 0.0005)  # over one, two and three notes
    repeat: float = 1.0  # back from a repeat sign
    second_ending: float = 0.01  # over a first ending
    leap: float = 1e-6  # to anywhere
    leap_when_overdue: float = 1e-2  # after a pause far longer than the note
    leap_after_break: float = 0.2

    get_lost: float = 1e-5  # each frame
    found: float = 0.004  # each frame, when lost
    false_start: float = 0.15  # the chance that a strike heard while waiting is not the music
    start_at_other_piece: float = 0.3
    start_anywhere: float = 0.02

    timing_spread: float = 0.15  # scale of the logarithm of a note's duration, given its length and the tempo
    untimed: float = 0.3  # share of notes whose duration says little: misread, or held at will
    tempo_gain: float = 0.25

    break_mode: BreakSettings = BreakSettings(quiet_frames=1)  # noqa: RUF009

    def __post_init__(self) -> None:
        numbers = [field.name for field in fields(self) if field.name not in ("skips", "break_mode")]
        require_positive(self, *numbers)
        for name in SHARES:
            if getattr(self, name) >= 1:
                raise ValueError(f'"{name}" must be below 1')
        if min(self.skips, default=0) < 0:
            raise ValueError('"skips" cannot be negative')
