"""The keys that frames of audio are matched against. Training and the runtime share this."""

import numpy as np

LOWEST_PITCH = 21
PIANO_KEYS = 88
KEY_PLANES = 3  # struck at this note; at the note before; at the few before that
KEY_SIZE = KEY_PLANES * PIANO_KEYS
RINGING_NOTES = 6
RINGING_DECAY = 0.8


def to_keys(struck: np.ndarray) -> np.ndarray:
    """The chance that each piano key is struck at each note, [note, 88] -> [note, KEY_SIZE].

    Earlier notes still ring, so they help to tell two like chords apart.
    """
    padded = np.pad(struck, ((RINGING_NOTES + 1, 0), (0, 0)))
    before, *earlier = (padded[RINGING_NOTES - back :][: len(struck)] for back in range(RINGING_NOTES + 1))
    ringing = np.max([notes * RINGING_DECAY**age for age, notes in enumerate(earlier)], axis=0)
    planes = [struck, before * (1 - struck), ringing * (1 - struck) * (1 - before)]
    return np.concatenate(planes, axis=1, dtype=np.float32)
