"""What `pfx info` finds, for people."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pfx.ir.net import Timing
from pfx.kinds.registry import kind_named
from pfx.report.table import cell_text, paragraph, text_table

Facts = Mapping[str, Any]

_TIMINGS = get_args(Timing)
_MOST_ROWS = 20
_MOST_ITEMS = 10


def info_text(facts: Facts) -> str:
    """Long lists are cut short; the JSON has them whole."""
    sections = (_lines(_heading(facts)), _components(facts), _lines(_net(facts)), _lines(_methods(facts)))
    return "\n".join(filter(None, (*sections, _lines(_states(facts)))))


def _lines(lines: Iterator[str]) -> str:
    return "".join(map(paragraph, lines))


def _listed(items: Sequence[str], most: int = _MOST_ITEMS, between: str = ", ") -> str:
    return between.join([*items[:most], f"… {len(items) - most:,} more"] if len(items) > most else items)


def _counted(count: int, plural: str) -> str:
    singular = plural[:-2] if plural.endswith("sses") else plural[:-1]
    return f"{count:,} {singular if count == 1 else plural}"


def _heading(facts: Facts) -> Iterator[str]:
    if facts["name"]:
        yield f"name: {facts['name']}"
    if facts["format"]:
        yield f"format: {facts['format']}"
    yield f"kind: {kind_named(facts['kind']).noun}"
    sizes = facts["sizes"]
    timings = ", ".join(f"{sizes[timing]:,} {timing}" for timing in _TIMINGS if timing in sizes)
    yield "size: " + ", ".join(
        _counted(count, part) + (f" ({timings})" if part == "transitions" and timings else "")
        for part, count in sizes.items()
        if part not in _TIMINGS
    )
    if colours := facts.get("colours"):
        if not facts["needs_values"]:
            folded = ", ".join(_counted(colours["sizes"][part], part) for part in ("places", "transitions", "arcs"))
            yield f"unfolded from: {folded}"
        for name, found in colours["classes"].items():
            yield f"colour class: {name} = {found['definition']}"
    if parameters := facts["parameters"]:
        values = [f"{name} = {'?' if value is None else cell_text(value)}" for name, value in parameters.items()]
        yield f"parameters: {_listed(values, _MOST_ROWS)}"
    if facts["needs_values"]:
        yield f"left out: everything that needs a value for {_listed(facts['needs_values'])}; give one with -D"


def _components(facts: Facts) -> str:
    components = facts.get("components", [])
    if not components or not (kind_named(facts["kind"]).shows_components or components[0]["passive"]):
        return ""
    rows = ([c["name"], c["kind"], _listed(c["active"], 8), _listed(c["passive"], 8)] for c in components[:_MOST_ROWS])
    more = f"… {len(components) - _MOST_ROWS:,} more\n" if len(components) > _MOST_ROWS else ""
    return text_table(["component", "kind", "active", "passive"], rows) + more


def _net(facts: Facts) -> Iterator[str]:
    if "invariants" not in facts:
        return
    invariants = facts["invariants"]
    partial = "" if facts["invariants_complete"] else " (there are too many to find all)"
    yield f"place invariants: {len(invariants) or 'none'}{partial}"
    for found in invariants[:_MOST_ROWS]:
        terms = [place if weight == 1 else f"{weight} {place}" for place, weight in found["weights"].items()]
        total = "is constant" if found["total"] is None else f"= {found['total']}"
        yield f"  {_listed(terms, between=' + ')} {total}"
    if len(invariants) > _MOST_ROWS:
        yield f"  … {len(invariants) - _MOST_ROWS:,} more"
    bounds = facts.get("bounds", {})
    if proved := [f"{place} ≤ {bound}" for place, bound in bounds.items() if bound is not None]:
        yield f"bounds: {_listed(proved, _MOST_ROWS)}"
    if unproved := [place for place, bound in bounds.items() if bound is None]:
        yield f"no bound follows from the structure for: {_listed(unproved, _MOST_ROWS)}"


def _verdict(title: str, verdict: Facts, if_so: str = "") -> Iterator[str]:
    if verdict["holds"]:
        yield f"{title}: yes{if_so}"
        return
    first, *others = verdict["obstacles"]
    yield f"{title}: {'not known' if verdict['holds'] is None else 'no'}: {first}"
    yield from (f"  {obstacle}" for obstacle in others[:2])
    if others[2:]:
        yield f"  … {len(others) - 2:,} more"


def _methods(facts: Facts) -> Iterator[str]:
    if "auto" not in facts:
        return
    if "product_form" in facts:
        yield from _verdict("product form", facts["product_form"])
    yield from _verdict("RCAT's structural conditions", facts["rcat"])
    separable = facts["quasi_separable"]
    parts = _listed([" + ".join(names) for names in separable.get("submodels", ())])
    scheduler = _listed(separable.get("scheduler", ()))
    how = f": {scheduler} controls {parts}" if scheduler else f": {parts} are independent"
    yield from _verdict("quasi-separable", separable, how)
    auto = facts["auto"]
    choice = f"{'takes' if auto['certain'] else 'tries'} {auto['method'] or 'no method'}"
    yield f"auto {choice}: {auto['why']}"


def _states(facts: Facts) -> Iterator[str]:
    if "states" not in facts:
        return
    if facts["states"] is None:
        yield f"states: infinitely many: {facts['infinite']}"
        return
    vanishing = f" tangible, {facts['vanishing_states']:,} vanishing" if facts["vanishing_states"] else ""
    yield f"states: {facts['states']:,}{vanishing}, with {_counted(facts['moves'], 'moves')}"
    if facts["free_passive_labels"]:
        yield f"  counted with these passive labels free to fire: {_listed(facts['free_passive_labels'])}"
    classes, deadlocks = facts["closed_classes"], facts["deadlocks"]
    yield f"closed classes: {classes['count']:,}{', of all the states' * classes['irreducible']}"
    if not classes["irreducible"] and classes["count"] > deadlocks["count"]:
        yield from (f"  {_counted(found['size'], 'states')} from {found['text']}" for found in classes["nearest"])
    yield f"deadlocks: {deadlocks['count']:,}" if deadlocks["count"] else "deadlocks: none"
    yield from (f"  {found['text']}" for found in deadlocks["nearest"])
    yield f"dead {kind_named(facts['kind']).labels_noun}: {_listed(facts['dead'], _MOST_ROWS) or 'none'}"
