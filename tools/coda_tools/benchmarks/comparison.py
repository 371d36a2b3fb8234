"""CODA beside eager PyTorch and Matchmaker, in one run."""

import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile
import torch

from coda_export.bundling import load_any_checkpoint
from coda_export.comparing import demo_frames
from coda_export.stepped_graph import SteppedGraph
from coda_runtime import Follower
from coda_runtime.cores import usable_cores
from coda_runtime.errors import file_error
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_runtime.models.paper.front_end import compress
from coda_runtime.models.paper.square_page import square_page
from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.musicxml.document import read_musicxml
from coda_tools.benchmarks.peers import run_peer
from coda_tools.benchmarks.timed_run import Job, TimedRun
from coda_tools.engraving.with_verovio import engrave_with_verovio
from coda_training.models.paper.backbone import PAGE_SIZE
from coda_training.models.paper.model import FRONT_END, Paper

ROUNDS, PAPER_FRAMES, LITE_FRAMES = 8, 20, 200  # they take turns, so that all meet the same machine
WARM_UP = 4  # frames of each turn, in which the other's threads also fall asleep


def print_comparison(
    checkpoint: Path, bundle: Path, score: Path, audio: Path, matchmaker: Path | None, recordings: Path
) -> None:
    torch.set_num_threads(usable_cores())
    print(f"usable cores: {usable_cores()}")
    steps = _paper_steps(checkpoint, bundle, score)
    spectra = compress(FRONT_END.magnitudes(demo_frames(FRONT_END)))
    lite = TimedRun(Job(score, audio, shipped_bundle(), minutes=10), "cpu")
    following = lite.follow()
    times: dict[str, list[float]] = {name: [] for name in (*steps, "lite, whole frame")}
    for frames in np.split(spectra[: ROUNDS * PAPER_FRAMES, None], ROUNDS):
        for name, step in steps.items():
            clock = [time.perf_counter()]
            for spectrum in frames:
                step(spectrum)
                clock.append(time.perf_counter())
            times[name] += np.diff(clock)[WARM_UP:].tolist()
        list(islice(following, LITE_FRAMES))
        times["lite, whole frame"] += lite.frames[WARM_UP - LITE_FRAMES :].sum(axis=1).tolist()

    eager = np.median(times["paper, eager PyTorch"])
    for name, seconds in times.items():
        median, p99 = 1000 * np.percentile(seconds, [50, 99])
        print(f"{name}: median {median:.3f} ms, p99 {p99:.3f} ms, speed-up {eager / np.median(seconds):.2f}")
    if matchmaker:
        for musicxml in sorted(recordings.glob("*.musicxml")):
            _beside_matchmaker(matchmaker, musicxml, musicxml.with_suffix(".mp3"))


def _paper_steps(checkpoint: Path, bundle: Path, score: Path) -> dict[str, Callable[[np.ndarray], object]]:
    """Both score every system, bar and note of the page."""
    model, backend = load_any_checkpoint(checkpoint), (loaded := load_bundle(bundle)).open("cpu")[0]
    if not isinstance(model, Paper):
        raise file_error(checkpoint, "is not a paper model")
    first = next(page for page in analyse_pages(score) if page.systems)
    page = square_page(first.grey, first.systems, PAGE_SIZE)
    print(f"paper's page: {len(page.system_boxes)} systems, {len(page.bar_boxes)} bars")
    inputs = page.graph_inputs()
    features, graph = backend.read_page(inputs), SteppedGraph(backend, loaded.description)
    image, systems, bars = map(torch.tensor, inputs.values())
    state = {name: each[None] for name, each in model.conditioning_network.initial_state().items()}

    @torch.inference_mode()
    def eager(spectrum: np.ndarray) -> object:
        audio, after = model.conditioning_network.step(torch.from_numpy(spectrum), state)
        state.update(after)
        return model(model.backbone.stem(image), systems, bars, audio)

    return {
        "paper, eager PyTorch": eager,
        "paper, exported step": lambda s: graph(s[None], features),
    }


def _beside_matchmaker(python: Path, musicxml: Path, audio: Path) -> None:
    """Both figures include decoding and resampling the file."""
    with tempfile.TemporaryDirectory() as folder:
        engrave_with_verovio(
            musicxml, read_musicxml(musicxml), Path(folder, "score.pdf"), np.random.default_rng(0), edit=False
        )
        follower = Follower(Path(folder, "score.pdf"), backend="cpu")
    began = time.process_time()
    frames = sum(1 for _ in follower.follow(audio))
    ours = time.process_time() - began
    theirs, positions = run_peer(python, "matchmaker_timing.py", musicxml, audio).split()[-2:]
    per_second = 1000 / soundfile.info(audio).duration
    print(
        f"{audio.name}, CPU ms for each second: lite {ours * per_second:.1f} ({frames} positions), ", end=""
    )
    print(f"Matchmaker {float(theirs) * per_second:.1f} ({positions} positions)")
