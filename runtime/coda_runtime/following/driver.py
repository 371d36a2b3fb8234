"""Joining a model's core to the back end that runs its step graph."""

import numpy as np

from coda_runtime.backends.interface import Backend
from coda_runtime.following.stepping import Stepper
from coda_runtime.frames import Framing
from coda_runtime.models.description import Description
from coda_runtime.models.interface import EncodedScore
from coda_runtime.rendition import Rendition

MOST_STREAMS = 32  # in one step; more would not fit a processor's cache
WARM_UP_FRAMES = 4


def new_stepper(model: Description, backend: Backend) -> Stepper:
    most = (MOST_STREAMS, backend.most_frames) if model.steps_many else (1, 1)
    return Stepper(
        model.front_end.magnitudes, backend.step, {state.name: state.shape for state in model.states}, *most
    )


def warm_up(stepper: Stepper, score: EncodedScore, framing: Framing) -> None:
    """A GPU chooses its kernels and records them in its first frames, which should be no performance's."""
    stream = stepper.start(score.tracker(0, True, Rendition()))
    for _ in range(WARM_UP_FRAMES):
        stepper.advance(stream, np.zeros((1, framing.window), np.float32))
