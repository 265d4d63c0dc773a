"""Each fault of a native file is reported with its cause and place, and all in one run."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfx.formats.native import NATIVE
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Name
from pfx.kinds.check import check
from support import document
from support.native import at, cycle, faults, native, places, read

BROKEN = {
    "json": """{"pfx": 1, "model": {"kind": "gspn",
  "places": [{"name": "idle", "tokns": 1}],
  "transitions": [
    {"name": "a", "timing": "imediate", "inputs": [{"place": "idel"}]},
    {"name": "b", "rate": "2 *", "inputs": [{"place": "idle", "multiplicity": -1}]}]}}""",
    "yaml": """pfx: 1
model:
  kind: gspn
  places: [{name: idle, tokns: 1}]   # é
  transitions:
    - {name: a, timing: imediate, inputs: [{place: idel}]}
    - name: b
      rate: 2 *
      inputs: [{place: idle, multiplicity: -1}]""",
    "xml": """<pfx version="1"><gspn>
  <place name="idle" tokns="1"/> <!-- é <place/> -->
  <transition name="a" timing="imediate"><input place="idel"/></transition>
  <transition name="b"
     rate="2 *"><input place="idle" multiplicity="-1"/></transition></gspn></pfx>""",
}
SPOTS = {
    "json": ['"tokns', '"timing', '"place": "idel', '"rate', '"multiplicity'],
    "yaml": ["tokns", "timing", "place: idel", "rate", "multiplicity"],
    "xml": ["tokns", "timing", 'place="idel', "rate", "multiplicity"],
}


@pytest.mark.parametrize("spelling", BROKEN)
def test_faults_of_structure_and_of_meaning_come_in_one_run(spelling):
    text = BROKEN[spelling]
    found = faults(text)
    codes = ["unknown-key", "bad-value", "unknown-name", "syntax", "bad-value"]
    assert places(found) == [(code, *at(text, spot)) for code, spot in zip(codes, SPOTS[spelling], strict=True)]
    assert [fault.hint for fault in found[:3]] == [f"did you mean '{w}'?" for w in ("tokens", "immediate", "idle")]
    assert found[0].location.source_line == text.split("\n")[found[0].location.line - 1]


def json_with(members):
    return '{"pfx": 1,\n' + members + ', "model": ' + json.dumps(cycle()) + "}"


def yaml_with(transition):
    return "pfx: 1\nmodel:\n  kind: gspn\n  places: [{name: p}]\n  transitions:\n    - " + transition + "\n"


def xml_with(inner):
    return f'<pfx version="1">\n{inner}</pfx>'


CAUSES = [
    (json_with('"name": "a", "name": "b"'), "is repeated", '"name": "b'),
    (json_with('"parameters": {"a": 0,5}'), "decimal comma", "0,5"),
    (json_with('"parameters": {"a": "0,5"}'), "decimal comma", '"a"'),
    (json_with('"parameters": {"a": 1 , }'), "trailing comma", ", }"),
    (json_with('/* load */ "name": "a"'), "no comments", "/*"),
    (json_with('// load\n"name": "http://a"'), "no comments", "// l"),
    (json_with('"parameters": {"a": NaN}'), "NaN is not a number", "NaN"),
    (json_with('"parameters": {"a": -Infinity}'), "Infinity is not a number", "-Inf"),
    (json_with('"parameters": {"a": 1e999}'), "too large", "1e999"),
    (json_with('"parameters": {"a": ' + "9" * 5000 + "}"), "too large", "999"),
    (json_with('"name": "\\ud800"'), "surrogate", '"\\ud'),
    (json_with("'name': 'a'"), "straight double quotes", "'name"),
    (json_with('"name": "a" "description": "b"'), "expected a comma", '"description'),
    (json_with('"name": "C:\\models"'), "backslash", "\\m"),
    (json_with('"name": 5'), "'name' must be text, but is 5", '"name": 5'),
    (json_with('"json_schema": "a"'), "no key 'json_schema'", '"json_schema'),
    (json.dumps({"model": cycle()}), "lacks the key 'pfx'", "{"),
    (native({"places": [], "transitions": []}), "has no 'kind'", '"model'),
    (native({**cycle(), "kind": "gpsn"}), "did you mean 'gspn'", '"kind'),
    (native({**cycle(), "places": {"name": "p"}}), "must be a list", '"places'),
    (native({"kind": "chain", "states": [{"name": "a"}], "edges": [{"source": "a", "to": "a"}]}), "'from'", '"source'),
    ('{"pfx": 2, "shiny": true}', "newer than version 1", '"pfx'),
    ('{"pfx": "1", "model": 1}', "not a version", '"pfx'),
    ('<pfx version="2"><shiny/></pfx>', "newer than version 1", "version"),
    ("pfx: 2\nshiny: true", "newer than version 1", "pfx"),
    (yaml_with("name: a\n      rate: 1\n      rate: 2"), "is repeated", "rate: 2"),
    (yaml_with("{name: a, rate: 0,5}"), "decimal comma", ",5"),
    (yaml_with("name: a\n      rate: 0,5"), "decimal comma", "rate"),
    (yaml_with("name: a\n      rate: 1\n      guard: #p > 0"), "as a comment", "guard"),
    (yaml_with("name: a\n      rate: 1\n      guard: ! false"), "YAML tag", "! f"),
    (yaml_with("name: !!python/object/apply:len [a]"), "YAML tag", "!!"),
    (yaml_with("name: a\n\trate: 1"), "tab", "\t"),
    (yaml_with("name: 'a"), "never closed", "'a"),
    (yaml_with("&a [*a]"), "no finished anchor", "*a"),
    (yaml_with("{name: a, rate: 1}\n---\npfx: 1 # again"), "second YAML document", "pfx: 1 #"),
    (xml_with('<parameter name="a" /><parameter  name="a"/><gspn/>'), "is repeated", "<parameter  "),
    (xml_with('<parameter name="a" value="0,5"/><gspn/>'), "decimal comma", "<parameter"),
    (xml_with('<gspn><places><place name="p"/></places></gspn>'), "directly here", "<places"),
    (xml_with('<gspn><place name="p">3</place></gspn>'), "holds the text '3'", "<place"),
    (xml_with("<gspn><place/></gspn>"), "lacks the attribute 'name'", "<place"),
    (xml_with("<gspn/><chain/>"), "only one", "<chain"),
    (xml_with(""), "one of the elements <queueing_network>", "<pfx"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "cause", "spot"), CAUSES, ids=[case[1] for case in CAUSES])
def test_the_one_message_names_the_cause(text, cause, spot):
    (found,) = faults(text)
    assert cause in str(found)
    assert (found.location.line, found.location.column) == at(text, spot)


@pytest.mark.parametrize(
    ("inner", "cause"),
    [
        ("<gspn></chain>", "</chain> does not close <gspn>"),
        ('<gspn><place name="a&b"/></gspn>', "&amp;"),
        ('<gspn><place name="a<b"/></gspn>', "&lt;"),
        ('<gspn><place name="&nbsp;"/></gspn>', "&nbsp; is not one of XML's own"),
        ('<gspn><place name="a" name="b"/></gspn>', "'name' is repeated"),
        ("<gspn><place name=a/></gspn>", "between quotes"),
        ("<!-- a -- b --><gspn/>", "holds '--'"),
        ("<gspn/></pfx><pfx>", "follows the end"),
    ],
)
def test_broken_xml_is_explained(inner, cause):
    (found,) = faults("\n<?xml version='1.0'?>\n" + xml_with(inner))
    assert cause in str(found)
    assert found.location.line == 4


def test_all_of_a_json_files_slips_are_listed():
    found = faults(json_with('"parameters": {"a": 0,5, "b": 1.000,25, "a": 2,}, // c\n"nmae": "x"'))
    assert [fault.code for fault in found] == ["syntax", "syntax", "repeated-key", "syntax", "syntax", "unknown-key"]


def test_yaml_values_take_the_type_of_their_field():
    model = read(
        "pfx: 1\nname: 1.10\nparameters:\n  on: 1e-3\n  open:\n  ten: 010\n"
        "model:\n  kind: gspn\n  places: [{name: no}, {name: 007}, {name: null}, {name: 2024-01-01}]\n  transitions:\n"
        "    - &first {name: a, rate: on, inputs: [{place: no}]}\n    - {<<: *first, name: b}\n"
    )
    assert (model.name, model.parameters) == ("1.10", {"on": 0.001, "open": None, "ten": 10})
    assert [place.name for place in model.model.places] == ["no", "007", "null", "2024-01-01"]
    assert [(each.name, each.rate) for each in model.model.transitions] == [("a", Name("on")), ("b", Name("on"))]


def test_a_whole_number_may_have_a_point():
    chain = {
        "kind": "chain",
        "counter": "n",
        "states": [{"name": "a"}],
        "edges": [{"from": "a", "to": "a", "step": 2.0}],
    }
    model = read(json.dumps({"pfx": 1.0, "model": chain}))
    assert repr(model.model.edges[0].step) == "2"
    assert NATIVE[1].write(read('<pfx version="1.0"><gspn/></pfx>')).text.count('<pfx version="1">') == 1


def test_schema_references_are_allowed():
    assert read(json_with('"$schema": "pfx.schema.json"')).json_schema == "pfx.schema.json"
    hint = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="pfx.xsd"'
    assert read(f'<pfx version="1" {hint}><gspn/></pfx>').model.kind == "gspn"


MIXED = {
    "kind": "composition",
    "components": [
        {"name": "net", "model": {**cycle("mu * #idle"), "measures": [{"name": "m", "value": "#idle > 0"}]}},
        {"name": "q", "use": "queue", "with": {"rate": 2, "batch": [0.5, 0.5]}},
        {"name": "c", "model": {"kind": "chain", "counter": "n", "states": [{"name": "s", "values": {"v": 1}}]}},
        {"name": "p", "model": {"kind": "pepa", "definitions": [], "system": {"kind": "stop"}}},
    ],
    "connections": [{"from": "net.work", "to": "q.arrive"}],
}
SOUND = {spelling.name: spelling.write(document(MIXED, mu=2)).text for spelling in NATIVE}
PIECES = [*"{}[]:,\"'<>&/\\#*!-\n\t \xa0", "null", "1e999", "kind", "<value>", "&a ", "*a", "<<: ", "? ", "", "0"]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=2)


@pytest.mark.parametrize("spelling", NATIVE, ids=lambda spelling: spelling.name)
@settings(max_examples=50)
@given(EDITS)
def test_any_damage_gives_a_model_or_placed_diagnostics(spelling, edits):
    text = SOUND[spelling.name]
    for share, length, piece in edits:
        start = int(share * len(text))
        text = text[:start] + piece + text[start + length :]
    try:
        found = check(read(text, format_name=spelling.name))
    except InvalidModel as error:
        found = error.diagnostics
        assert found
    assert all(1 <= fault.location.line <= text.count("\n") + 1 and "pydantic" not in str(fault) for fault in found)
