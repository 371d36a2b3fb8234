"""What the page graph marks on a strip's grid. Training and the runtime share this."""

import numpy as np

# A slash is a beat or a stroke of notes that are not printed. The last two say to play one bar again, or two.
KINDS = HEAD, REST, SLASH, FRET, BAR_AGAIN, BARS_AGAIN = range(6)
PLAIN_VALUES = 8 / 2.0 ** np.arange(9)  # beats, from a breve to a 128th
DOTS = np.array([1, 1.5, 1.75])
# The maps of how a symbol is printed, with their channels. They have a cell for every two columns.
LOOKS = {
    "value": len(PLAIN_VALUES),
    "dots": len(DOTS),
    "tuplet": 1,
    "small": 1,
    "aside": 1,  # columns from its chord to a head that stands beside it; not a logit
    "shared": 1,  # by a second voice, whose note is as long or longer:
    "shared_value": len(PLAIN_VALUES),
    "shared_dots": len(DOTS),
    "fret_tens": 3,
    "fret_units": 10,
}


def named_looks(looks: np.ndarray) -> dict[str, np.ndarray]:
    """[symbol, channel] -> the same for each of LOOKS."""
    ends = np.cumsum([*LOOKS.values()]).tolist()
    return {name: looks[:, end - size : end] for (name, size), end in zip(LOOKS.items(), ends, strict=True)}
