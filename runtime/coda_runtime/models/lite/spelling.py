"""How a place on a staff becomes a pitch."""

import numpy as np

# A clef is the diatonic step of a staff's middle line, counting from C0.
TREBLE, BASS, ALTO, TENOR = 34, 22, 28, 26
OCTAVE = 7  # steps
PRINTED_CLEFS = (TREBLE, BASS, ALTO, TENOR, TREBLE - OCTAVE)  # the last has an 8 under it
# As they sound: treble and bass, then those under 8va and over 8vb, then the C clefs.
CLEFS = (TREBLE, BASS, TREBLE + OCTAVE, BASS + OCTAVE, TREBLE - OCTAVE, BASS - OCTAVE, ALTO, TENOR)
C_CLEFS = [CLEFS.index(ALTO), CLEFS.index(TENOR)]
PERCUSSION = len(CLEFS)  # in place of an index of CLEFS
ALTERATIONS = (0, 1, -1, 2, -2)  # semitones
MAJOR_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


def diatonic_steps(rows: int) -> np.ndarray:
    """[clef, row] of a strip."""
    return np.array(CLEFS)[:, None] + rows // 2 - np.arange(rows)


def written_pitches(rows: int) -> np.ndarray:
    """MIDI numbers, [clef, alteration, row] of a strip."""
    octave, letter = np.divmod(diatonic_steps(rows), 7)
    return (12 * (octave + 1) + MAJOR_SCALE[letter])[:, None] + np.array(ALTERATIONS)[:, None]
