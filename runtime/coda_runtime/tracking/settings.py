"""The decoder's constants. A bundle's `model.json` holds the values that the runtime uses."""

from dataclasses import dataclass, fields

from coda_runtime.settings import require_positive


@dataclass(frozen=True)
class BreakSettings:
    """Levels are in decibels below the recent peak."""

    enter_db: float = 42.0
    leave_db: float = 36.0
    peak_decay_db: float = 0.05  # each frame
    quiet_frames: int = 1  # in a row, to begin a break
    grace_frames: int = 8

    def __post_init__(self) -> None:
        require_positive(self, *(field.name for field in fields(self)))


@dataclass(frozen=True)
class DecoderSettings:
    """Weights of moves are relative to going on to the next note."""

    beam: int = 96  # notes kept from frame to frame
    newcomers: int = 32  # notes elsewhere in the score that may join the beam at a strike
    sweep: int = 4096  # notes searched for them at one strike

    # Neighbouring frames repeat their evidence and pages are misread, so scores are tempered and floored.
    strike_trust: float = 0.6
    hold_trust: float = 0.12
    onset_trust: float = 1.0
    misread: float = 0.03
    strike_rate: float = 0.2  # share of frames with a strike in the listener's training
    stray_strike: float = 0.01  # the chance, each frame, of a strike that is no note: a trill, a slip

    skips: tuple[float, ...] = (0.02, 0.003, 0.0005)  # over one, two and three notes
    repeat: float = 1.0  # back from a repeat sign
    second_ending: float = 0.01  # over a first ending
    leap: float = 1e-6  # to anywhere, at a strike
    leap_when_overdue: float = 1e-2  # after a pause far longer than the note
    leap_after_break: float = 0.2
    get_lost: float = 1e-5  # each frame
    found: float = 0.02  # from lost or waiting, at a strike
    start_elsewhere: float = 0.02

    timing_spread: float = 0.22  # of the logarithm of a note's duration, given its length and the tempo
    untimed: float = 0.15  # share of notes whose duration says little: misread, or held at will
    tempo_gain: float = 0.25

    break_mode: BreakSettings = BreakSettings()

    def __post_init__(self) -> None:
        require_positive(
            self, *(field.name for field in fields(self) if field.name not in ("skips", "break_mode"))
        )
        for name in (
            "misread",
            "strike_rate",
            "get_lost",
            "found",
            "start_elsewhere",
            "untimed",
            "tempo_gain",
        ):
            if getattr(self, name) >= 1:
                raise ValueError(f'"{name}" must be below 1')
        if min(self.skips, default=0) < 0:
            raise ValueError('"skips" cannot be negative')
