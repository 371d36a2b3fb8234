"""How a place on a staff becomes a pitch."""

import numpy as np

# The diatonic step of a staff's middle line, counting from C0.
TREBLE, BASS = 34, 22
CLEFS = (TREBLE, BASS, TREBLE + 7, BASS + 7, TREBLE - 7, BASS - 7)  # plain, under 8va, over 8vb
ALTERATIONS = (0, 1, -1, 2, -2)  # semitones
MAJOR_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


def diatonic_steps(rows: int) -> np.ndarray:
    """[clef, row] of a strip."""
    return np.array(CLEFS)[:, None] + rows // 2 - np.arange(rows)


def written_pitches(rows: int) -> np.ndarray:
    """MIDI numbers, [clef, alteration, row] of a strip."""
    octave, letter = np.divmod(diatonic_steps(rows), 7)
    return (12 * (octave + 1) + MAJOR_SCALE[letter])[:, None] + np.array(ALTERATIONS)[:, None]
