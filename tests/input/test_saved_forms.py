"""A file as people save it gives the same model as a clean one, in every format that pfx reads."""

import codecs
import re
from functools import cache

import pytest

from pfx.formats.format import Written
from pfx.formats.reading import read_document
from pfx.formats.registry import all_formats, format_named
from pfx.formats.source import Source
from pfx.ir.diagnostics import collecting
from support import document
from support.native import cycle

NAME = "Zürich-€"
NETWORK = {
    "kind": "queueing_network",
    "classes": [{"name": "jobs", "population": 2, "start": NAME}],
    "stations": [
        {"name": NAME, "discipline": "ps", "service": {"jobs": {"mean": 0.5}}},
        {"name": "disk", "discipline": "is", "service": {"jobs": {"mean": 0.25}}},
    ],
    "routes": [{"from": NAME, "class": "jobs", "to": "disk"}, {"from": "disk", "class": "jobs", "to": NAME}],
}
LOOP = {"kind": "prefix", "action": "work", "rate": 0.5, "then": {"kind": "constant", "name": NAME}}
MODELS = {
    "gspn": cycle(0.5, place=NAME),
    "queueing_network": NETWORK,
    "pepa": {"kind": "pepa", "definitions": [{"name": NAME, "body": LOOP}], "system": LOOP["then"]},
}
with collecting():
    READERS = [found.name for found in all_formats() if found.read and found.write]


def declaring(text, encoding):
    return re.sub(r"(<\?xml[^>]*encoding=.)[\w-]+", rf"\g<1>{encoding}", text)


def indented_with(text, space):
    return re.sub(r"(?m)^ +", lambda indent: space * len(indent[0]), text)


FORMS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 LE": lambda text: codecs.BOM_UTF16_LE + declaring(text, "UTF-16").encode("utf-16-le"),
    "UTF-16 BE, declared as before": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 LE with no mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "UTF-32 with no mark": lambda text: text.encode("utf-32-be"),
    "Windows-1252": lambda text: declaring(text, "windows-1252").encode("cp1252"),
    "Windows-1252, declared as UTF-8": lambda text: declaring(text, "UTF-8").encode("cp1252"),
    "UTF-8, declared as Latin-1": lambda text: declaring(text, "ISO-8859-1").encode(),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines around": lambda text: f"\n \n{text}\n\n".encode(),
    "trailing spaces": lambda text: text.replace("\n", " \xa0\n").encode(),
    "non-breaking indents": lambda text: indented_with(text, "\xa0").encode(),
    "non-breaking spaces": lambda text: re.sub(r'(?<=["\d,:=]) ', "\xa0", text).encode(),
    "non-breaking spaces round numbers": lambda text: re.sub(r"(?<![\d.])0\.5\b", "\xa00.5\xa0", text).encode(),
}


@cache
def clean(name):
    chosen = format_named(name)
    with collecting():
        return chosen.write(document(MODELS[next(kind for kind in chosen.kinds if kind in MODELS)]))


def saved(path, written: Written, encode=str.encode):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(encode(written.text))
    for suffix, text in written.companions.items():
        path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix).write_bytes(encode(text))
    with collecting():
        return read_document(Source.open(path))


@pytest.mark.parametrize("name", READERS)
def test_each_saved_form_gives_the_same_model(name, tmp_path):
    path = tmp_path / "model.txt"
    expected = saved(path, clean(name))
    assert NAME in repr(expected.model)
    for form, encode in FORMS.items():
        if "1252" in form and "≥" in clean(name).text:
            continue  # JANI's own operators are not in that code page
        found = saved(path, clean(name), encode)
        assert (found, found.origin.format) == (expected, expected.origin.format), form


@pytest.mark.parametrize("name", READERS)
def test_the_files_name_does_not_matter(name, tmp_path):
    own = format_named(name).extensions[0]
    expected = saved(tmp_path / f"model{own}", clean(name)).model
    for file in (
        f"MODEL{own.upper()}",
        "model.pepa",
        "model.pfx.json",
        "model.xml",
        "model",
        f"mes modèles/模 型{own}",
    ):
        assert saved(tmp_path / file, clean(name)).model == expected, file
