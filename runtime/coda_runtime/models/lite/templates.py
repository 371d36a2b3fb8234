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
    padded = np.pad(pitches, ((RINGING_EVENTS + 1, 0), (0, 0)))
    before, *earlier = (padded[RINGING_EVENTS - back :][: len(pitches)] for back in range(RINGING_EVENTS + 1))
    ringing = np.max([chords * RINGING_DECAY**age for age, chords in enumerate(earlier)], axis=0)
    planes = [pitches, before * (1 - pitches), ringing * (1 - pitches) * (1 - before)]
    return np.concatenate(planes, axis=1, dtype=np.float32)
