"""A picture of position against time. It is drawn with Pillow, so the base install has it."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from coda_runtime.outputs.summary import clock
from coda_runtime.position import Position
from coda_runtime.sheet.layout import System

WIDTH, HEIGHT = 2800, 1400  # drawn at twice the size and then shrunk, which smooths the lines
LEFT, TOP, RIGHT, BOTTOM = 170, 120, WIDTH - 200, HEIGHT - 160
MOST_TICKS = 14
BAR_STEPS, SECOND_STEPS = (1, 2, 4, 8, 16, 20, 50, 100, 200), (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800)
TEXT, GRID, PAGE_TINT, JUMP = "#333333", "#dddddd", "#f4f4f4", "#999999"
COLOURS = {"tracking": "#0072b2", "break": "#e69f00", "lost": "#d55e00", "waiting": "#999999"}


def write_plot(path: Path, track: Sequence[Position], systems: Sequence[System]) -> None:
    bars = [(system.page, box) for system in systems for box in system.bars]
    # A book may hold far more than was played, so the axis spans only the bars that were reached.
    reached = [p.bar for p in track if p.state == "tracking"] or [p.bar for p in track]
    first, last, seconds = min(reached), max(reached), max(track[-1].time, 1)
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(36)

    def across(time: float) -> float:
        return LEFT + (RIGHT - LEFT) * time / seconds

    def up(bar: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * min(max((bar - first) / (last + 1 - first), 0), 1)

    def point(position: Position) -> tuple[float, float]:
        box = bars[position.bar - 1][1]
        return across(position.time), up(position.bar + (position.x - box.left) / (box.right - box.left))

    def write(text: str, x: float, y: float, anchor: str) -> None:
        draw.text((x, y), text, TEXT, font, anchor)

    for page, group in groupby(range(first, last + 1), lambda bar: bars[bar - 1][0]):
        numbers = list(group)
        top, bottom = up(numbers[-1] + 1), up(numbers[0])
        draw.rectangle((LEFT, top, RIGHT, bottom), "white" if page % 2 else PAGE_TINT)
        if bottom - top > 40:
            write(f"page {page}", RIGHT + 20, (top + bottom) / 2, "lm")
    for bar in range(first, last + 1, _step(last - first, BAR_STEPS)):
        draw.line((LEFT, up(bar), RIGHT, up(bar)), GRID, 2)
        write(str(bar), LEFT - 20, up(bar), "rm")
    for second in range(0, int(seconds) + 1, _step(seconds, SECOND_STEPS)):
        draw.line((across(second), TOP, across(second), BOTTOM), GRID, 2)
        write(clock(second), across(second), BOTTOM + 20, "mt")
    draw.rectangle((LEFT, TOP, RIGHT, BOTTOM), outline=TEXT, width=2)
    write("bar", LEFT - 20, TOP - 50, "rm")
    write("time", (LEFT + RIGHT) / 2, BOTTOM + 90, "mt")
    for index, (state, colour) in enumerate(COLOURS.items()):
        x = RIGHT - 250 * (len(COLOURS) - index)
        draw.line((x, TOP - 50, x + 50, TOP - 50), colour, 8)
        write(state, x + 65, TOP - 50, "lm")

    for before, after in pairwise(track):
        jumped = not 0 <= after.bar - before.bar <= 1
        colour, width = (JUMP, 2) if jumped else (COLOURS[after.state], 6)
        draw.line((point(before), point(after)), colour, width)
    image.reduce(2).save(path, "PNG")


def _step(span: float, steps: Sequence[int]) -> int:
    least = span / MOST_TICKS
    return next((step for step in steps if step >= least), steps[-1] * math.ceil(least / steps[-1]))
