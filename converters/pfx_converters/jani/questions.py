"""A model's properties, which are CSL text, as JANI's properties."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pfx import toolkit
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable, InvalidModel, collecting, note
from pfx.ir.expr import Count, Name, is_condition
from pfx.ir.prism.meaning import Resolver, Typed
from pfx.ir.prism.properties import Head, Times, parse_properties
from pfx.ir.prism.syntax import Term
from pfx_converters.commands.fitting import Fitted
from pfx_converters.jani.printing import Json, as_json
from pfx_converters.jani.properties import FILTERS, PROPERTY_LEFT_OUT, SIGNS

_SIGNS = {ours: theirs for theirs, ours in SIGNS.items()}
_FILTERS = {ours: theirs for theirs, ours in FILTERS.items()}
_BUILT_IN = {"init": "initial", "deadlock": "deadlock"}
_ALL_EARNINGS = ["steps", "time"]


def _at_start(name: str, values: Any) -> Json:
    is_filter = isinstance(values, dict) and values.get("op") == "filter"
    whole = values if is_filter else {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values}
    return {"name": name, "expression": whole}


def average(reward: str) -> Json:
    return _at_start(reward, {"op": "Smin", "exp": reward, "accumulate": _ALL_EARNINGS})


def _is_plain(term: Term) -> bool:
    """Whether it is an expression over one state."""
    is_other = term.op in ("S", "P", "R", "T", "filter") or (term.op == "label" and term.value in _BUILT_IN)
    return not is_other and all(map(_is_plain, term.args))


def _lacking() -> Inapplicable:
    return Inapplicable.of(LOSS, "JANI has no such property")


class Questions:
    """`rewards` has the names under which the model's rewards are written, in order."""

    def __init__(self, fitted: Fitted, rewards: Sequence[str]) -> None:
        self._fitted, self._rewards, self._resolver = fitted, rewards, Resolver(self._leaf, lambda _: ())
        model, names = fitted.model, fitted.names
        self._labels = {old: Typed(Count(new), "bool") for old, new in names["labels"].items()}
        self._names: dict[str, Typed] = {}
        if not model.properties:
            return
        for name in model.labels:
            fitted.typer.add_boolean(name)
        booleans = {Count(variable.name) for variable in model.variables if variable.boolean}
        formulas = toolkit.expanded(model).formulas
        for old, new in names["parameters"].items():
            self._names[old] = Typed(Name(new), model.parameter_types.get(new, "double"))
        for old, new in names["variables"].items():
            value = formulas.get(new, Count(new))
            self._names[old] = Typed(value, "bool" if value in booleans or is_condition(value) else "double")

    def written(self) -> tuple[list[Json], dict[str, str]]:
        """The properties that JANI can say, and the text of those that pfx could not read back from that alone."""
        found: list[Json] = []
        texts: dict[str, str] = {}
        is_renamed = any(old != new for table in self._fitted.names.values() for old, new in table.items())
        for one in self._fitted.model.properties:
            name = one.name or one.text
            texts |= {name: one.text} if is_renamed else {}
            try:
                with collecting():
                    parsed = parse_properties(one.text, lambda _: ()).properties
                if len(parsed) != 1:
                    raise _lacking()
                found.append(_at_start(name, self._value(parsed[0].term)))
            except (Inapplicable, InvalidModel):
                texts[name] = one.text
                note(PROPERTY_LEFT_OUT, f"JANI cannot express property '{name}', so it is kept in a comment for pfx")
        return found, texts

    def _leaf(self, term: Term) -> Typed:
        known = {"name": self._names, "label": self._labels}.get(term.op)
        if not known or term.value not in known:
            raise _lacking()
        return known[term.value]

    def _value(self, term: Term) -> Any:
        op, typer = term.op, self._fitted.typer
        if _is_plain(term):
            expr, sort = self._resolver.typed(term)
            return as_json(typer.condition(expr) if sort == "bool" else typer.number(expr))
        if op == "label":
            return {"op": _BUILT_IN[term.value]}
        if op in ("S", "P", "R", "T"):
            head, asked = term.value, self._operator(op, term.value, term.args[0])
            if head.comparison:
                return {"op": _SIGNS[head.comparison], "left": asked, "right": self._value(head.bound)}
            return asked
        first, *others = map(self._value, term.args) if op in ("()", "!", "filter", *_SIGNS) else [None]
        if op == "filter" and term.value in _FILTERS:
            return {"op": op, "fun": _FILTERS[term.value], "values": first, "states": others[0]}
        if op == "filter" or first is None:
            raise _lacking()
        for other in others:
            first = {"op": _SIGNS[op], "left": first, "right": other}
        return {"op": "¬", "exp": first} if op == "!" else first

    def _operator(self, letter: str, head: Head, inner: Term) -> Json:
        if letter == "S":
            return {"op": "Smin", "exp": self._value(inner)}
        if letter == "P":
            return {"op": "Pmin", "exp": self._path(inner)}
        made = {"op": "Emin", "exp": 1, "accumulate": ["time"]}
        made |= {"exp": self._reward(head.reward), "accumulate": _ALL_EARNINGS} if letter == "R" else {}
        if inner.op == "F" and inner.value == Times():
            return made | {"reach": self._value(inner.args[0])}
        if inner.op != "reward":
            raise _lacking()
        if inner.value == "I":
            del made["accumulate"]
        made |= {"op": "Smin"} if inner.value == "S" else {}
        return made | ({"time-instant": self._value(inner.args[0])} if inner.args else {})

    def _reward(self, chosen: Term | None) -> str:
        numbered = dict(enumerate(self._rewards, 1))
        known: dict[Any, str] = {**numbered, **self._fitted.names["rewards"]}
        if (key := chosen.value if chosen else 1) not in known or (chosen and chosen.op not in ("label", "number")):
            raise _lacking()
        return known[key]

    def _path(self, path: Term) -> Json:
        if path.op not in ("F", "G", "U"):
            raise _lacking()
        *before, last = map(self._value, path.args)
        made = {"op": "G", "exp": last} if path.op == "G" else {"op": "U", "left": (*before, True)[0], "right": last}
        ends = {key: self._value(end) for key, end in zip(("lower", "upper"), path.value, strict=True) if end}
        return made | ({"time-bounds": ends} if ends else {})
