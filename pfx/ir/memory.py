"""The memory that this process may have, and the memory that it has."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_UNITS = ("bytes", "kB", "MB", "GB", "TB", "PB")


def machine_memory(root: Path = Path("/")) -> int | None:
    """The bytes of the machine or, if fewer, of the process's container. None where the system does not say."""
    sizes = list(_container_limits(root))
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min((size for size in sizes if size > 0), default=None)


def _container_limits(root: Path) -> Iterator[int]:
    """The limits of the process's control group and of those above it, in either version of Linux's control groups."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            folder, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            own = PurePosixPath(name.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # a group with no limit holds the word "max"
                    yield int((root / "sys/fs/cgroup" / folder / group / file).read_bytes())


def resident_memory() -> int:
    """The bytes that the process holds; its peak where the system gives only that, and 0 where it gives neither."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    with suppress(ImportError):
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return 0


def in_words(size: float) -> str:
    """A size such as "1.5 GB", in the powers of 1,024 that --max-memory takes."""
    for unit in _UNITS:
        if size < 1024:
            return f"{size:.{1 if size < 10 else 0}f} {unit}".replace(".0 ", " ")
        size /= 1024
    return f"{size * 1024 ** len(_UNITS):.0e} bytes"
