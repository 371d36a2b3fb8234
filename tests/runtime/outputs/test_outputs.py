"""Labels, the plot and OSC. The replay is tested in a browser, with the viewer."""

import dataclasses
from itertools import groupby

import numpy as np
import pytest
import soundfile
from PIL import Image

from coda_runtime import demo
from support import BAR_TIMES, BARS_PLAYED, RATE, run


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    run("coda-run", "--demo", "-o", "bars.TXT", "-o", "plot.png", cwd=folder)
    return folder


def test_there_is_a_label_for_each_bar_played(written):
    starts, ends, texts = zip(*(line.split("\t") for line in (written / "bars.TXT").open()), strict=True)
    assert list(texts) == [f"bar {bar}\n" for bar in BARS_PLAYED]
    assert np.median(abs(np.array(starts, float) - BAR_TIMES[:-1])) < 0.1
    assert all(float(a) < float(b) <= float(c) for a, b, c in zip(starts, ends, starts[1:], strict=False))


def test_the_plot_rises_and_falls_back_once_at_the_repeat(written):
    with Image.open(written / "plot.png") as plot:
        red, _, blue = np.asarray(plot, int)[60:].T  # [x, y], below the legend
    heights = [-np.flatnonzero(column).mean() for column in blue - red > 100 if column.any()]
    assert len(heights) > 1000
    assert heights[-1] - heights[0] > 400
    fallen = np.maximum.accumulate(heights) - heights
    assert fallen.argmax() / len(heights) == pytest.approx(np.diff(BAR_TIMES[:9]).sum() / 47, abs=0.05)


def test_osc_gives_every_position_and_each_change(osc_listener, demo_follower, demo_wave, tmp_path):
    soundfile.write(tmp_path / "take.wav", demo_wave[: 5 * RATE], RATE)  # which a socket's buffer can hold
    track = list(demo_follower.follow(tmp_path / "take.wav"))
    run("coda-run", demo.SCORE, tmp_path / "take.wav", "--osc", osc_listener.address)
    osc_listener.wait_for("/coda/position", track[-1].frame)
    heard = osc_listener.heard
    assert heard["/coda/version"] == [[1]]
    for message, position in zip(heard["/coda/position"], track, strict=True):
        assert message == pytest.approx(list(dataclasses.astuple(position))[:9], abs=1e-5)
    assert heard["/coda/state"] == [[state] for state, _ in groupby(p.state for p in track)]
    assert heard["/coda/bar"] == [[bar] for bar, _ in groupby(p.bar for p in track if p.state != "lost")]
    assert heard["/coda/page"] == heard["/coda/piece"] == [[1]]
    assert heard["/coda/beat"][-2] == pytest.approx([track[-2].beat, track[-2].tempo], abs=0.3)
