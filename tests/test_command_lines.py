"""What all commands share: the version, the help, and naming an extra that is not installed."""

import importlib
import re
import subprocess
import sys
import tomllib

import pytest
from typer.testing import CliRunner

from coda_runtime import __version__
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TOOLS = [f"coda_tools.{name}.__main__" for name in ("demo", "engraving", "priors", "recipe")]
MODULES = [
    *(entry.split(":")[0] for entry in PROJECT["scripts"].values()),
    *TOOLS,
    "coda_tools.benchmarks.compare",
]
OF_EXTRAS = "cma matplotlib mido onnx onnxscript resvg_py safetensors scipy tomli_w torch torchvision verovio"
IN_BASE_INSTALL = f"""
import importlib, sys
class Absent:
    def find_spec(self, name, *_):
        if name in {OF_EXTRAS.split()}:
            raise ModuleNotFoundError(f"No module named {{name!r}}", name=name)
sys.meta_path.insert(0, Absent())
from coda_runtime.cli.console import run
run(importlib.import_module(sys.argv.pop(1)).app)
"""


@pytest.mark.parametrize("module", MODULES)
def test_each_command_has_a_version_and_help_without_placeholders(module):
    app = importlib.import_module(module).app
    names = [each.name or each.callback.__name__ for each in app.registered_commands]
    for subcommand in [[], *([name] for name in names if len(names) > 1)]:
        assert CliRunner().invoke(app, [*subcommand, "--version"]).stdout == f"CODA {__version__}\n"
        shown = CliRunner().invoke(app, [*subcommand, "--help"]).stdout
        assert "--version" in shown
        assert not re.search(r"<[a-z]|list\[", shown)


@pytest.mark.parametrize(
    ("line", "extra"),
    [
        ("coda_training.cli lite data -o out", "train"),
        ("coda_training.cli paper data -o out", "train"),
        ("coda_training.cli layout data -o out", "train"),
        ("coda_export.cli onnx -o out", "export"),
        ("coda_export.cli trt", "trt"),
        ("coda_tools.evaluation.cli data", "eval"),
        ("coda_tools.benchmarks.cli --plot out.png", "plot"),
        ("coda_tools.benchmarks.compare a b c d", "export,engrave"),
        ("coda_tools.demo.__main__", "eval"),
        ("coda_tools.engraving.__main__ --generate 3 -o out", "engrave"),
        ("coda_tools.priors.__main__ bundle data", "eval"),
        ("coda_tools.recipe.__main__ data -o out", "recipe"),
    ],
)
def test_the_base_install_names_the_extra_that_a_command_needs(line, extra, tmp_path):
    command = [sys.executable, "-c", IN_BASE_INSTALL, *line.split()]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    (message,) = result.stderr.splitlines()
    assert f'pip install ".[{extra}]"' in message
    assert not list(tmp_path.iterdir())
