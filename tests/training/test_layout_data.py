import numpy as np
import pytest

from coda_runtime.sheet.finder.maps import MAPS
from coda_training.augmentation.lettering import Lettering
from coda_training.checkpoint import read_header
from coda_training.data.layout.crops import crop_batch
from coda_training.data.layout.pages import true_pages
from support import run


@pytest.fixture(scope="module")
def pages(tiny_corpus):
    return list(true_pages(tiny_corpus / "train" / "waltz"))


def test_each_bar_line_is_found_on_the_clean_page_with_its_kind(pages):
    lines = [line for page in pages for system in page.systems for line in system.lines]
    assert len(lines) == 24
    assert [number for number, line in enumerate(lines, 1) if line.closes_repeat] == [8]
    assert [number for number, line in enumerate(lines, 1) if line.double] == [8, 24]


def test_targets_stay_on_their_ink_however_a_page_is_seen(pages):
    ink, targets = crop_batch(pages * 20, Lettering(()), np.random.default_rng(0))
    cells = ink[:, 0].unflatten(1, (-1, 4)).unflatten(3, (-1, 4)).mean(dim=(2, 4))
    staff, bar_line = (targets[:, MAPS.index(name)] for name in ("staff", "bar_line"))
    assert cells[staff == 1].mean() > 3 * cells[staff == 0].mean()
    assert cells[bar_line == 1].mean() > 1.2 * cells[bar_line == 0].mean()


def test_the_network_for_numerals_is_trained_by_its_command(tiny_corpus, tmp_path):
    (tmp_path / "toy.toml").write_text("steps = 2\nvalidation_batches = 1\nfonts = []")
    run("coda-train", "numerals", tiny_corpus, "--config", tmp_path / "toy.toml", "-o", tmp_path / "run")
    assert read_header(tmp_path / "run" / "best.safetensors")["kind"] == "numerals"
