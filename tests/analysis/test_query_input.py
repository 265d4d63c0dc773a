"""Properties that are wrong, or are not CSL."""

import random
import re
import warnings

import pytest

import pfx
from support import SAMPLES, pfx_command, saved

NODE, QUESTIONS = pfx.load(SAMPLES / "storage-node.pfx.yaml"), SAMPLES / "storage-node.csl"


@pytest.mark.parametrize(
    ("text", "column", "code", "words"),
    [
        ("P=? [ F disks < 2", 18, "syntax", "expected ']'"),
        ("P [ F disks < 2 ]", 3, "syntax", "'=?'"),
        ("disks 2", 7, "syntax", "the end of the property"),
        ("F disks < 2", 1, "syntax", "inside P=?"),
        ("filter(most, disks)", 8, "syntax", "argmax"),
        ("T=? [ F<=3 disks < 2 ]", 7, "syntax", "cannot have a time bound"),
        ("P=? [ F disks ]", 9, "wrong-type", "expected a condition"),
        ("1 + P>0 [ X true ]", 5, "wrong-type", "expected a number"),
        ("1 + filter(range, disks)", 5, "wrong-type", "two numbers"),
        ("S=? [ disk > 1 ]", 7, "unknown-name", "did you mean 'disks'"),
        ("S=? [ replace > 1 ]", 7, "unknown-name", "enabled(replace)"),
        ("P=? [ F<=until true ]", 10, "unknown-name", "-D until="),
        ('R{"cost"}=? [ S ]', 3, "unknown-name", "no reward 'cost'"),
        ("R=? [ S ]", 1, "unknown-name", "declares no reward"),
        ("const double T; P=? [ F<=T true ]", 14, "unbound-parameter", "-D T="),
        ("const int disk_life = 3; true", 11, "duplicate-name", "the model defines it"),
        ('"a": 1; "a": 2', 9, "duplicate-name", "two properties"),
        ('"a": "b"; "b": "a"', 6, "bad-value", "in terms of itself"),
        ("P>1.5 [ X true ]", 3, "bad-value", "between 0 and 1"),
        ("P=? [ F[2,1] true ]", 7, "bad-value", "is empty"),
        ("P=? [ F<=disks true ]", 10, "bad-value", "must be a constant"),
        ("filter(state, disks, failed > 0)", 1, "bad-value", "exactly one state"),
        ("filter(min, disks, failed > 9)", 1, "bad-value", "no reachable state"),
        ('R{"replace"}=? [ I=1 ]', 18, "bad-value", "counts firings"),
        ("P=? [ G F disks = 3 ]", 9, "unsupported", "LTL"),
        ("P=? [ (F disks = 1) & (G controller = 1) ]", 24, "unsupported", "LTL"),
        ("A [ G disks > 0 ]", 1, "unsupported", "CTL"),
        ("S=? [ false ] / S=? [ false ]", 1, "arithmetic", "no value"),
        ("P>0 [ X " * 400 + "true" + " ]" * 400, None, "limit", "nested too deeply"),
        ('"p0": true;' + "".join(f'"p{n + 1}": P>0 [ X "p{n}" ];' for n in range(110)), None, "limit", "too deeply"),
        (
            'label "p0" = disks > 0;' + "".join(f'label "p{n + 1}" = "p{n}" | "p{n}";' for n in range(18)) + '"p18"',
            None,
            "limit",
            "too long",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_is_named_at_its_place(text, column, code, words):
    with pytest.raises(pfx.InvalidModel) as raised:
        pfx.query(NODE, text)
    first = raised.value.diagnostics[0]
    assert (first.code, first.location.line, first.location.column) == (code, 1, column or first.location.column)
    assert words in str(first)


def test_a_file_has_all_its_faults_reported_and_the_sound_properties_can_be_selected(tmp_path):
    path = saved(tmp_path, '// two faults\r\n"one": S=? [ "down" ]\r\n"two": 1 + 1\r\n P=? [ X X true ]\r\n', "p.csl")
    ran = pfx_command("query", NODE.origin.file, path)
    assert (ran.status, re.findall(r"p\.csl:(\d+:\d+)", ran.err), ran.out) == (1, ["2:14", "4:10"], "")
    assert pfx.query(NODE, file=path, select=["two"]).values == {"two": 2}


@pytest.mark.parametrize(
    "arguments",
    [(), ("absent.csl",), ("-p", "true", "-D", "T=1"), ("-p", "disks", "-D", "disks=1"), (QUESTIONS, "--select", "x")],
)
def test_wrong_usage(arguments):
    assert pfx_command("query", NODE.origin.file, *arguments).status == 2


@pytest.mark.parametrize("count", [150, pytest.param(1500, marks=pytest.mark.thorough)])
def test_damaged_properties_are_answered_or_refused_with_a_place(count):
    more = [
        'filter(max, R{"failed"}=? [ C<=2*T ], "up" & disks < 3) + R{"disks"}=? [ I=1 {"init"}{min} ];',
        'S>0.5 [ P<0.1 [ "up" W[1,2] X>=1 ] ] => P>0 [ !(X<=3 enabled(repair)) ]; filter(argmin, #failed);',
    ]
    head, *lines = re.split(r"\n\n|\n(?=\")", QUESTIONS.read_text())
    chance, answered = random.Random(count), 0
    words = re.findall(r'"\w+"|\w+|[<>]=|\S', " ".join([*lines, *more, '1e300 -1 0 . " \0 é const label ? : ^ A U']))
    for _ in range(count):
        tokens = re.findall(r'"\w+"|[\w.]+|[<>]=|=>|\S', chance.choice([*lines, *more]))
        for _ in range(chance.choice([1, 1, 2, 4])):
            at = chance.randrange(len(tokens) + 1)
            tokens[at : at + chance.randrange(3)] = chance.sample(words, chance.randrange(3))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pfx.ModelWarning)
            try:
                answered += bool(pfx.query(NODE, f"{head}\n{' '.join(tokens)}").values)
            except pfx.PfxError as error:
                assert all(one.location for one in error.diagnostics), tokens
    assert answered > count / 100
