"""`python -m coda_tools.benchmarks.beside_matchmaker`: both followers' accuracy on the same performances."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import mido
import numpy as np
import soundfile
import typer

from coda_runtime import Follower, Score
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import needing_extra, run
from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_json
from coda_tools.benchmarks.peers import run_peer
from coda_tools.evaluation.takes import FRAMES_PER_SECOND, RATE
from coda_tools.parallel import in_parallel

TICKS = 24  # of a beat, to which the score's notes are rounded
MIDDLE = 0.046  # seconds from a frame's start

app = new_app()


def write_score(performance: Path, beat_times: np.ndarray, path: Path) -> None:
    """The very notes that were played, in strict time: each labelled beat is a quarter note."""
    seconds, latest, track = 0.0, 0, mido.MidiTrack([mido.MetaMessage("time_signature")])
    struck: dict[int, int] = {}
    notes = []
    for message in mido.MidiFile(performance):
        seconds += message.time
        tick = round(TICKS * np.interp(seconds, beat_times, np.arange(len(beat_times))))
        if message.type in ("note_on", "note_off") and message.note in struck:
            start = struck.pop(message.note)
            notes += [(start, 64, message.note), (max(tick, start + 1), 0, message.note)]
        if message.type == "note_on" and message.velocity:
            struck[message.note] = tick
    for tick, velocity, pitch in sorted(notes):
        track.append(mido.Message("note_on", note=pitch, velocity=velocity, time=tick - latest))
        latest = tick
    mido.MidiFile(ticks_per_beat=TICKS, tracks=[track]).save(path)


def _distances(python: Path, piece: Path) -> list[np.ndarray]:
    """For CODA and for Matchmaker, [frame]: bars from the truth."""
    from coda_tools.evaluation.measures import Placed
    from coda_tools.evaluation.sources import load_source
    from coda_training.data.fluidsynth import TEST_PIANO

    take = load_source(piece, TEST_PIANO).take
    assert isinstance(take.audio, np.ndarray)
    track = list(Follower(Score(take.score, cache=True)).follow((take.audio, RATE)))
    ours = Placed.of(track, take.pages).bars
    times = take.beats["time"]
    with tempfile.TemporaryDirectory() as folder:
        score, audio, path = (Path(folder, name) for name in ("score.mid", "audio.wav", "path.json"))
        write_score(piece / "performance.mid", times, score)
        soundfile.write(audio, take.audio / abs(take.audio).max(), RATE)
        run_peer(python, "matchmaker_path.py", score, audio, 60 / np.diff(times).mean(), path)
        beats, named = np.array(json.loads(path.read_text()))

    judged = np.flatnonzero(take.bars[: len(ours)] >= 0)
    latest = (named.searchsorted(judged / FRAMES_PER_SECOND + MIDDLE, "right") - 1).clip(min=0)
    theirs = take.beats["bar"][(beats[latest] + 1e-6).astype(int).clip(0, len(times) - 1)]
    return [abs(bars - take.bars[judged]) for bars in (ours[judged], theirs)]


def _goes_straight_through(piece: Path) -> bool:
    truth = read_json(piece / "truth.json")
    return "beat_times" in truth and bool((np.diff([each["bar"] for each in truth["beat_times"]]) >= 0).all())


@app.command(no_args_is_help=True)
def compare(
    data: Annotated[Path, typer.Argument(help="Labelled recordings with performance.mid and beat_times.")],
    matchmaker: Annotated[Path, typer.Argument(help="The Python that has pymatchmaker.")],
    jobs: Annotated[int | None, typer.Option(min=1, help="The default is one for each core.")] = None,
) -> None:
    """Follow those without repeats: CODA from the page, and Matchmaker from the notes that were played."""
    with needing_extra("eval"):
        from coda_tools.evaluation.sources import find_pieces

    if not (pieces := list(filter(_goes_straight_through, find_pieces(data)))):
        raise file_error(data, "holds no piece with labelled beats and no repeats")
    distances = in_parallel(partial(_distances, matchmaker), pieces, jobs, "Following")
    shares = np.array([[[np.mean(own <= bars) for bars in (0, 1)] for own in both] for both in distances])
    print("piece: CODA's bar and bar ±1, then Matchmaker's")
    for name, row in (*zip((piece.name for piece in pieces), shares, strict=True), ("mean", shares.mean(0))):
        print(f"{name}:", *(f"{share:.3f}" for share in row.ravel()))


if __name__ == "__main__":
    run(app)
