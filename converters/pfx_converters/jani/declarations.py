"""JANI's constants and variables. An array becomes a variable for each element."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pfx.ir.codes import DUPLICATE_NAME
from pfx.ir.commands import StateVariable, ValueType
from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Count, Expr, Name, is_number, reads_state, substitute
from pfx.ir.names import NameSpace
from pfx.ir.prism.meaning import WRONG_TYPE, Typed
from pfx_converters.jani.data import Data
from pfx_converters.jani.expressions import Expressions, Meaning, Scope

_TYPES: dict[str, ValueType] = {"bool": "bool", "int": "int", "real": "double"}


def scalars(meaning: Meaning) -> Iterator[Typed]:
    for one in [meaning] if isinstance(meaning, Typed) else meaning:
        yield from [one] if isinstance(one, Typed) else scalars(one)


class Declarations:
    """`transients` has the initial value of each transient variable, which reads as `#name` like any other."""

    def __init__(self, expressions: Expressions, given: Mapping[str, Expr]) -> None:
        self._expressions, self._given, self.names = expressions, given, NameSpace(str)
        self.parameters: dict[str, Expr | None] = {}
        self.parameter_types: dict[str, ValueType] = {}
        self.transients: dict[str, Typed] = {}
        self.reals: dict[str, tuple[Expr, Data]] = {}
        """Real variables that are part of the state. They are taken for constants, so nothing may set them."""
        self.spots: dict[str, Pointer] = {}

    def _type(self, data: Data) -> tuple[ValueType, Data]:
        """That of the elements if it is an array, and where it is declared."""
        while isinstance(data.value, dict) and data.at("kind").value == "array":
            data = data.at("base")
        base = data.at("base") if isinstance(data.value, dict) and data.at("kind").value == "bounded" else data
        if not isinstance(base.value, str) or base.value not in _TYPES:
            raise base.refusal(f"the type {str(base.value)[:40]}")
        return _TYPES[base.value], data

    def _value(self, data: Data, scope: Scope, wanted: ValueType) -> Meaning:
        value = self._expressions.meaning(data, scope)
        if any((one.type == "bool") != (wanted == "bool") or reads_state(one.expr) for one in scalars(value)):
            raise data.error(f"expected a constant of the type {wanted}", WRONG_TYPE)
        return value

    def constant(self, data: Data, scope: dict[str, Meaning]) -> None:
        (declared, base), name, given = self._type(data.at("type")), data.name, data.get("value")
        if name in scope:
            raise data.error(f"'{name}' is defined twice", DUPLICATE_NAME)
        value = self._value(given, scope, declared) if given else None
        if isinstance(value, list):
            scope[name] = value
            return
        if base.path != data.at("type").path:
            raise data.refusal("a constant array without a value")
        self.parameters[self.names.fresh(name)], self.parameter_types[name] = value and value.expr, declared
        scope[name], self.spots[name], known = Typed(Name(name), declared), data.path, self._expressions.values
        expr = self._given.get(name, self.parameters[name])
        if expr is not None and is_number(number := substitute(expr, lambda leaf: known.get(leaf.name, leaf))):
            known[name] = number

    def variables(self, owner: Data, scope: dict[str, Meaning], prefix: str, shared: set[str]) -> list[StateVariable]:
        """The owner's variables, which join the scope. Those whose names are `shared` get the prefix."""
        found: list[StateVariable] = []
        seen = set() if prefix else set(scope)
        for data in owner.each("variables"):
            if data.name in seen:
                raise data.error(f"'{data.name}' is defined twice", DUPLICATE_NAME)
            seen.add(data.name)
            (declared, base), given = self._type(data.at("type")), data.get("initial-value")
            if not given and (data.value.get("transient") or declared == "double" or base.path != data.at("type").path):
                raise data.refusal(f"variable '{data.name}' without an initial value")
            start = self._value(given, scope, declared) if given else None
            name = prefix + data.name if data.name in shared else data.name
            scope[data.name] = self._variable(name, data, (declared, base), start, scope, found)
        return found

    def _variable(
        self,
        wanted: str,
        data: Data,
        kind: tuple[ValueType, Data],
        start: Meaning | None,
        scope: Scope,
        found: list[StateVariable],
    ) -> Meaning:
        if isinstance(start, list):
            return [self._variable(f"{wanted}_{i}", data, kind, one, scope, found) for i, one in enumerate(start)]
        self._expressions.spend(10, data)
        name, (declared, base) = self.names.fresh(wanted), kind
        self.spots[name] = data.path
        if start and (data.value.get("transient") or declared == "double"):
            self.transients[name] = Typed(start.expr, declared)
            self.reals |= {} if data.value.get("transient") else {name: (start.expr, data)}
        else:
            ends = (base.get(key) if isinstance(base.value, dict) else None for key in ("lower-bound", "upper-bound"))
            low, high = (end and self._expressions.number(end, scope) for end in ends)
            initial = start and start.expr
            found.append(StateVariable(name=name, boolean=declared == "bool", low=low, high=high, initial=initial))
        return Typed(Count(name), declared)
