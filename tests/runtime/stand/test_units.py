"""The page's turning and its state, without a browser."""

import subprocess
from pathlib import Path

import pytest

from support import needs_program


@needs_program("node")
@pytest.mark.parametrize(
    "file", sorted(Path(__file__).with_name("units").glob("*.test.mjs")), ids=lambda f: f.name
)
def test_in_node(file):
    result = subprocess.run(["node", "--test", file], capture_output=True, encoding="utf-8", check=False)
    assert result.returncode == 0, result.stdout
