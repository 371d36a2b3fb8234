"""`python -m coda_tools.benchmarks.beside_aligners`: beside SyncToolbox and parangonar."""

import json
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from coda_runtime import Score
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_text
from coda_runtime.following.aligned import align_take
from coda_tools.benchmarks.peers import run_peer
from coda_tools.evaluation.played_notes import timed_beats

MATCHED = re.compile(r"^snote\(([^,]+)-1,.*\)-note\([^,]+,\d+,(\d+),", re.MULTILINE)
TICKS = 960  # in a second

app = new_app()


@app.command(no_args_is_help=True)
def compare(
    data: Annotated[
        Path, typer.Argument(help="For each X.musicxml: X.mp3, X.mid, X_annotations.txt, and any X.match.")
    ],
    peers: Annotated[Path, typer.Argument(help="The Python that has synctoolbox and parangonar.")],
) -> None:
    """Each is given the MusicXML. CODA is also given MuseScore's PDF of it."""
    if not (scores := sorted(data.glob("*.musicxml"))):
        raise file_error(data, "holds no .musicxml")
    beats = dict[str, list[bool]]()
    for score in scores:
        labelled = np.loadtxt(score.with_name(f"{score.stem}_annotations.txt"), usecols=0)
        with tempfile.TemporaryDirectory() as folder:
            audio, midi, theirs, pdf = (
                *map(score.with_suffix, (".mp3", ".mid")),
                Path(folder, "found.json"),
                Path(folder, "score.pdf"),
            )
            run_peer(peers, "aligners.py", score, audio, midi, theirs)
            subprocess.run(["musescore3", "-o", pdf, score], check=True, capture_output=True)
            found = json.loads(theirs.read_text())
            read = {"CODA": Score(score), "CODA, from the PDF": Score(pdf)}
        times = {name: [beat.time for beat in align_take(each, audio).beats] for name, each in read.items()}
        for name, own in (times | {"SyncToolbox": found["beats"]}).items():
            beats.setdefault(name, []).extend(timed_beats(labelled, own))
        ours = [
            (note.id, note.time) for note in read["CODA"].match(midi) if note.id and note.time is not None
        ]
        for line in _matching(score, ours, found["matches"]):
            print(f"{score.stem}: {line}")
    for name, own in beats.items():
        print(f"beats within 30 ms, of {len(own)}: {name} {np.mean(own):.3f}")


def _matching(score: Path, ours: list[tuple[str, float]], theirs: list[tuple[str, float]]) -> Iterator[str]:
    yield f"matched notes, CODA against parangonar {_f_measure(ours, theirs):.4f}"
    if (match := score.with_suffix(".match")).exists():
        true = [(name, int(ticks) / TICKS) for name, ticks in MATCHED.findall(read_text(match))]
        yield f"by the labels, CODA {_f_measure(ours, true):.4f}, parangonar {_f_measure(theirs, true):.4f}"


def _f_measure(found: Iterable[tuple[str, float]], true: Iterable[tuple[str, float]]) -> float:
    """Of notes' ids with their seconds."""
    one, other = dict(found), dict(true)
    return (
        2 * sum(abs(one[name] - other[name]) < 0.002 for name in one.keys() & other) / (len(one) + len(other))
    )


if __name__ == "__main__":
    run(app)
