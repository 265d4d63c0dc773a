"""Any input gives a model or a diagnostic."""

import json
from contextlib import suppress
from copy import deepcopy
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from pfx.formats.format import ReadOptions
from pfx.formats.registry import format_named
from pfx.formats.source import Source
from pfx.ir.diagnostics import InvalidModel, NoAnswer, collecting
from pfx.ir.features import features
from pfx.kinds.check import check
from support import SAMPLES
from support.queueing_files import FORMATS, JMVA, JSIM, LINE_JSON, PMIF, write
from support.queueing_systems import SYSTEMS

WORDS = [
    *("", "0", "-1", "2.5", "1e400", "1e-320", "1e99", "NaN", "null", "$x", "$x +", "1;2;3;4;5;6;7;8", "open"),
    *("new", "rework", "Machines", "Workshop", "users", "front", "done", "clients", "miss", "Fork", "JobSink", "Delay"),
    *("ClassSwitch", "Source", "Sink", "Closed", "SelfLooping", "Coxian", "HyperExp", "PH", "Immediate", "Erlang"),
    *("PhaseTypeDistr", "LoadDependentStrategy", "EmpiricalStrategy", "ClassSwitchRoutingStrategy", "pfx-extras:{"),
    *("a", "b", "p", "q", "f", "j", "t", "true", "false", "drop", "BAS blocking", "retrial", "waiting queue", "Join"),
    *("Place", "Transition", "Storage", "Router", "GuardJoin", "PartialJoin", "CombFork", "ClassSwitchFork", "Burst"),
    *("PowerOfKRoutingStrategy", "WeightedRoundRobinStrategy", "MAPDistr", "Replayer", "WRROBIN", "SQ", "MAP", "HOL"),
]
KEYS = ["buffer", "classCap", "loadDependence", "scaling", "csMatrix", "fit", "ph", "rewards", "refNode", "request"]
KEYS += ["modes", "joinQuorum", "tasksPerLink", "dropRule", "balking", "retrial", "initialState", "routingWeights"]
VALUES = st.recursive(
    st.sampled_from([*WORDS, None, True, 0, 1, -1, 0.5, 10**400]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=4,
)


@cache
def system_files(name):
    """A file for each of the forks, regions, places and so on that the format has."""
    target = format_named(name)
    usable = [each.document for each in SYSTEMS.values() if set(features(each.document.model)) <= target.accepts]
    return [write(target, document)[0].encode() for document in usable]


def survives(reader, data):
    with collecting():
        try:
            document = reader.read(Source(data), ReadOptions())
        except InvalidModel as error:
            assert error.diagnostics
            assert all(found.location for found in error.diagnostics)
            return
        if not document.parameters and all(found.severity != "error" for found in check(document)):
            for writer in (*FORMATS, PMIF):
                with suppress(NoAnswer, InvalidModel):
                    if set(features(document.model)) <= writer.accepts:
                        assert writer.write(document).text


def damaged_xml(data, rng):
    root = etree.fromstring(data)
    elements = list(root.iter(etree.Element))[1:]
    for element in rng.sample(elements, rng.randint(1, 3)):
        match rng.randrange(5):
            case 0:
                element.getparent().remove(element)
            case 1:
                element.getparent().append(deepcopy(rng.choice(elements)))
            case 2:
                element.tag = rng.choice(["ldstation", "holstation", "value", "refClass", "openclass"])
            case _ if element.attrib:
                element.set(rng.choice(element.keys()), rng.choice(WORDS))
            case _:
                element.text = rng.choice(WORDS)
    return etree.tostring(root)


def damaged_json(data, rng, values):
    root = json.loads(data)
    holders = [root]
    for holder in holders:
        holders += [
            part for part in (holder.values() if isinstance(holder, dict) else holder) if type(part) in (dict, list)
        ]
    for value in values:
        holder = rng.choice(holders)
        keys = [*holder, rng.choice(KEYS)] if isinstance(holder, dict) else range(len(holder))
        if keys:
            holder[rng.choice(keys)] = value
    return json.dumps(root).encode()


@pytest.mark.parametrize(
    ("reader", "sample"), [(JMVA, "central-server.jmva"), (JSIM, "repair-shop.jsimg"), (PMIF, "bookshop.pmif")]
)
@settings(max_examples=60)
@given(st.randoms(use_true_random=False))
def test_damaged_xml(reader, sample, rng):
    survives(reader, damaged_xml((SAMPLES / sample).read_bytes(), rng))


@settings(max_examples=60)
@given(st.randoms(use_true_random=False), st.lists(VALUES, min_size=1, max_size=2))
def test_damaged_json(rng, values):
    survives(LINE_JSON, damaged_json((SAMPLES / "web-cache.line.json").read_bytes(), rng, values))


@settings(max_examples=100)
@given(st.randoms(use_true_random=False), st.lists(VALUES, min_size=1, max_size=2))
def test_damaged_systems(rng, values):
    survives(JSIM, damaged_xml(rng.choice(system_files("jsim")), rng))
    survives(LINE_JSON, damaged_json(rng.choice(system_files("line-json")), rng, values))


@pytest.mark.parametrize("reader", [*FORMATS, PMIF], ids=lambda reader: reader.name)
@given(st.binary(max_size=20) | st.sampled_from([b"<sim/>", b"<archive/>", b"<model/>", b"[]", b"{}", b"3"]))
def test_anything_else(reader, data):
    survives(reader, data)
