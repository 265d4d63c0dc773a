"""Each kind of model answers for itself, so few files elsewhere know one by name."""

import ast
from typing import get_args

from pfx.ir.composition import Kind, Model
from pfx.ir.net import Timing
from pfx.ir.network import DisciplineName
from pfx.kinds.registry import KINDS, kind_named
from support import ROOT

MODELS = get_args(get_args(Model)[0])
WORDS = {*KINDS, *get_args(DisciplineName), *get_args(Timing)}
HOMONYMS = {"chain", "passive"}
"""Also a form of reversal and a JSON key, so these count only where something is compared with them."""


def test_every_kind_of_the_typed_model_is_registered_with_its_own_fields():
    by_name = {model.model_fields["kind"].default: model for model in MODELS}
    assert set(by_name) == set(get_args(Kind)) == set(KINDS)
    for name, model in by_name.items():
        assert {*kind_named(name).lists, *kind_named(name).nodes} <= set(model.model_fields)


def names_one(node):
    """Whether it spells a kind, discipline or timing, or tests for a kind's class."""
    match node:
        case ast.Constant():
            return node.value in WORDS - HOMONYMS
        case ast.Compare() | ast.MatchValue():
            return any(isinstance(part, ast.Constant) and part.value in HOMONYMS for part in ast.walk(node))
        case ast.Call(func=ast.Name(id="isinstance")):
            return any(getattr(part, "id", "") == model.__name__ for part in ast.walk(node) for model in MODELS)
    return False


def test_few_files_name_a_kind_a_discipline_or_a_timing():
    paths = (path.relative_to(ROOT) for path in (ROOT / "pfx").rglob("*.py"))
    outside = (path for path in paths if path.parts[1] not in ("ir", "core", "kinds"))
    naming = [str(path) for path in outside if any(map(names_one, ast.walk(ast.parse((ROOT / path).read_bytes()))))]
    assert len(naming) <= 15, " ".join(naming)
