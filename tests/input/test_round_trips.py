"""The three spellings hold any document, and the schemas describe them."""

import json
import re
from functools import cache

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import pfx
from pfx.formats.format import ReadOptions
from pfx.formats.native import JSON, NATIVE, XML, YAML
from pfx.formats.native.shapes import ListOf, OneOf, Record, TableOf, all_records, fields
from pfx.formats.reading import read_document
from pfx.formats.registry import all_formats, detect
from pfx.formats.schema import json_schema, xml_schema
from pfx.formats.source import Source
from pfx.ir.diagnostics import collecting
from pfx.ir.document import Document
from pfx.kinds.check import check
from support import ROOT, SAMPLES, document
from support.native import cycle, native, read
from support.pages import manual_page

AWKWARD = [
    *["no", "y", "null", "~", "007", "1e-3", "1:30", "true", "infinite", "<<", "- a", "a: b", "a #b", "[a, b]", "*a"],
    *[
        " a ",
        "a b",
        "\n",
        "a\r\nb",
        "\t",
        "\0\x07\x1a",
        "\x85\u2028",
        "a\xa0b",
        "\xa0",
        "\ufeff",
        "\uffff",
        "é",
        "队列😀",
    ],
    *["<a>&amp;", "]]>", "-->", '"', "'", "\\", "_x0007_", "_x005F_", "_x0007\x07", "pfx", "k" * 1100],
]
SCALARS = {
    "label": AWKWARD,
    "text": ["", *AWKWARD],
    "flag": [True, False],
    "whole": [-3, 0, 1, 2**60],
    "real": [0, -1.5, 1e-7, 1e300, 0.1 + 0.2],
    "expression": [
        0,
        2,
        -1,
        2.0,
        1e-5,
        1e-200,
        1e22,
        1e100,
        0.1 + 0.2,
        False,
        "a",
        "2 * a",
        "#p > 0 && !b",
        "min(a, -1)",
    ]
    + ["#" + json.dumps(name) for name in AWKWARD[:30]]
    + [json.dumps(name) for name in AWKWARD[:30]],
}


def random_part(shape, random, depth=0):
    """Data of a shape, with any of its optional fields."""
    count = random.randint(0, 2) if depth < 7 else 0
    if isinstance(shape, ListOf):
        if shape.or_single and random.random() < 0.5:
            return random_part(shape.item, random)
        return [random_part(shape.item, random, depth + 1) for _ in range(count)]
    if isinstance(shape, TableOf):
        values = [random_part(shape.item, random, depth + 1), *[None] * shape.nullable]
        return {random.choice(AWKWARD): random.choice(values) for _ in range(count)}
    if isinstance(shape, OneOf):
        kinds = ["stop"] if depth > 6 and "stop" in shape.kinds else list(shape.kinds)
        return random_part(Record(shape.kinds[random.choice(kinds)]), random, depth)
    if isinstance(shape, Record):
        chosen = [field for field in fields(shape.node).values() if field.required or random.random() < 0.7]
        values = ((field, 1 if field.key == "pfx" else random_part(field.shape, random, depth + 1)) for field in chosen)
        return {field.key: value for field, value in values if not (field.nullable and value == [])}
    return random.choice([*SCALARS.get(shape.type, ()), *shape.words])


@cache
def validators():
    schema = json.loads(json_schema())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema), etree.XMLSchema(etree.fromstring(xml_schema().encode()))


def assert_schemas_accept(model):
    for_json, for_xml = validators()
    for_json.validate(json.loads(JSON.write(model).text))
    for_xml.assertValid(etree.fromstring(XML.write(model).text.encode()))


def assert_round_trips(model):
    for spelling in NATIVE:
        text = spelling.write(model).text
        source = Source(text.encode())
        assert detect(source) is spelling
        back = spelling.read(source, ReadOptions())
        assert back == model
        assert spelling.write(back).text == text


@given(st.randoms(use_true_random=True))
def test_random_documents_survive_every_spelling_and_satisfy_the_schemas(random):
    model = Document.model_validate(random_part(Record(Document), random))
    assert_round_trips(model)
    assert_schemas_accept(model)
    assert yaml.safe_load(YAML.write(model).text) == json.loads(JSON.write(model).text)


