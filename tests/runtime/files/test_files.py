"""The checks on files that all commands share."""

import os

import pytest

from coda_runtime import CodaError
from coda_runtime.files.reading import read_text
from coda_runtime.files.writing import check_outputs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_text_is_read_in_any_unicode_encoding(tmp_path, encoding):
    (tmp_path / "config.toml").write_bytes("# étude\r\nseed = 1\r\n".encode(encoding))
    assert read_text(tmp_path / "config.toml").splitlines() == ["# étude", "seed = 1"]


def test_an_output_never_replaces_an_input_under_another_name(tmp_path):
    (tmp_path / "layout.json").touch()
    (tmp_path / "other.json").hardlink_to(tmp_path / "layout.json")
    with pytest.raises(CodaError, match=r"other\.json: is an input"):
        check_outputs([tmp_path / "other.json"], [tmp_path / "layout.json"])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_neither_waited_for_nor_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "track.csv")
    with pytest.raises(CodaError, match="is a pipe"):
        read_text(pipe)
    with pytest.raises(CodaError, match="is a pipe"):
        check_outputs([pipe], [])
