"""What is slow to make, or needs FluidSynth, is kept in a folder. From then on its source is not read."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from rich.progress import Progress

from coda_runtime.cores import in_threads, usable_cores
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.writing import replacing
from coda_runtime.models.lite.templates import PITCHES
from coda_training.data.corpus import piece_folders
from coda_training.data.paper.fast.tables import Tables, joined, read_tables
from coda_training.data.pianos import VELOCITIES, Piano
from coda_training.models.paper.model import FRONT_END

DAMAGED = "is damaged: delete it, and it is made again"


def prepared_tables(pieces: Path, kept: Path, progress: Progress) -> Tables:
    """Of a folder of engraved pieces."""
    if not kept.exists():
        folders = piece_folders(pieces)
        read = in_threads(read_tables, folders, usable_cores())
        parts = [*filter(None, progress.track(read, len(folders), description=f"Reading {pieces.name}"))]
        if not parts:
            raise file_error(pieces, "holds no notes")
        _make_room(kept)
        with replacing(kept) as draft:
            np.savez_compressed(draft, **joined(parts)._asdict())
    try:
        with np.load(kept) as stored:
            return Tables(**stored)
    except (OSError, ValueError, TypeError, zipfile.BadZipFile) as error:
        raise file_error(kept, DAMAGED) from error


def prepared_piano(make: Callable[[], Piano], kept: Path) -> Piano:
    """Kept as Ogg Vorbis, in a twentieth of the room."""
    if not kept.exists():
        samples = make().samples
        _make_room(kept)
        with replacing(kept) as draft, soundfile.SoundFile(draft, "w", FRONT_END.rate, 1) as file:
            for note in samples.reshape(-1, samples.shape[-1]) / abs(samples).max():
                file.write(note)  # Vorbis overflows the stack on one long write
    try:
        samples, rate = soundfile.read(kept, dtype="float32")
        return Piano(samples.reshape(len(VELOCITIES), PITCHES, -1), rate)
    except (soundfile.LibsndfileError, ValueError) as error:
        raise file_error(kept, DAMAGED) from error


def _make_room(kept: Path) -> None:
    with blaming(kept.parent, "written"):
        kept.parent.mkdir(parents=True, exist_ok=True)
