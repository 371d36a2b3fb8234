"""Grouping staves into systems, and giving each its bars and signs."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from coda_runtime.sheet.finder.bars import CLEF_WIDTH, SUREST, Along, bar_edges, chance_of, find_bar_lines
from coda_runtime.sheet.finder.marks import find_marks
from coda_runtime.sheet.finder.network import Maps
from coda_runtime.sheet.finder.numerals import with_numerals
from coda_runtime.sheet.finder.strokes import coverage, ends_thick
from coda_runtime.sheet.layout import Sign, Staff, System, boxed_system, with_signs
from coda_runtime.sheet.straightening import straighten

SMALL_STAFF = 0.8  # of the page's usual one; one so small that stands alone is an ossia or a footnote
JOINED, SHARED_LINES = (2.5, 5), 0.75  # logits between which it is in doubt; a share
OPEN_END = 0.7  # share of a staff's height; with less of a line there, a system has no last bar line
ENDING_SPAN = (0.5, 2.5)  # staff spaces after a bar line, in which an ending is looked for


def find_systems(ink: np.ndarray, maps: Maps, staves: Sequence[Staff], page: int) -> list[System]:
    """A page's systems, top to bottom. A cover or a page of text has none."""
    groups = [[staff] for staff in staves[:1]]
    for upper, lower in pairwise(staves):
        if _joined(ink, maps, upper, lower):
            groups[-1].append(lower)
        else:
            groups.append([lower])
    usual = np.median([staff.height for staff in staves] or 0)
    systems = [_system(ink, maps, page, g) for g in groups if len(g) > 1 or g[0].height > SMALL_STAFF * usual]
    for index, sign in list(find_marks(maps, systems)):
        systems[index] = with_signs(systems[index], [sign])
    return systems


def _joined(ink: np.ndarray, maps: Maps, upper: Staff, lower: Staff) -> bool:
    """The left end, with its brace, counts most. In doubt, staves must also share their bar lines."""
    xs = np.linspace(max(upper.left, lower.left), min(upper.right, lower.right), 60)
    between = (upper.middle_at(xs) + lower.middle_at(xs))[None] / 2
    logits = straighten(maps["joined"], (upper, lower), xs, between)[0].clip(-SUREST, SUREST)
    logit = (logits.mean() + logits[:6].mean()) / 2 if xs[0] < xs[-1] else -SUREST
    if logit > -SUREST and coverage(ink, (upper, lower), xs[0], upper, lower) > 0.95:
        return True  # as are staves too far apart for the network to see both
    if not JOINED[0] < logit < JOINED[1]:
        return bool(logit >= JOINED[1])
    lines = Along(maps, (upper, lower)).logits("bar_line") > 0
    shared = lines & (cv2.dilate(lines[::-1].astype(np.uint8), np.ones((1, 7), np.uint8)) > 0)
    return bool(shared.sum() > SHARED_LINES * lines.sum())


def _system(ink: np.ndarray, maps: Maps, page: int, staves: Sequence[Staff]) -> System:
    along = Along(maps, staves)
    lines = find_bar_lines(ink, along)
    edges = bar_edges(ink, along, lines)
    system = boxed_system(page, staves, [edge.x for edge in edges])
    bars = system.bars
    signs, endings = [], along.logits("opens_ending")[0]
    for number, (opening, closing) in enumerate(pairwise(edges), 1):
        start = (
            opening.x
            if number > 1
            else along.first_note_after(opening.x + CLEF_WIDTH * along.space, closing.x) - along.space
        )
        first, last = np.searchsorted(along.xs, start + np.multiply(ENDING_SPAN, along.space))
        signs += [
            Sign("opens_repeat", number, opening.opens_repeat),
            Sign("closes_repeat", number, closing.closes_repeat),
            Sign("closes_section", number, closing.double * (closing.closes_repeat < 0.5)),
            Sign("opens_ending", number, chance_of(endings[first:last].max(initial=-SUREST))),
        ]
    inner = [line for line in lines if line.x < along.right - 2 * along.space]
    signs += [
        Sign("bar_line", max(sum(bar.left < line.x - along.space for bar in bars), 1), line.chance)
        for line in inner
    ]
    is_open = all(coverage(ink, staves, along.right, staff, staff) < OPEN_END for staff in staves)
    signs.append(Sign("runs_on", len(bars), float(is_open and not edges[-1].chance)))
    signs.append(Sign("final_line", len(bars), float(ends_thick(ink, staves))))
    return with_numerals(ink, along, with_signs(system, signs))
