"""What a schema cannot say about a composition. Each component's own model is checked by its kind's function."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, UNKNOWN_NAME
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Pointer, diagnose, suggestion
from pfx.ir.expr import Expr, is_number, reads_state, show
from pfx.ir.library import LIBRARY
from pfx.kinds.common.block_classes import block_class, defined, installed
from pfx.kinds.common.interface import component_interface, endpoint
from pfx.kinds.composition.connection_checks import check_connections

AMBIGUOUS_NAME = Code("ambiguous-name", "A dotted name could belong to either of two components.")

_LEAST = {"servers": 1, "batch": 1, "initial": 0}


def check_composition(composition: Composition, nested: bool = False) -> Iterator[Diagnostic]:
    """The faults of one composition. Those of a composition within it are found by a call with `nested`.

    What can never fire depends on the connections of every level, so only the outermost call warns of it.
    """
    if not composition.components:
        yield diagnose(MISSING, "the composition has no components", ("components",))
    for index, component in enumerate(composition.components):
        yield from _check_component(component, ("components", index))
    yield from _check_names(composition)
    yield from check_connections(composition, nested)


def unusable_blocks(composition: Composition) -> Iterator[Diagnostic]:
    """Those from other packages whose model cannot be had. Nothing else can be checked without their labels."""
    for index, component in enumerate(composition.components):
        try:
            defined(component)
        except InvalidModel as error:
            yield from (replace(found, pointer=("components", index, "use")) for found in error.diagnostics)
        if isinstance(component.model, Composition):
            yield from (found.under("components", index, "model") for found in unusable_blocks(component.model))


def _check_component(component: Component, at: Pointer) -> Iterator[Diagnostic]:
    given = [key for key in ("model", "file", "use") if getattr(component, key) is not None]
    if len(given) != 1:
        has = f"has {' and '.join(map(repr, given))}" if given else "is empty"
        hint = "give exactly one of 'model', 'file' and 'use'"
        yield diagnose(BAD_VALUE if given else MISSING, f"component '{component.name}' {has}", at, hint)
    elif component.use is not None:
        yield from _check_block(component, component.use, at)


def _offer(name: str, known: Iterable[str]) -> str:
    return suggestion(name, known) or f"it has {', '.join(known)}"


def _check_block(component: Component, use: str, at: Pointer) -> Iterator[Diagnostic]:
    parameters: Mapping[str, Expr | None]
    if use in LIBRARY:
        parameters = LIBRARY[use].parameters
    elif block := block_class(use):
        parameters = block.model.parameters
    else:
        hint = _offer(use, [*LIBRARY, *installed()])
        yield diagnose(UNKNOWN_NAME, f"the library has no block '{use}'", (*at, "use"), hint)
        return
    for key, default in parameters.items():
        if default is None and key not in component.settings:
            hint = f'add "with": {{"{key}": …}}'
            yield diagnose(MISSING, f"component '{component.name}' needs a value for '{key}'", at, hint)
    for key, value in component.settings.items():
        where, what = (*at, "with", key), f"'{key}' of component '{component.name}'"
        if key not in parameters:
            yield diagnose(UNKNOWN_NAME, f"block '{use}' has no parameter '{key}'", where, _offer(key, parameters))
        elif use not in LIBRARY:
            if isinstance(value, tuple) or reads_state(value):
                yield diagnose(BAD_VALUE, f"{what} must be one constant", where)
        elif isinstance(value, tuple):
            yield from _check_distribution(key, value, what, where)
        elif wanted := _wanted(key, value):
            yield diagnose(BAD_VALUE, f"{what} is {show(value)}; it must be {wanted}", where)


def _wanted(key: str, value: Expr) -> str:
    """What a library parameter must be, if its value is not that."""
    if reads_state(value):
        return "a constant"
    if not is_number(value):
        return ""
    if key == "rate":
        return "0 or more" if value < 0 else ""
    return f"a whole number, {_LEAST[key]} or more" if value < _LEAST[key] or value != int(value) else ""


def _check_distribution(key: str, shares: tuple[Expr, ...], what: str, at: Pointer) -> Iterator[Diagnostic]:
    if key != "batch":
        yield diagnose(BAD_VALUE, f"{what} is a list", at, "only 'batch' may be a distribution")
        return
    for index, share in enumerate(shares):
        if reads_state(share) or (is_number(share) and not 0 <= share <= 1):
            message = f"{what} gives size {index + 1} the probability {show(share)}; it must be a constant from 0 to 1"
            yield diagnose(BAD_VALUE, message, (*at, index))
    numbers = [share for share in shares if is_number(share)]
    if len(numbers) == len(shares) and not math.isclose(total := math.fsum(numbers), 1, abs_tol=1e-9):
        hint = "a list gives the probabilities of the sizes 1, 2, …, and must sum to 1"
        yield diagnose(BAD_VALUE, f"{what} sums to {total:.12g}", at, hint)


def _check_names(composition: Composition) -> Iterator[Diagnostic]:
    seen: Counter[str] = Counter()
    for index, component in enumerate(composition.components):
        seen[component.name] += 1
        if seen[component.name] > 1:
            message = f"two components are named '{component.name}'"
            yield diagnose(DUPLICATE_NAME, message, ("components", index, "name"), "rename one")
    stems = {name[:cut] for name in seen if "." in name for cut, sign in enumerate(name) if sign == "."}
    for index, component in enumerate(composition.components):
        if component.name in stems:
            yield from _check_not_hidden(component, seen, ("components", index, "name"))


def _check_not_hidden(component: Component, names: Mapping[str, int], at: Pointer) -> Iterator[Diagnostic]:
    inner = component_interface(component)
    named = [measure.name for measure in component.model.measures] if component.model else []
    for key in (*inner.keys, *inner.labels, *named):
        text = f"{component.name}.{key}"
        found = endpoint(text, names)
        if found and found[0] != component.name:
            message = f"'{text}' could belong to component '{component.name}' or to component '{found[0]}'"
            yield diagnose(AMBIGUOUS_NAME, message, at, "rename one of the two")
            return