@given(st.text(min_size=1))
def test_any_text_survives_as_a_name_a_key_and_a_list_item(name):
    net = {**cycle(place=name), "measures": [{"name": name, "kind": "throughput", "labels": [name, name]}]}
    assert_round_trips(Document(description=name, parameters={name: 1}, model=net))


def test_every_awkward_name_survives():
    net = {**cycle(), "measures": [{"name": name, "kind": "throughput", "labels": [name]} for name in AWKWARD]}
    assert_round_trips(Document(description="".join(AWKWARD), parameters=dict.fromkeys(AWKWARD), model=net))


def test_the_deepest_term_that_the_limit_allows_survives():
    term = {"kind": "stop"}
    for _ in range(99):
        term = {"kind": "choice", "options": [term]}
    model = document({"kind": "pepa", "definitions": [{"name": "P", "body": term}], "system": {"kind": "stop"}})
    for spelling in NATIVE:
        text = spelling.write(model).text
        assert spelling.write(read(text)).text == text


def test_files_are_short_and_idiomatic():
    model = read(native({**cycle(rate="2*mu", servers=1), "measures": []}, mu=0.5))
    assert XML.write(model).text.splitlines()[1:6] == [
        '<pfx version="1">',
        '  <parameter name="mu" value="0.5"/>',
        "  <gspn>",
        '    <place name="idle" tokens="1"/>',
        '    <transition name="work" rate="2 * mu">',
    ]
    assert JSON.write(model).text.splitlines()[1:6] == [
        '  "pfx": 1,',
        '  "parameters": {"mu": 0.5},',
        '  "model": {',
        '    "kind": "gspn",',
        '    "places": [{"name": "idle", "tokens": 1}],',
    ]
    assert "servers" not in YAML.write(model).text


@pytest.mark.parametrize(("name", "generate"), [("pfx.schema.json", json_schema), ("pfx.xsd", xml_schema)])
def test_the_shipped_schemas_match_the_models(name, generate):
    assert (ROOT / "schemas" / name).read_text(encoding="utf-8") == generate(), (
        f"schemas/{name} is stale: run `make generated`"
    )


def test_every_record_is_described():
    assert all(node.__doc__ for node in all_records())


def test_the_schemas_refuse_what_pfx_refuses():
    for_json, for_xml = validators()
    sound = json.loads(native(cycle()))
    assert for_json.is_valid(sound)
    assert not for_json.is_valid({"model": sound["model"]})
    assert not for_json.is_valid(json.loads(native(cycle(timing="slow"))))
    assert not for_json.is_valid(json.loads(native(cycle(colour="red"))))
    for inner in ("", "<gspn><place/></gspn>", '<gspn><place name="p" colour="red"/></gspn>', "<gspn/><gspn/>"):
        assert not for_xml.validate(etree.fromstring(f'<pfx version="1">{inner}</pfx>'))


def sample_files():
    with collecting():
        endings = tuple(end for found in all_formats() if found.read for end in found.extensions)
    return sorted(path for path in SAMPLES.rglob("*") if path.name.endswith(endings) and path.suffix != ".def")


@pytest.mark.parametrize("path", sample_files(), ids=lambda path: path.name)
def test_every_sample_converts_to_native_files_that_satisfy_the_schemas(path):
    with collecting():
        model = read_document(Source.open(path))
    assert_schemas_accept(model)
    assert_round_trips(model)
    for_json, for_xml = validators()
    if model.origin.format == "pfx-xml":
        for_xml.assertValid(etree.parse(path))
    elif model.origin.format in ("pfx-json", "pfx-yaml"):
        for_json.validate(yaml.safe_load(path.read_text(encoding="utf-8")))


def test_xml_refuses_an_empty_list_that_it_would_read_back_as_none():
    model = {"kind": "guarded_commands", "modules": [], "synchronisations": []}
    with pytest.raises(pfx.NoAnswer, match="empty list of 'synchronisations'"):
        XML.write(Document.model_validate({"pfx": 1, "model": model}))


def test_the_examples_of_the_format_page_are_sound():
    examples = re.findall(r"(?s)```(?:yaml|xml)\n(.*?)```", manual_page("format.md").read_text(encoding="utf-8"))
    models = [read(example) for example in examples]
    assert [check(model) for model in models] == [[]] * len(examples) != []
    assert models[0] == models[-1]
