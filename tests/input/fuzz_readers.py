"""Coverage-guided fuzzing of the readers: any input must give a model or a diagnostic. It needs `pip install atheris`.

    python tests/input/fuzz_readers.py pnml,pepa SCRATCH_FOLDER samples -max_total_time=30

Each new kind of failure is printed and its input kept in the scratch folder's `failures`, and the run goes on.
"""

import os
import sys
import traceback
from functools import partial
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pfx", "pfx_converters"]):
    import pkgutil

    import pfx_converters
    from pfx import formats, kinds

    for package in (formats, kinds, pfx_converters):
        for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
            __import__(module.name)

from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.ir.diagnostics import PfxError, collecting
from pfx.kinds.check import check

SCRATCH = Path(sys.argv[2])
FAILURES = SCRATCH / "failures"
seen = set()


def read(format_name, data):
    # GreatSPN's reader looks for a .def file beside this path.
    source = Source(data, "input", SCRATCH / "input")
    try:
        with collecting():
            check(read_document(source, format_name))
    except PfxError:
        pass
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        if (spot := (frame.filename, frame.lineno)) not in seen:
            seen.add(spot)
            kept = FAILURES / f"{format_name}-{len(seen)}"
            kept.write_bytes(data)
            print(f"FAILURE {kept}: {error!r:.200} at {frame.filename}:{frame.lineno}", flush=True)


def fuzz(format_name):
    for folder in (FAILURES, SCRATCH / format_name):
        folder.mkdir(parents=True, exist_ok=True)
    options = [str(SCRATCH / format_name), *sys.argv[3:], f"-artifact_prefix={FAILURES}/{format_name}-"]
    atheris.Setup([sys.argv[0], *options], partial(read, format_name))
    atheris.Fuzz()


if __name__ == "__main__":
    for name in sys.argv[1].split(","):
        print(f"FORMAT {name}", flush=True)
        # A run ends its process, and instrumenting anew for each format would take longer than a short run.
        if os.fork() == 0:
            fuzz(name)
            sys.exit()
        os.wait()
