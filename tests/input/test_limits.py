"""Each limit on input refuses quickly, and names the option that raises it."""

import io
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from pfx.formats.source import Source
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.limits import Limits
from pfx.kinds.check import check
from support.native import at, cycle, faults, native, read

DEEP = 100_000
ALIASES = "pfx: 1\na0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
HOSTILE = {
    "json brackets": ('{"pfx": 1, "model": ' + "[" * DEEP + "]" * DEEP + "}", "--max-nesting"),
    "bare brackets": ("[" * DEEP, "--max-nesting"),
    "yaml brackets": ("pfx: 1\nmodel: " + "[" * DEEP, "--max-nesting"),
    "yaml dashes": ("pfx: 1\nmodel:\n" + "- " * DEEP, "--max-nesting"),
    "xml elements": ('<pfx version="1">' + "<a>" * DEEP + "</a>" * DEEP + "</pfx>", "--max-nesting"),
    "expression brackets": (native(cycle("(" * DEEP + "1" + ")" * DEEP)), "--max-nesting"),
    "long expression": (native(cycle("+".join("1" * (DEEP + 1)))), "--max-expression-size"),
    "power tower": (native(cycle("9^9^9^9")), "--max-value"),
    "large number": (native(cycle(1e101)), "--max-value"),
    "alias bomb": (ALIASES, "--max-file-size"),
    "entity bomb": (f'<!DOCTYPE pfx [<!ENTITY e0 "x">{ENTITIES}]><pfx version="1" name="&e12;"/>', "the entity 'e0'"),
}
UNDER_CAPS = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from pfx.kinds.check import check
from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.ir.diagnostics import InvalidModel

def verdict(text):
    try:
        return str(check(read_document(Source(text.encode()))))
    except InvalidModel as error:
        return str(error)

json.dump({name: verdict(text) for name, text in json.load(sys.stdin).items()}, sys.stdout)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_hostile_files_are_refused_under_a_cap_on_memory_and_time():
    files = json.dumps({name: text for name, (text, _) in HOSTILE.items()})
    run = subprocess.run([sys.executable, "-c", UNDER_CAPS], input=files, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    for name, verdict in json.loads(run.stdout).items():
        assert HOSTILE[name][1] in verdict, name


@pytest.mark.parametrize("name", ["json brackets", "yaml dashes", "xml elements"])
def test_a_raised_nesting_limit_still_gives_a_diagnostic(name):
    with Limits(nesting=10**6).applied():
        assert faults(HOSTILE[name][0][:20_000])


def test_the_nesting_limit_of_other_formats_is_exact():
    with Limits(nesting=3).applied():
        assert Source(b'[{"a": ["[[["]}]').json == [{"a": ["[[["]}]
        assert Source(b"<a><a><a/></a></a>").xml.tag == "a"
        with pytest.raises(InvalidModel, match=r":1:9: .*--max-nesting"):
            _ = Source(b'[{"a": [[]]}]').json
        with pytest.raises(InvalidModel, match=r":1:10: .*--max-nesting"):
            _ = Source(b"<a><a><a><a/></a></a></a>").xml


def test_the_size_limit_holds_for_files_and_for_endless_input(tmp_path, monkeypatch):
    class Endless(io.RawIOBase):
        def read(self, size):
            return b" " * size

    path = tmp_path / "model"
    path.write_bytes(b" " * 11)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=Endless()))
    with Limits(file_size=11).applied():
        assert len(Source.open(path).data) == 11
    for opening in (lambda: Source.open(path), Source.from_stdin):
        with Limits(file_size=10).applied(), pytest.raises(InvalidModel, match="--max-file-size"):
            opening()


def test_a_raised_value_limit_admits_the_number():
    with Limits(value=1e200).applied():
        assert check(read(native(cycle(1e101)))) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("declaration", ["<!ENTITY secret SYSTEM '{}'>", "<!ENTITY % secret SYSTEM '{}'> %secret;"])
def test_an_external_entity_is_refused_by_name(tmp_path, declaration, encoding):
    target = tmp_path / "private.txt"
    target.write_text("private-words")
    doctype = f"<!-- c -->\n<!DOCTYPE pfx [\n{declaration.format(target.as_uri())}]>"
    text = f'{doctype}<pfx version="1"><description>&secret;</description><gspn/></pfx>'
    (found,) = faults(text.encode(encoding))
    assert "the external entity 'secret'" in found.message
    assert (found.location.line, found.location.column) == at(text, "<!ENTITY")
    assert "private-words" not in repr(found)


def test_a_doctype_is_skipped_and_its_dtd_is_not_read(tmp_path):
    dtd = tmp_path / "model.dtd"
    dtd.write_text('<!ATTLIST pfx name CDATA "from the dtd"><!ENTITY word "x">')
    doctype = f"<!DOCTYPE pfx SYSTEM '{dtd.as_uri()}'>"
    assert read(f'{doctype}<pfx version="1"><gspn/></pfx>').name is None
    assert "&word;" in faults(f'{doctype}<pfx version="1" name="&word;"><gspn/></pfx>')[0].message


def test_validating_json_loads_no_other_parser_and_looks_for_no_plugin():
    script = (
        "import sys; from pfx.formats.reading import *; from pfx.formats import registry\n"
        "from pfx.kinds.check import check\n"
        "assert check(read_document(Source.from_stdin())) == []\n"
        "print(registry._entry_points.cache_info().misses, {'lxml', 'yaml', 'numpy', 'lark'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script],
        input=native(cycle()),
        capture_output=True,
        text=True,
        env=os.environ,
        check=True,
    )
    assert run.stdout == "0 set()\n"
