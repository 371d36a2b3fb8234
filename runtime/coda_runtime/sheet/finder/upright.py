"""Which way up a page is: a staff begins with a brace and a clef, and ends with neither."""

import numpy as np

from coda_runtime.sheet.finder.panels import find_panels
from coda_runtime.sheet.finder.staves import find_staves
from coda_runtime.sheet.finder.view import MARGIN, SPACE, SystemView
from coda_runtime.sheet.ink import to_ink
from coda_runtime.sheet.layout import Staff

BANDS = 5  # of a page, of which the fullest is looked at first
# Leads in ink of a staff's left end over its right. They are near 0.5 in piano music, and 0.2 with no brace.
SURE_LEAD, LEAST_LEAD = 0.2, 0.08
LEAD_SPREAD = 0.25  # of one staff, whose last chord may be darker than its clef
SPACE_ROWS = np.add.outer(np.arange(SPACE // 2, 4 * SPACE, SPACE), [-1, 0, 1]).ravel()
BRACE, CLEF = slice(2, MARGIN - 4), slice(MARGIN + SPACE, MARGIN + 7 * SPACE // 2)  # columns from the edge


def turn_upright(grey: np.ndarray) -> tuple[np.ndarray, int]:
    """The page, and the quarter turns anticlockwise that it took. Without clear signs it stays as it is."""
    turns = 0 if _is_plainly_upright(grey) else _quarter_turns(to_ink(grey))
    return np.ascontiguousarray(np.rot90(grey, turns)), turns


def _is_plainly_upright(grey: np.ndarray) -> bool:
    """A few staves settle most pages, in a fraction of the time."""
    if len(grey) < 100 * BANDS:
        return False
    bands = np.array_split(grey, BANDS)
    ink = to_ink(max(bands, key=lambda band: np.diff(band[:, ::16].astype(int), axis=0).std()))
    leads = [_lead(ink, staff) for staff in find_staves(ink)]
    return len(leads) >= 2 and float(np.median(leads)) > SURE_LEAD


def _quarter_turns(ink: np.ndarray) -> int:
    as_stored, sideways = (_leads(np.ascontiguousarray(np.rot90(ink, turns))) for turns in (0, 1))
    if len(sideways) > 2 * len(as_stored):
        lead = np.median(sideways)
        return 0 if abs(lead) < LEAST_LEAD else 1 if lead > 0 else 3
    if not as_stored:
        return 0
    return 2 if -np.median(as_stored) > LEAST_LEAD + LEAD_SPREAD / len(as_stored) ** 0.5 else 0


def _leads(ink: np.ndarray) -> list[float]:
    return [_lead(panel.ink, staff) for panel in find_panels(ink) for staff in find_staves(panel.ink)]


def _lead(ink: np.ndarray, staff: Staff) -> float:
    """How much more ink there is between the lines where a brace and a clef belong than at the other end."""
    spaces = SystemView(ink, [staff]).staff(0, reach=2)[SPACE_ROWS] / 255
    left, right = (end[:, BRACE].mean() + end[:, CLEF].mean() for end in (spaces, spaces[:, ::-1]))
    return float(left - right)
