"""Writing files whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pfx.formats.format import Written
from pfx.formats.protection import require_no_input
from pfx.formats.termination import orderly_termination
from pfx.ir.diagnostics import Code, NoAnswer, PfxError, UsageError

CANNOT_WRITE = Code("cannot-write", "An output file cannot be written.")

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/([0-9]+)")
_WRONG_PATH = {
    errno.ENOENT: "its folder does not exist",
    errno.ENOTDIR: "a part of its path is not a folder",
    errno.EISDIR: "it is a folder",
    errno.EACCES: "permission is denied",
    errno.EPERM: "permission is denied",
    errno.EROFS: "the file system is read-only",
    errno.ELOOP: "its symbolic links form a loop",
    errno.ENAMETOOLONG: "its name is too long",
}


def write_files(path: Path, written: Written) -> None:
    """Write a model's file and its companions. None is replaced until all are safely on disk."""
    files: dict[Path, Iterable[bytes]] = {path: map(str.encode, written.pieces())}
    for suffix, text in written.companions.items():
        if _is_stream(path) or path.suffix.lower() == suffix:
            message = f"cannot write '{path}': this format needs a {suffix} file beside it"
            raise UsageError.of(CANNOT_WRITE, message, hint="name an ordinary file with the format's own extension")
        files[companion_path(path, suffix)] = [text.encode()]
    _write_all(files)


def companion_path(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def write_bytes(path: Path, data: bytes) -> None:
    """Write one file. An existing one keeps its mode, and stays as it was if anything goes wrong."""
    _write_all({path: [data]})


@orderly_termination()
def _write_all(files: Mapping[Path, Iterable[bytes]]) -> None:
    for path in files:
        require_no_input(path)
    drafts: dict[Path, Path] = {}
    try:
        for path, data in files.items():
            with _explained(path):
                if _is_stream(path):
                    _send(path, data)
                else:
                    target = Path(os.path.realpath(path))
                    # Noted before it exists, so that Ctrl-C at any moment still finds it.
                    drafts[target] = target.with_name(f".pfx-{os.urandom(8).hex()}.tmp")
                    _draft(target, drafts[target], data)
        for target, draft in drafts.items():
            with _explained(target):
                os.replace(draft, target)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _is_stream(path: Path) -> bool:
    """Whether the path is a pipe, device or open descriptor, which must be written to and never replaced."""
    try:
        return bool(_DESCRIPTOR.fullmatch(str(path))) or not stat.S_ISREG(path.stat().st_mode)
    except OSError:
        return False


def _send(path: Path, data: Iterable[bytes]) -> None:
    # Opening /dev/stdout anew would truncate a file that the shell is appending to.
    found = _DESCRIPTOR.fullmatch(str(path))
    target = int(found[2] or {"out": 1, "err": 2}[found[1]]) if found else path
    with open(target, "wb", closefd=not found) as stream:
        stream.writelines(data)


def _draft(target: Path, draft: Path, data: Iterable[bytes]) -> None:
    try:
        mode = stat.S_IMODE(target.stat().st_mode)
    except FileNotFoundError:
        mode = None
    if mode is not None and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "read-only")
    with open(draft, "xb") as stream:
        if mode is not None:
            with suppress(OSError):  # some file systems have no modes
                os.chmod(draft, mode)
        stream.writelines(data)
        stream.flush()
        os.fsync(stream.fileno())  # a full disk may show only here


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has gone, which the command treats as a quiet end
    except OSError as error:
        kind: type[PfxError] = UsageError if error.errno in _WRONG_PATH else NoAnswer
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else _WRONG_PATH.get(error.errno or 0, str(error.strerror or error).lower())
        hint = "free some space, or write elsewhere" if full else "choose another output path"
        raise kind.of(CANNOT_WRITE, f"cannot write '{path}': {cause}", hint=hint) from None
