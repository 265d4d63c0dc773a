"""Decoding, places, and finding a file's format."""

import gzip
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from pfx.formats import registry
from pfx.formats.format import Format
from pfx.formats.native import NATIVE
from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.formats.xml import children, text_of
from pfx.ir.codes import UNUSED
from pfx.ir.diagnostics import InvalidModel, UsageError, collecting, warn
from support.native import at, cycle, faults, native, read


def named(name, declared):
    return f'<?xml version="1.0" encoding="{declared}"?>\n<pfx version="1" name="{name}"><gspn/></pfx>'


@pytest.mark.parametrize(
    ("name", "declared", "actual", "is_guess"),
    [
        ("café €", "ISO-8859-1", "cp1252", False),
        ("очередь", "windows-1251", "cp1251", False),
        ("待ち行列", "Shift_JIS", "shift_jis", False),
        ("队列", "UTF-8", "utf-16-le", False),
        ("café", "UTF-16", "utf-8", False),
        ("café", "ISO-8859-1", "utf-8", True),
        ("café €", "UTF-8", "cp1252", True),
    ],
)
def test_encodings_declared_rightly_and_wrongly(name, declared, actual, is_guess):
    with collecting() as said:
        assert read_document(Source(named(name, declared).encode(actual))).name == name
    assert [(found.code, found.severity, found.location.line) for found in said] == [("encoding", "note", 2)] * is_guess


def test_a_stray_byte_does_not_garble_a_utf8_file():
    assert Source("队列 é ".encode() + b"\xe9").text == "队列 é é"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (gzip.compress(b"{}", mtime=0), "gzip"),
        ("pfx: 1".encode("utf-16")[:-1], "cut short"),
        (named("é", "zlib").encode("cp1252"), "encoding 'zlib'"),
        (b'<?xml version="1.0"?><solutions/>', "JMT results"),
        (b"<jaba/>", "JABA"),
        (b"<!DOCTYPE html><html><br>", "web page"),
        (b"|2\r\nmu*#p\r\n|256\r\n%\r\n|\r\n", ".def half"),
        (b'<net id="0" netclass="eDSPN"/>', "TimeNET"),
        (b'<q:QueueingNetworkModel xmlns:q="urn:q"/>', "PMIF"),
        (b"<svg/>", "XML with the root <svg>"),
        (b'{"name": "package"}', 'lacks the key "pfx"'),
        (b'{"scripts": {"pfx": 1}}', 'lacks the key "pfx"'),
        (b"Dear reader,", "no format that pfx reads"),
    ],
)
def test_what_is_not_a_model_is_refused_by_name(data, cause):
    (found,) = faults(data)
    assert cause in found.message


def test_a_missing_file_or_a_folder_is_wrong_usage(tmp_path):
    (tmp_path / "shop.pfx.json").touch()
    (tmp_path / "bank.pfx.json").touch()
    with pytest.raises(UsageError, match=r"no such file; did you mean 'shop\.pfx\.json'\?"):
        Source.open(tmp_path / "shp.pfx.json")
    with pytest.raises(UsageError, match="folder"):
        Source.open(tmp_path)


def test_elements_have_true_lines_and_columns_in_a_long_file():
    text = "<?x <b?><a><![CDATA[<b>]]><!-- <b> -->" + "\n" * 70_000 + "é <b>1<!-- c -->2</b><c\n/></a>"
    source = Source(text.encode())
    first, second = (source.locate(element) for element in children(source.xml))
    assert [(first.line, first.column), (second.line, second.column)] == [(70_001, 3), at(text, "<c")]
    assert text_of(source.xml, "b") == "12"


def test_json_paths_lead_to_their_key_or_to_what_encloses_it():
    text = '{"a": "}\\"",\n "b": [1, {"\\u00e9": [[], 7]}]}'
    source = Source(text.encode())
    for path, spot in {("b", 1, "é", 1): "7", ("b", 1, "é"): '"\\u', ("b", 5, "x"): '"b"', (): "{"}.items():
        assert (source.locate(path).line, source.locate(path).column) == at(text, spot)


def test_a_very_long_line_is_clipped():
    source = Source(json.dumps(list(range(9999))).encode())
    assert source.locate((1,)).source_line.startswith("[0, 1, 2")
    assert len(source.locate((1,)).source_line) < 500
    assert source.locate((9998,)).column == source.text.index("9998") + 1


@pytest.mark.parametrize("spelling", NATIVE, ids=lambda spelling: spelling.name)
def test_a_non_breaking_space_separates_tokens_but_stays_in_a_name(spelling):
    model = read(native(cycle("2 * mu", place="a-b"), mu=1))
    pasted = read(spelling.write(model).text.replace(" ", "\xa0").replace("a-b", "a\xa0b"))
    assert pasted == read(native(cycle("2 * mu", place="a\xa0b"), mu=1))


def test_the_extension_picks_the_reader_that_explains_a_broken_file():
    assert "not valid JSON" in faults("{model", "SHOP.PFX.JSON")[0].message
    assert "not valid YAML" in faults("a: b: c", "shop.pfx.yml")[0].message


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a.pfx.json", "pfx-json"),
        ("A.JSON", "pfx-json"),
        ("a.xml", "pfx-xml"),
        ("a.yml", "pfx-yaml"),
        ("a.PNML", "pnml"),
    ],
)
def test_the_output_format_follows_the_extension(name, expected):
    assert registry.format_for_output(Path(name)).name == expected


def test_unknown_formats_get_suggestions():
    with pytest.raises(UsageError, match="did you mean 'pnml'"):
        registry.format_named("pmnl")
    with pytest.raises(UsageError, match=r"did you mean '\.pnml'"):
        registry.format_for_output(Path("a.pmnl"))


@pytest.fixture
def plugins(monkeypatch):
    def read_toy(source, options):
        warn(UNUSED, "a remark", ("places", "idle"))
        return source.attach(read(native(cycle())), {("places", 0): source.text.index("idle")})

    loaders = {
        "broken": lambda: 1 / 0,
        "clumsy": lambda: Format(name="clumsy", title="", detect=lambda source: [][0], read=read_toy),
        "other": lambda: Format(name="other", title="", detect=lambda source: True, read=read_toy),
        "toy": lambda: Format(name="toy", title="", extensions=(".toy",), detect=lambda source: True, read=read_toy),
    }
    points = {name: SimpleNamespace(value=f"toys:{name}", load=load) for name, load in loaders.items()}
    monkeypatch.setattr(registry, "_entry_points", lambda: points)
    yield
    registry._plugin.cache_clear()


def test_a_broken_plugin_leaves_the_others_working(plugins):
    with collecting() as said:
        assert [found.name for found in registry.all_formats()[3:]] == ["clumsy", "other", "toy"]
    assert [found.code for found in said] == ["broken-plugin"]
    assert read("idle", "a.txt").origin.format == "other"
    assert read("idle", "A.TOY").origin.format == "toy"
    assert read(native(cycle()), "a.toy").origin.format == "pfx-json"
    with pytest.raises(UsageError, match="cannot be loaded"):
        registry.format_named("broken")


def test_a_readers_warning_is_placed(plugins):
    with collecting() as said:
        read_document(Source(b"toy\n  idle", "a.toy"))
    assert [(str(found.location), found.location.source_line) for found in said] == [("a.toy:2:3", "  idle")]


def test_a_missing_companion_is_named(tmp_path):
    (tmp_path / "a.net").touch()
    with pytest.raises(InvalidModel, match=r"the \.def file"):
        Source.open(tmp_path / "a.net").sibling(".def")
