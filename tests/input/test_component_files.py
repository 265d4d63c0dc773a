"""Components that are files."""

import pytest

from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.ir.binding import bind, define
from pfx.ir.codes import UNUSED
from pfx.ir.diagnostics import InvalidModel, diagnose
from pfx.ir.limits import Limits
from pfx.kinds.check import check
from support.native import at, cycle, native


def using(*files, settings=None, **parameters):
    parts = [{"name": f"c{i}", "file": file, "with": settings or {}} for i, file in enumerate(files)]
    return native({"kind": "composition", "components": parts}, **parameters)


@pytest.fixture
def load(tmp_path):
    """Write files into the folder `model`, and read the first."""

    def load(files):
        for name, text in files.items():
            (tmp_path / "model" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "model" / name).write_text(text)
        return read_document(Source.open(tmp_path / "model" / next(iter(files))))

    return load


def refusal(load, files):
    with pytest.raises(InvalidModel) as raised:
        load(files)
    return raised.value.diagnostics


def test_setting_a_parameter_changes_those_that_use_it_and_outer_ones_stay_symbolic(load):
    part = native(cycle("twice + load"), base=1, twice="2 * base", load=100, spare=None)
    model = load({"top": using("part", settings={"base": "load + 1"}, load=2, twice=-1), "part": part})
    assert bind(model).components[0].model.transitions[0].rate == 2 * (2 + 1) + 100
    assert bind(define(model, {"load": 4})).components[0].model.transitions[0].rate == 2 * (4 + 1) + 100


def test_paths_are_relative_to_the_file_that_names_them(load):
    files = {
        "top": using("my parts\\middle", settings={"speed": 5}),
        "my parts/middle": using("../leaf", settings={"mu": "speed * 2"}, speed=1),
        "leaf": native(cycle("mu"), mu=None),
    }
    assert bind(load(files)).components[0].model.components[0].model.transitions[0].rate == 10


def test_faults_of_every_component_come_in_one_run(load):
    top = using("part", "absent", "broken", settings={"nu": 1})
    found = refusal(load, {"top": top, "part": native(cycle("mu"), mu=None), "broken": native(cycle(colour=1))})
    assert [fault.code for fault in found] == ["unknown-name", "unbound-parameter", "cannot-read", "unknown-key"]
    assert (found[0].location.line, found[0].location.column) == at(top, '"nu"')
    assert (found[2].location.line, found[2].location.column) == at(top, '"file": "absent')
    assert found[3].location.file.endswith("broken")


def test_a_file_does_not_see_the_outer_parameters(load):
    (found,) = refusal(load, {"top": using("part", mu=1), "part": native(cycle("mu"))})
    assert (found.code, found.location.file[-4:]) == ("unknown-name", "part")


def test_later_diagnostics_land_in_the_components_own_file(load):
    leaf = native(cycle("mu"), mu=-1)
    model = load({"top": using("middle"), "middle": using("leaf"), "leaf": leaf})
    (error,) = [found for found in check(model) if found.severity == "error"]
    assert (error.location.file[-4:], error.location.line, error.location.column) == ("leaf", *at(leaf, '"rate"'))
    by_name = ("components", "c0", "model", "components", "c0", "model", "transitions", "work", "rate")
    assert model.placed(diagnose(UNUSED, "", by_name)).location == error.location
    assert model.placed(diagnose(UNUSED, "", by_name[:2])).location.file.endswith("top")


def test_a_cycle_is_an_error(load):
    (found,) = refusal(load, {"top": using("a"), "a": using("b"), "b": using("./a")})
    assert found.code == "file-cycle"
    assert found.message.count("→") == 2


def test_a_file_outside_the_folder_needs_permission(load, tmp_path):
    load({"../outside": native(cycle())})
    (tmp_path / "model" / "link").symlink_to(tmp_path / "outside")
    files = {"top": using("../outside", "link", str(tmp_path / "outside"))}
    assert ["--allow-outside" in found.hint for found in refusal(load, files)] == [True] * 3
    with Limits(allow_outside=True).applied():
        assert len(load(files).model.components) == 3


def test_only_ordinary_local_files_are_read(load, tmp_path):
    files = {"top": using((tmp_path / "model" / "part").as_uri(), ".", "a\0b"), "part": native(cycle())}
    assert [found.code for found in refusal(load, files)] == ["outside-folder", "cannot-read", "outside-folder"]


def test_exponential_fan_out_is_refused(load):
    files = {f"f{n}": using(f"f{n + 1}", f"./f{n + 1}") for n in range(40)} | {"f40": native(cycle())}
    assert {found.hint for found in refusal(load, files)} == {"raise it with --max-file-size"}


def test_parameters_that_double_are_refused(load):
    doubling = {f"p{n + 1}": f"p{n} * p{n}" for n in range(60)}
    part = native(cycle("p60"), p0=1, **doubling)
    (found,) = refusal(load, {"top": using("part", settings={"p0": "x"}, x=1), "part": part})
    assert "--max-expression-size" in found.hint
    assert bind(load({"top": using("part")})).components[0].model.transitions[0].rate == 1


def test_a_long_line_of_files_meets_the_nesting_limit(load):
    files = {f"f{n}": using(f"f{n + 1}") for n in range(5)} | {"f5": native(cycle())}
    with Limits(nesting=6).applied():
        assert load(files).model.kind == "composition"
    with Limits(nesting=5).applied():
        assert "--max-nesting" in refusal(load, files)[0].hint
