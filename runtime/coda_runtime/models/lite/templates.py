"""The templates that frames of audio are matched against. Training and the runtime share this."""

import numpy as np

LOWEST_PITCH = 21
PITCHES = 88
TEMPLATE_PLANES = 3  # pitches that begin at this event; at the event before; at the few before that
TEMPLATE_SIZE = TEMPLATE_PLANES * PITCHES
RINGING_EVENTS = 6
RINGING_DECAY = 0.8


def to_templates(pitches: np.ndarray) -> np.ndarray:
    """The chance that each pitch begins at each event, [event, 88] -> [event, TEMPLATE_SIZE].

    Earlier notes still ring, so they help to tell two equal chords apart.
    """
    out = np.zeros((len(pitches), TEMPLATE_SIZE), np.float32)
    templates = out.reshape(-1, TEMPLATE_PLANES, PITCHES)
    now, before, ringing = templates.transpose(1, 0, 2)
    now[:], before[1:] = pitches, pitches[:-1]
    for age in range(RINGING_EVENTS):
        np.maximum(ringing[age + 2 :], now[: -age - 2] * RINGING_DECAY**age, out=ringing[age + 2 :])
    ringing *= (1 - now) * (1 - before)
    before *= 1 - now
    return out
