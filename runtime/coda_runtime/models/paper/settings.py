"""The decoder's constants. A bundle's `model.json` holds the values that the runtime uses."""

from dataclasses import dataclass
from typing import Literal

from coda_runtime.files.settings import require_positive
from coda_runtime.models.break_mode import BreakSettings

# Where the paper's text and its authors' code differ, which of them to follow.
Rules = Literal["paper", "code"]

# The steps that have a prior of their own. Staying has 0, and the last prior is for every other step.
SYSTEM_STEPS = (1, -1)
BAR_STEPS = (1, 2, -1)


@dataclass(frozen=True)
class TurningSettings:
    """Leads are sums of log-likelihood ratios, over the frames in which a rival page was run."""

    turn_after: float = 7.0  # the lead that the next page needs, from the last bar of this one
    jump_after: float = 14.0  # the lead that any other page needs
    toll: float = 0.25  # taken from the lead each time, so that a mere tie runs out
    trial_frames: int = 10  # that a rival gets even without a lead
    least_trials: int = 3  # in a search, which otherwise tries each page once

    def __post_init__(self) -> None:
        require_positive(self, "turn_after", "jump_after", "toll", "trial_frames", "least_trials")


@dataclass(frozen=True)
class PaperDecoderSettings:
    rules: Rules
    system_priors: tuple[float, ...]  # for SYSTEM_STEPS and any other; empty for no priors
    bar_priors: tuple[float, ...]
    break_mode: BreakSettings
    cascade: bool = True
    systems_kept: int = 3
    bars_kept: int = 3  # in each of those systems
    turning: TurningSettings = TurningSettings()
    knows_page: bool = False  # a system's logit is its log-odds against the playing being on another page

    def __post_init__(self) -> None:
        require_positive(self, "systems_kept", "bars_kept")
        for name, steps in (("system_priors", SYSTEM_STEPS), ("bar_priors", BAR_STEPS)):
            if len(getattr(self, name)) not in (0, len(steps) + 1):
                raise ValueError(f'"{name}" must have {len(steps) + 1} entries, or none')


def break_settings(rules: Rules) -> BreakSettings:
    return BreakSettings(quiet_frames=3 if rules == "paper" else 2)
