"""How what is played differs from the page as it was read, for a stretch at a time.

A wrong clef, a missed octave sign or a misread rhythm differs from the playing as another edition does.
"""

import numpy as np

STRETCH = (3, 30)  # onsets
INTERVALS = (-21, -20, -12, -12, -7, -2, 2, 7, 12, 12, 20, 21)  # clefs, octave signs, transposing instruments


def varied(
    notes: np.ndarray, staff: np.ndarray, share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows that begin with (start, end, pitch), in order, of which about `share` lie in a varied stretch.

    Returns the new rows in order, and for each the row that it is played for.
    """
    starts, onset = np.unique(notes[:, 0], return_inverse=True)
    notes, source, parts = notes.copy(), np.arange(len(notes)), []
    kept, gaps = np.ones(len(notes), bool), np.diff(starts, append=notes[:, 1].max())
    for _ in range(rng.poisson(share * len(starts) / np.mean(STRETCH))):
        first = rng.integers(-STRETCH[0], len(starts))
        own = source[
            (onset >= first) & (onset < first + rng.integers(*STRETCH)) & (staff == rng.choice(staff))
        ]
        match rng.integers(7):
            case 0:
                notes[own, 2] += rng.choice(INTERVALS)
            case 1:  # another key signature
                notes[own, 2] += np.isin(notes[own, 2] % 12, rng.integers(12, size=3)) * rng.choice([-1, 1])
            case 2:  # out of step with the other staves
                moved = starts[(onset[own] + rng.choice([-2, -1, 1, 2])).clip(0, len(starts) - 1)]
                notes[own, :2] += (moved - notes[own, 0])[:, None]
            case 3:
                kept[own] = rng.random(len(own)) < rng.choice([0, 0.5])
            case 4:  # doubled, or filled in
                added = notes[own]
                added[:, 2] += rng.choice([-12, -5, -4, 3, 12])
                parts.append((added, own))
            case _:  # embellished with runs
                own = own[np.diff(onset[own], append=-1) != 0]
                count = rng.integers(2, 5)
                for step in range(1, count):
                    added = notes[own]
                    added[:, 0] += gaps[onset[own]] * step / count
                    added[:, 1] = added[:, 0] + gaps[onset[own]] / count
                    added[:, 2] += rng.integers(-2, 3, len(own)) * step
                    parts.append((added, own))
    kept[0] = True
    notes, source = map(np.concatenate, zip((notes[kept], source[kept]), *parts, strict=True))
    notes[:, 2], order = notes[:, 2].clip(21, 108), notes[:, 0].argsort(kind="stable")
    return notes[order], source[order]
