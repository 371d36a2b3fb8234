"""Loading a split of either kind of data set: MSMD, or a corpus of engraved pieces."""

from pathlib import Path

import numpy as np
import soundfile

from coda_runtime.errors import blaming
from coda_runtime.files.writing import replacing
from coda_training.data.corpus import load_piece, piece_folders
from coda_training.data.fluidsynth import synthesise, training_soundfont
from coda_training.data.msmd import NOTE
from coda_training.data.paper.pieces import PaperPiece, build_piece, load_msmd_piece
from coda_training.models.paper.model import FRONT_END


def piece_paths(data: Path, split: str) -> list[Path]:
    """In order of name: the archives in `msmd_SPLIT` or `SPLIT`, or else the piece folders in `SPLIT`."""
    archives = sorted(data.glob(f"msmd_{split}/*.npz")) or sorted(data.glob(f"{split}/*.npz"))
    return archives or piece_folders(data / split)


def load_paper_piece(path: Path, soundfont: str, renderings: Path) -> PaperPiece:
    """An engraved piece is played evenly on `soundfont`, once, and its audio is kept in `renderings`."""
    if not path.is_dir():
        return load_msmd_piece(path)
    piece, audio = load_piece(path), renderings / f"{path.name}.wav"
    struck, played = piece.struck_notes(), piece.played_evenly()
    if not audio.exists():
        wave = synthesise(played, training_soundfont(soundfont), FRONT_END.rate)
        with blaming(renderings, "written"):
            renderings.mkdir(parents=True, exist_ok=True)
        with replacing(audio) as draft:
            soundfile.write(draft, wave.clip(-1, 1), FRONT_END.rate)
    notes = np.rec.fromarrays(
        [played[:, 0], piece.bar_system[struck["bar"]], struck["bar"], struck["x"]], dtype=NOTE
    )
    return build_piece(piece.score, piece.systems, notes, audio)
