"""A picture of a layout over its pages."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np

from coda_runtime.following.score import Score
from coda_runtime.note import Note
from coda_runtime.sheet.analysis import AnalysedPage, OnPage, analyse_pages
from coda_runtime.sheet.layout import Box, first_bars

PAGE_WIDTH = 1100  # pixels
SHEET_PIXELS = 40_000_000  # the pages of a long score are drawn smaller
SYSTEM_COLOUR, BAR_COLOURS = (178, 114, 0), ((0, 159, 230), (115, 158, 0))  # blue, green, red
STAFF_COLOUR, SIGN_COLOUR = (167, 121, 204), (0, 60, 213)
NOTE_COLOUR, SURE_NOTE = (60, 150, 0), 0.7  # a note of less confidence has the colour of a sign
NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
SIGN_LABELS = {  # and whether each stands at the bar's right
    "opens_repeat": ("|:", False),
    "closes_repeat": (":|", True),
    "opens_ending": ("  ending", False),
    "closes_section": ("||", True),
    "opens_piece": ("      piece", False),
    "segno": ("          segno", False),
    "coda": ("          coda", False),
    "to_coda": ("to coda   ", True),
    "fine": ("fine   ", True),
    "da_capo": ("D.C.   ", True),
    "dal_segno": ("D.S.   ", True),
    "runs_on": ("->", True),
}


def layout_picture(score: Score, notes: Sequence[Note], is_found: bool, on_page: OnPage) -> bytes:
    """A PNG of all its pages. A layout that `is_found`, and was not given, is found again for its doubts."""
    drawn, first, starts = [], 0, first_bars(score.systems)
    for page in analyse_pages(
        score.path, None if is_found else score.systems, score.pages, on_page, warn=lambda _: None
    ):
        own = replace(page, systems=[system for system in score.systems if system.page == page.number])
        shown = [note for note in notes if note.page == page.number]
        drawn.append(encode_png(draw_page(own, first + 1, starts[first] + 1, shown)))
        first += len(own.systems)
    return contact_sheet(drawn)


def draw_page(
    page: AnalysedPage, first_system: int, first_bar: int, notes: Sequence[Note] = ()
) -> np.ndarray:
    """Systems, bars and staves, numbered as in a track; and these notes, with their names and beats."""
    size = np.array([PAGE_WIDTH, round(PAGE_WIDTH * page.ink.shape[0] / page.ink.shape[1])])
    image = cv2.cvtColor(
        255 - cv2.resize(page.ink, size.tolist(), interpolation=cv2.INTER_AREA), cv2.COLOR_GRAY2BGR
    )

    def pixels(box: Box) -> list[int]:
        return (np.array(box) * np.tile(size, 2)).round().astype(int).tolist()

    def write(text: str, x: int, y: int, colour: tuple[int, int, int]) -> None:
        cv2.putText(image, text, (max(x, 0), y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)

    bar_number = first_bar
    for system_number, system in enumerate(page.systems, first_system):
        for place, bar in enumerate(system.bars, 1):
            left, top, right, bottom = pixels(bar)
            tint = 0.8 + 0.2 * np.array(BAR_COLOURS[bar_number % 2]) / 255
            image[top:bottom, left:right] = image[top:bottom, left:right] * tint
            write(str(bar_number), left + 3, top + 14, (0, 0, 0))
            for sign, (text, from_right) in SIGN_LABELS.items():
                if place in getattr(system, sign):
                    write(text, right - 7 * len(text) if from_right else left + 3, bottom - 6, SIGN_COLOUR)
            if any(doubt.bar == place for doubt in system.doubts):
                write("?", (left + right) // 2, top + 14, SIGN_COLOUR)
            bar_number += 1
        read = [(1, f"no. {system.printed_number}")] * bool(system.printed_number) + [*system.bar_labels]
        read += [(place, f"{upper}/{lower}") for place, upper, lower in system.metres]
        read += [(place, f"{count} times") for place, count in system.passes]
        read += [(place, f"{count} bars") for place, count in system.long_rests]
        for place, bar in enumerate(system.bars, 1):
            left, top, *_ = pixels(bar)
            write(" ".join(text for own, text in read if own == place), left + 34, top + 14, SIGN_COLOUR)
        for staff in system.staves:
            line = (np.array(staff.middle) * size - 0.5).round().astype(np.int32)
            cv2.polylines(image, [line], False, STAFF_COLOUR, 2, cv2.LINE_AA)
        left, top, right, bottom = pixels(system.box)
        cv2.rectangle(image, (left, top), (right, bottom), SYSTEM_COLOUR, 2)
        write(f"S{system_number}", left - 44, top + 14, SYSTEM_COLOUR)
    _draw_notes(image, notes)
    for line, doubt in enumerate(page.doubts):
        x, y = 8, 38 + 18 * line
        if doubt.system is not None:
            x, y, right, bottom = pixels(page.systems[doubt.system].box)
            cv2.rectangle(image, (x - 4, y - 4), (right + 4, bottom + 4), SIGN_COLOUR, 3)
        write(f"? {doubt.text}", x, y - 8, SIGN_COLOUR)
    write(f"page {page.number}" + ("" if page.systems else ": no systems"), 8, 18, SYSTEM_COLOUR)
    return image


def _draw_notes(image: np.ndarray, notes: Sequence[Note]) -> None:
    """Each beat is written once, under its bar's lowest head."""
    size, lowest, beats = np.array(image.shape[1::-1]), dict[int, float](), dict[tuple[int, float], float]()
    for note in notes:
        colour = NOTE_COLOUR if note.confidence >= SURE_NOTE else SIGN_COLOUR
        x, y = (size * (note.x, note.y)).round().astype(int).tolist()
        cv2.circle(image, (x, y), 3, colour, 1 if note.tied else -1, cv2.LINE_AA)
        cv2.putText(
            image, NAMES[note.pitch % 12], (x + 5, y + 3), cv2.FONT_HERSHEY_PLAIN, 0.6, colour, 1, cv2.LINE_AA
        )
        lowest[note.bar], beats[note.bar, note.beat] = max(lowest.get(note.bar, 0), note.y), note.x
    for index, ((bar, beat), across) in enumerate(beats.items()):
        place = (size * (across, lowest[bar]) + (-6, 18 + 8 * (index % 2))).astype(int).tolist()
        text = str(Fraction(beat).limit_denominator(48))
        cv2.putText(image, text, place, cv2.FONT_HERSHEY_PLAIN, 0.6, SYSTEM_COLOUR, 1, cv2.LINE_AA)


def encode_png(image: np.ndarray) -> bytes:
    return cv2.imencode(".png", image)[1].tobytes()


def contact_sheet(pages: Sequence[bytes]) -> bytes:
    """Pages side by side, PNG in and out."""
    columns = math.ceil(math.sqrt(len(pages)))
    width = min(PAGE_WIDTH, int(math.sqrt(SHEET_PIXELS / len(pages) / math.sqrt(2))))
    images = []
    for png in pages:
        image = np.asarray(cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR))
        images.append(
            cv2.resize(image, (width, -(-len(image) * width // PAGE_WIDTH)), interpolation=cv2.INTER_AREA)
        )
    height = max(len(image) for image in images)
    sheet = np.full((math.ceil(len(pages) / columns) * (height + 4), columns * (width + 4), 3), 160, np.uint8)
    for index, image in enumerate(images):
        top, left = index // columns * (height + 4) + 2, index % columns * (width + 4) + 2
        sheet[top : top + len(image), left : left + width] = image
    return encode_png(sheet)
