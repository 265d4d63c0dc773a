"""The notebook runs in a real kernel, and the reference covers the public API."""

import inspect
import json
import math
import re
import runpy
import shutil
import sys

import pytest

import pfx
from support import ROOT

REFERENCE = next((ROOT / "docs").rglob("api.md"))
NOTEBOOK = next((ROOT / "docs").rglob("notebook.ipynb"))


def test_the_reference_has_every_public_name_and_what_the_functions_return():
    page = REFERENCE.read_text(encoding="utf-8")
    functions = [public for name in pfx.__all__ if inspect.isfunction(public := getattr(pfx, name))]
    returned = {name for one in functions for name in re.findall(r"\b[A-Z]\w+", one.__annotations__["return"])}
    names = {*pfx.__all__, *returned} - {"Any", "None"}
    assert [name for name in names if f"### {name}\n" not in page and f"| `{name}` |" not in page] == []
    assert runpy.run_path(ROOT / "docs" / "api_reference.py")["reference"]() in page, "run `make generated`"


def time_at_the_database(load, servers):
    """M/M/c, by Erlang's C formula."""
    offered = 0.8 * load * 0.25
    if offered >= servers - 1e-9:
        return math.inf
    all_busy = offered**servers / math.factorial(servers) * servers / (servers - offered)
    waits = all_busy / (all_busy + sum(offered**n / math.factorial(n) for n in range(servers)))
    return 0.25 + waits * 0.25 / (servers - offered)


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_the_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    # A kernel of the test's own, so that it is this Python whichever kernels the machine has.
    (kernel := tmp_path / "kernels" / "tested").mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "tested", "language": "python"}))
    for variable in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), kernel_name="tested", timeout=120)

    def shown(words, form):
        [cell] = (cell for cell in notebook.cells if cell.cell_type == "code" and words in cell.source)
        [output] = cell.outputs  # and so no warning
        return output["data"][form]

    assert "<svg" in shown("pfx.Network(", "text/html")
    assert "exact" in shown("result = ", "text/html")
    assert "<table" in shown("result.to_pandas", "text/html")
    assert "<svg" in shown("pfx.draw(shop", "image/svg+xml")
    assert shown("sweep.plot()", "image/png") and shown("pfx.transient", "image/png")
    enough = {load: [c for c in (2, 3, 4) if time_at_the_database(load, c) < 0.5] for load in range(2, 17)}
    fewest = {load: servers[0] for load, servers in enough.items() if servers}
    assert "".join(shown("groupby", "text/plain").split()) == "".join(str(fewest).split())
    assert (tmp_path / "shop.jsimg").exists()
