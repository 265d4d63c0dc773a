"""An output file is written whole or not at all."""

import errno
import os

import pytest

from pfx.formats.format import Written
from pfx.formats.output import write_bytes, write_files
from pfx.ir.diagnostics import NoAnswer, UsageError

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@posix
def test_a_link_is_followed_and_the_mode_is_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_bytes(link, b"new")
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o640)
    assert contents(tmp_path) == {"real": "new", "link": "new"}


@pytest.mark.parametrize(
    ("accident", "raised"), [(OSError(errno.ENOSPC, "full"), NoAnswer), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_an_accident_in_a_companion_leaves_both_old_files_and_no_litter(tmp_path, monkeypatch, accident, raised):
    write_files(tmp_path / "a.net", Written("old net", {".def": "old def"}))
    calls = []

    def fail_second(descriptor):
        calls.append(descriptor)
        if len(calls) == 2:
            raise accident

    monkeypatch.setattr(os, "fsync", fail_second)
    with pytest.raises(raised):
        write_files(tmp_path / "a.net", Written("new net", {".def": "new def"}))
    assert contents(tmp_path) == {"a.net": "old net", "a.def": "old def"}


def test_a_wrong_path_is_explained(tmp_path):
    with pytest.raises(UsageError, match="its folder does not exist"):
        write_bytes(tmp_path / "absent" / "a", b"")
    with pytest.raises(UsageError, match="it is a folder"):
        write_bytes(tmp_path, b"")
    with pytest.raises(UsageError, match=r"needs a \.def file"):
        write_files(tmp_path / "a.def", Written("", {".def": ""}))
    assert contents(tmp_path) == {}


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_bytes(pipe, b"model")
    assert (os.read(reader, 100), pipe.is_fifo()) == (b"model", True)
    os.close(reader)


@posix
def test_standard_output_is_appended_to(capfd, tmp_path):
    os.write(1, b"before ")
    write_bytes(type(tmp_path)("/dev/stdout"), b"model")
    assert capfd.readouterr().out == "before model"
