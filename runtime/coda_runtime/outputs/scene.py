"""A score and a take as the viewer's page takes them. docs/formats.md describes each field."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal

from coda_runtime.following.open_score import OpenScore
from coda_runtime.outputs.bars import PlayedBars
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.practice import Practice, review
from coda_runtime.outputs.summary import Summary, passages

VERSION = 1  # the page checks it: see app.js
MISTAKE = ("verdict", "page", "bar", "x", "y", "pitch", "played")

Json = dict[str, Any]
Mode = Literal["idle", "live", "replay"]


def scene_message(
    mode: Mode, score: Json | None, audio: str | None, track: Json | None, upload_limit: int | None = None
) -> Json:
    """`audio` is a URL. With an `upload_limit`, in bytes, the page may send files and its microphone."""
    parts = {"mode": mode, "score": score, "audio": audio, "track": track, "upload_limit": upload_limit}
    return {"type": "scene", "version": VERSION, **parts}


def describe_score(opened: OpenScore, picture_url: Callable[[int], str]) -> Json:
    """Its `systems` are those of a layout file, each with the `crop` that is shown."""
    score, keys = opened.score, ("page", "box", "bars", "opens_repeat", "closes_repeat", "opens_piece")
    crops = [crop for page in score.pages.values() for crop in page.crops]
    return {
        "id": opened.id,
        "title": opened.title,
        "start_bar": opened.start_bar,
        "bars": score.bars,
        "staves": score.notation.systems.usual_staves,
        "labels": score.notation.bars.label,
        "pieces": score.notation.bars.piece,
        "pages": {
            number: {"url": picture_url(number), "aspect": round(page.aspect, 5)}
            for number, page in score.pages.items()
            if page.crops
        },
        "systems": [
            {"crop": crop, "doubted": sorted({each.bar for each in system.doubts})}
            | {key: getattr(system, key) for key in keys}
            for system, crop in zip(score.systems, crops, strict=True)
        ],
    }


def describe_track(take: FinishedTake) -> Json:
    """Columns with an entry for each frame; the passages as lists of [bar, start, end]; and the report."""
    score, best = take.opened.score, take.best_track
    columns = {name: [getattr(p, name) for p in take.track] for name in ("bar", "x", "confidence", "state")}
    played = [[(b.bar, b.start, b.end) for b in passage] for passage in passages(PlayedBars(best).bars)]
    recognised = Summary(best).was_recognised
    mistakes = [
        {name: getattr(note, name) for name in MISTAKE} | {"time": round(seconds, 3)}
        for seconds, note, _ in (take.aligned.settled if take.aligned and recognised else ())
        if note.verdict in ("wrong", "missed")
    ]
    return {
        "frames_per_second": score.framing.frames_per_second,
        **columns,
        "passages": played,
        "renditions": take.renditions,
        "recognised": recognised,
        "mistakes": mistakes,
        **dataclasses.asdict(review(best, score.notation, take.loops) if recognised else Practice([], [])),
    }
