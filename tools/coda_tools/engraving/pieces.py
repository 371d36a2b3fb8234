"""Making one training piece: a folder with score.pdf and truth.json."""

import json
import shutil
import zlib
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coda_runtime.errors import CodaError, blaming
from coda_runtime.files.writing import draft_beside
from coda_runtime.sheet.musicxml.document import read_musicxml
from coda_tools.engraving.arranging import arrange
from coda_tools.engraving.composing import compose
from coda_tools.engraving.editing import keep_piano_only
from coda_tools.engraving.notating import notate
from coda_tools.engraving.shorthand import add_shorthand
from coda_tools.engraving.transposing import transposed_lilypond
from coda_tools.engraving.truth import Truth
from coda_tools.engraving.with_lilypond import engrave_with_lilypond
from coda_training.data.corpus import load_piece

PIANO_ONLY_SHARE = 0.8  # of songs
GENERATED_BARS = 28


class Engraver(StrEnum):
    VEROVIO = "verovio"
    MUSESCORE = "musescore"


class Source(NamedTuple):
    path: Path  # of generated music, only its name
    generated: bool = False

    @property
    def is_for_lilypond(self) -> bool:
        """Its own files are, and the folders of engraved pieces, which are transposed."""
        return not self.generated and (self.path.suffix.lower() == ".ly" or self.path.is_dir())


@dataclass(frozen=True)
class Edition:
    """A folder of pieces that are engraved alike. Each depends only on the seed and its own name."""

    folder: Path
    engraver: Engraver
    arranged: bool
    seed: int
    held_out: bool = False  # in the fonts that training never gets

    def has(self, source: Source) -> bool:
        return (self.folder / source.path.stem).exists()

    def add(self, source: Source) -> str | None:
        """Returns why the piece could not be engraved, if so: that is no reason to stop the others."""
        piece = self.folder / source.path.stem
        draft = draft_beside(piece)
        try:
            with blaming(piece, "written"):
                draft.mkdir(parents=True)
                truth = self._engrave(source, draft / "score.pdf")
                (draft / "truth.json").write_text(json.dumps(truth.to_json(), separators=(",", ":")))
                draft.rename(piece)
        except CodaError as error:
            return str(error)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return None

    def _engrave(self, source: Source, pdf: Path) -> Truth:
        path, generated = source
        rng = np.random.default_rng([self.seed, zlib.crc32(path.stem.encode())])
        if source.is_for_lilypond:
            if path.is_dir():
                text, path = transposed_lilypond(load_piece(path), rng), pdf.with_suffix(".ly")
                path.write_text(text, encoding="utf-8")
            return engrave_with_lilypond(path, pdf)
        from coda_tools.engraving.with_musescore import engrave_with_musescore
        from coda_tools.engraving.with_verovio import engrave_with_verovio

        score = notate(compose(GENERATED_BARS, rng), rng) if generated else read_musicxml(path)
        if self.arranged:
            arrange(score, rng)
            add_shorthand(score, rng)
        elif rng.random() < PIANO_ONLY_SHARE:
            keep_piano_only(score)
        if self.engraver == Engraver.MUSESCORE:
            return engrave_with_musescore(path, score, pdf, rng, self.held_out)
        return engrave_with_verovio(path, score, pdf, rng, edit=not generated, held_out=self.held_out)
