"""What a page is told as things happen, as JSON. docs/formats.md describes each message."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

from coda_runtime.outputs.scene import Json
from coda_runtime.position import Position

PULSE = {"type": "pulse"}  # sent when nothing else is, so that a page can tell a dead connection

Tone = Literal["busy", "info", "warning", "error"]


def position_message(position: Position, level_db: float, wanted: Sequence[int] = ()) -> Json:
    return {"type": "position", **dataclasses.asdict(position), "level": round(level_db, 1), "ahead": wanted}


def notice_message(tone: Tone, text: str) -> Json:
    return {"type": "notice", "tone": tone, "text": text}


def rendition_message(text: str) -> Json:
    return {"type": "rendition", "text": text}
