"""From data to a bundle, at toy size."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from coda_runtime import Follower, demo
from coda_runtime.sheet.finder.network import FinderGraph
from coda_tools.recipe.recipe import read_recipe
from coda_tools.recipe.stages import plan_stages
from coda_training import SHIPPED_CHECKPOINT
from support import RATE, assert_refused, command, outside_data, run

RECIPE = ("python", "-m", "coda_tools.recipe")
SMALL = "validation_batches = 1, soundfonts = [], modelled_pianos = 1, staves = 1"
TOY = f"""
corpus = "corpus"
engrave = [{{ name = "generated", generate = 1, arranged = true }}]
priors = {{ data = ["msmd_train"], rounds = 1, options = ["--jobs=1"] }}

[[layout]]
name = "all"
extra = ["generated"]
settings = {{ steps = 2, crops = 2, validation_batches = 1, fonts = [], model = {{ width = 1 }} }}

[[train]]
name = "both"  # two steps from nothing would read no note for the priors
extra = ["generated"]
settings = {{ {SMALL}, steps = 2, clips = 2, start_from = '{SHIPPED_CHECKPOINT}' }}
"""


@pytest.fixture
def arguments(tiny_corpus, tiny_msmd, tmp_path):
    shutil.copytree(tiny_corpus, tmp_path / "data" / "corpus")
    shutil.copytree(tiny_msmd / "msmd_train", tmp_path / "data" / "msmd_train")
    (tmp_path / "toy.toml").write_text(TOY)
    return [tmp_path / "data", "--recipe", tmp_path / "toy.toml", "--device", "cpu", "-o", tmp_path / "run"]


@pytest.mark.skipif(os.name != "posix", reason="kills a group of processes")
def test_a_recipe_that_is_killed_resumes_and_makes_a_bundle(arguments, demo_wave, tmp_path):
    line = [command("python"), *RECIPE[1:], *arguments]
    with subprocess.Popen(line, stderr=subprocess.PIPE, start_new_session=True) as first:
        next(line for line in first.stderr if b"Stage 3/6" in line)
        os.killpg(first.pid, signal.SIGKILL)
    log = run(*RECIPE, *arguments).stderr
    assert [f"Stage {number}/6" in log for number in range(1, 7)] == [False, False, True, True, True, True]
    assert FinderGraph(tmp_path / "run" / "layout" / "exported" / "bundle").sha256s
    follower = Follower(demo.SCORE, model=tmp_path / "run" / "priors" / "bundle")
    assert len(follower.push(demo_wave[:RATE], RATE)) == 19

    shutil.rmtree(tmp_path / "run" / "layout")
    assert "Stage" not in run(*RECIPE, *arguments, "--lite-only").stderr

    (tmp_path / "toy.toml").write_text(TOY.replace("clips = 2", "clips = 3"))
    assert_refused(*RECIPE, *arguments, naming=tmp_path / "run" / "training" / "both", cause="another recipe")


def test_missing_data_is_refused_before_any_work(arguments, tmp_path):
    shutil.rmtree(tmp_path / "data" / "msmd_train")
    assert_refused(*RECIPE, *arguments, naming=tmp_path / "data", cause="holds no msmd_train")
    assert not (tmp_path / "run").exists()


def test_missing_pieces_for_the_tables_are_refused_before_any_work(arguments, tmp_path):
    toy = 'model = "paper"\ncorpus = "corpus"\ntables = "absent"\ntrain = [{ name = "all", settings = {} }]'
    (tmp_path / "toy.toml").write_text(toy)
    assert_refused(*RECIPE, *arguments, naming=tmp_path / "data", cause="holds no absent")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("model", ["lite", "paper"])
def test_a_shipped_recipe_finds_its_data_and_has_a_folder_for_each_stage(tmp_path, model):
    recipe = read_recipe(Path(model))
    folders = [stage.folder for stage in plan_stages(recipe, outside_data("musicxml").parent, tmp_path, [])]
    assert (recipe.model, len(set(folders))) == (model, len(folders))
    named = (
        *recipe.engrave,
        *recipe.instruments,
        *recipe.speech,
        *recipe.train,
        *recipe.layout,
        *recipe.numerals,
    )
    assert {each.name for each in named} < {folder.name for folder in folders}
