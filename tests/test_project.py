"""The project as a whole: what needs PyTorch, and what its wheel holds."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from coda_runtime import __version__
from support import ROOT


def test_the_changelog_and_the_citation_have_this_version():
    assert re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == __version__
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_lock_file_meets_what_development_needs_and_names_no_registry():
    text = (ROOT / "requirements.lock").read_text()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", text, re.MULTILINE))
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dev"]]
    for each in map(Requirement, wanted):
        if each.name == project["name"]:
            wanted += [line for extra in each.extras for line in project["optional-dependencies"][extra]]
        else:
            assert pins[each.name] in each.specifier, each
    assert "://" not in text


def test_evaluating_and_engraving_need_no_torch():
    modules = "evaluation.worst_pieces", "evaluation.orders", "priors.learning", "engraving.__main__"
    program = (
        f"import sys, {', '.join(f'coda_tools.{name}' for name in modules)}; print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_the_wheel_alone_follows_the_demo_without_torch(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        assert sum(entry.file_size for entry in archive.infolist() if "runtime/demo/" in entry.filename) < 1e6
        assert Path(wheel).stat().st_size < 25e6
        assert "coda_training/weights/lite.safetensors" in archive.namelist()
        assert {"coda_runtime/py.typed", "coda_runtime/web/static/app.js"} <= set(archive.namelist())
    program = """
import sys, numpy
sys.modules["torch"] = None
from coda_runtime import Follower, demo
from coda_runtime.models import bundle
assert Follower(demo.SCORE, model="paper", pages=[1]).push(numpy.zeros(4096), 22050)
print(bundle.shipped_bundle(), demo.SCORE, list(Follower(demo.SCORE).follow(demo.AUDIO))[-1].bar, sep="\\n")
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    *paths, last_bar = output.splitlines()
    assert all(path.startswith(str(tmp_path)) for path in paths)
    assert last_bar == "24"
