"""Rules on imports that import-linter cannot state."""

from graphlib import TopologicalSorter

import grimp
import pytest

from pfx import toolkit


def test_no_file_imports_in_a_circle():
    """Imports inside functions and those for type checking count too. A `CycleError` names the files."""
    graph = grimp.build_graph("pfx", "pfx_converters", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "pfx.toolkit" in TopologicalSorter(imports).static_order()


def test_the_toolkit_gives_the_names_that_it_lists_and_no_others():
    assert all(hasattr(toolkit, name) for name in toolkit._homes().keys() - {"Spot"})  # that is only a type
    with pytest.raises(ImportError):
        from pfx.toolkit import prepare  # noqa: F401
