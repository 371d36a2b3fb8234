"""Many takes of one score, each in one of several processes."""

import pickle
import signal
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from pathlib import Path

from coda_runtime.audio.sources import from_file
from coda_runtime.cores import process_pool, usable_cores
from coda_runtime.errors import CodaError, CodaWarning, blaming, file_error
from coda_runtime.files.writing import check_outputs
from coda_runtime.following.open_score import OpenScore
from coda_runtime.outputs.destinations import TAKE, Destinations
from coda_runtime.takes.reporter import Quiet
from coda_runtime.takes.setup import Setup
from coda_runtime.takes.take import Take

MOST_PROCESSES = 60  # Windows waits for no more

_opened: list[OpenScore] = []  # in each worker


def prepare_outputs(takes: Sequence[Path], destinations: Destinations, inputs: Sequence[Path]) -> None:
    """Refuse those that would collide, and make the folders of the rest."""
    owners: dict[str, Path] = {}
    outputs = [(take, path) for take in takes for path in destinations.for_take(take.stem).paths]
    for take, path in outputs:
        name = str(path.resolve()).casefold()  # as on Windows and macOS
        if name in owners:
            cure = (
                "rename one take"
                if any(TAKE in str(each) for each in destinations.paths)
                and owners[name].stem.casefold() == take.stem.casefold()
                else f"put {TAKE} in its name"
            )
            raise file_error(path, f"would be written for both {owners[name]} and {take}: {cure}")
        owners[name] = take
    for folder in {path.parent for _, path in outputs}:
        with blaming(folder, "made"):
            folder.mkdir(parents=True, exist_ok=True)
    check_outputs([path for _, path in outputs], inputs)


def follow_takes(opened: OpenScore, takes: Sequence[Path], setup: Setup, jobs: int | None) -> None:
    """One that fails does not stop the rest. A GPU takes them one by one, unless `jobs` says otherwise."""
    jobs = min(jobs or (usable_cores() if opened.score.backend == "cpu" else 1), len(takes), MOST_PROCESSES)
    failed, reporter = 0, setup.reporter
    with reporter.progress("Following", len(takes)) as show:
        for done, (take, lines, error) in enumerate(
            _outcomes(opened, takes, replace(setup, reporter=Quiet()), jobs), 1
        ):
            for line in lines:
                reporter.say(line)
            reporter.say(f"error: {error}" if error else f"[{done}/{len(takes)}] {take}")
            show("Following", done)
            failed += bool(error)
    if failed:
        raise CodaError(f"{failed} of {len(takes)} takes failed")


def _outcomes(
    opened: OpenScore, takes: Sequence[Path], setup: Setup, jobs: int
) -> Iterator[tuple[Path, list[str], str]]:
    if jobs == 1:
        _opened[:] = [opened]
        yield from map(partial(_follow, setup), takes)
        return
    pool = process_pool(jobs, _begin, pickle.dumps(opened))
    try:
        futures = {pool.submit(_follow, setup, take): take for take in takes}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenProcessPool:
                yield futures[future], [], f"{futures[future]}: a process was killed: try fewer --jobs"
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(opened: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # after Ctrl-C, the takes that have begun are finished
    _opened[:] = [pickle.loads(opened)]


def _follow(setup: Setup, take: Path) -> tuple[Path, list[str], str]:
    """Returns its warnings, and its error if there is one."""
    quiet, failure = Quiet(), ""
    with warnings.catch_warnings(record=True, action="always", category=CodaWarning) as caught:
        try:
            own = replace(setup, destinations=setup.destinations.for_take(take.stem), reporter=quiet)
            Take(_opened[0], own).follow(from_file(take, realtime=False))
        except CodaError as error:
            failure = str(error)
    others = (f"warning: {each.message}" for each in caught or () if each.category is CodaWarning)
    return take, [*dict.fromkeys([*quiet.warnings, *others])], failure
