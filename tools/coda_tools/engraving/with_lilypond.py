"""Engraving with LilyPond 2.24, which `probe.ily` makes report where it put everything."""

import bisect
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.reading import read_head
from coda_runtime.notation.tables import GRACE_SHARE
from coda_tools.engraving.truth import Truth

PROBE = Path(__file__).with_name("probe.ily")
HALF_LINE = 0.245  # points from a staff line's edge to its middle
DEFAULT_BPM = 100


@dataclass
class _ProbedSystem:
    """Rows of the probe. Those of printed things begin with their box."""

    beats: tuple[float, ...] = (0, 0)  # at its start and end
    staves: list[list[float]] = field(default_factory=list)
    heads: list[list[float]] = field(default_factory=list)
    rests: list[list[float]] = field(default_factory=list)
    bar_lines: dict[float, tuple[float, str]] = field(default_factory=dict)  # beat -> x, glyph


def engrave_with_lilypond(source: Path, pdf: Path) -> Truth:
    """A LilyPond file is a program: engrave only files that you trust."""
    read_head(source)
    with tempfile.TemporaryDirectory() as folder:
        command = ["lilypond", f"-dinclude-settings={PROBE}", "-dno-point-and-click", "-o", "score"]
        try:
            done = subprocess.run([*command, source.absolute()], cwd=folder, capture_output=True, check=False)
        except FileNotFoundError as error:
            raise CodaError(
                "lilypond: not found; install it, on Debian with `apt install lilypond`"
            ) from error
        if done.returncode or not Path(folder, "score.pdf").exists():
            reasons = re.findall(r"error: (.*)", done.stderr.decode(errors="replace"))
            raise file_error(
                source, f"LilyPond made no score: {reasons[0] if reasons else 'it holds no music'}"
            )
        shutil.move(Path(folder, "score.pdf"), pdf)
        systems = _read_probe(Path(folder, "probe.tsv"))

    truth = Truth(_first_tempo(source.read_text(encoding="utf-8", errors="replace")))
    for page, system in systems:
        _add_system(truth, page, system)
    return truth


def _first_tempo(text: str) -> float:
    mark = re.search(r'\\tempo\s+(?:"[^"]*"\s*)?([1-9]\d*)(\.?)\s*=\s*(\d+)', text)
    return int(mark[3]) * 4 / int(mark[1]) * (1.5 if mark[2] else 1) if mark else DEFAULT_BPM


def _read_probe(path: Path) -> list[tuple[int, _ProbedSystem]]:
    """Each system with its page, in reading order."""
    found: dict[tuple[int, int], _ProbedSystem] = defaultdict(_ProbedSystem)
    for line in path.read_text(encoding="utf-8").splitlines():
        kind, page, number, *fields = line.removesuffix("\t").split("\t")
        system = found[int(page), int(number)]
        if kind == "system":
            system.beats = tuple(map(float, fields))
        elif kind == "barline":
            system.bar_lines[float(fields[4])] = ((float(fields[0]) + float(fields[2])) / 2, fields[5])
        else:
            rows = {"staff": system.staves, "note": system.heads, "rest": system.rests}[kind]
            rows.append([float(value) for value in fields])
    systems = [(page, system) for (page, _), system in found.items() if system.staves]
    return sorted(systems, key=lambda item: (item[0], min(staff[1] for staff in item[1].staves)))


def _add_system(truth: Truth, page: int, system: _ProbedSystem) -> None:
    start, end = system.beats
    offset = truth.end_beat - start  # a further movement counts its beats from zero again
    truth.end_beat = end + offset
    left, right = min(staff[0] for staff in system.staves), max(staff[2] for staff in system.staves)
    staves = {(round(staff[1] + HALF_LINE, 2), round(staff[3] - HALF_LINE, 2)) for staff in system.staves}
    truth.add_system(page, sorted(staves), left, right)

    edges = {beat: x for beat, (x, _) in system.bar_lines.items() if start < beat < end} | {
        start: left,
        end: right,
    }
    glyphs = defaultdict(str, {beat: glyph for beat, (_, glyph) in system.bar_lines.items()})
    beats, first_bar = sorted(edges), len(truth.bars)
    for opening, closing in pairwise(beats):
        signs = glyphs[opening].endswith(":"), glyphs[closing].startswith(":")
        truth.add_bar(edges[opening], edges[closing], opening + offset, *signs)
    for x0, y0, x1, y1, beat, grace, length, pitch, tied in system.heads:
        bar = first_bar + min(max(bisect.bisect_right(beats, beat) - 1, 0), len(beats) - 2)
        played = (beat + offset + grace * GRACE_SHARE, length * GRACE_SHARE if grace else length)
        truth.add_head(bar, ((x0 + x1) / 2, (y0 + y1) / 2), int(pitch), *played, bool(tied))
    for x0, _, x1, _, y, halvings, dots, scale in system.rests:
        bar = first_bar + sum(edges[beat] < x0 for beat in beats[1:-1])
        truth.add_rest(bar, ((x0 + x1) / 2, y), 4 / 2**halvings * (2 - 0.5**dots), scale < 1)
