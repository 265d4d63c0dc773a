"""Writing JSIM's parameters. They are Java constructor calls, so order, classPath and name must all be exact."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from pfx.ir.expr import Expr, evaluate
from pfx.toolkit import add

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

STRATEGIES = "jmt.engine.NetStrategies."
RANDOM = "jmt.engine.random."
JAVA = "java.lang."


def section(node: Element, name: str) -> Element:
    return add(node, "section", {"className": name})


def parameter(parent: Element, class_path: str, name: str, value: object = None, array: bool = False) -> Element:
    attributes = {**({"array": "true"} if array else {}), "classPath": class_path, "name": name}
    element = add(parent, "parameter" if parent.tag == "section" else "subParameter", attributes)
    if value is not None:
        add(element, "value", text=str(value))
    return element


def integer(parent: Element, name: str, value: Expr | None) -> None:
    """None, which is no limit, is written as -1."""
    parameter(parent, JAVA + "Integer", name, -1 if value is None else round(evaluate(value)))


def double(parent: Element, name: str, value: Expr) -> None:
    parameter(parent, JAVA + "Double", name, float(evaluate(value)))


def string(parent: Element, name: str, value: object) -> None:
    parameter(parent, JAVA + "String", name, value)


def boolean(parent: Element, name: str, value: bool) -> None:
    parameter(parent, JAVA + "Boolean", name, str(value).lower())


def each_class(parent: Element, class_path: str, name: str, classes: Iterable[str]) -> Iterator[tuple[Element, str]]:
    """A new array, for the caller to add one entry to after each class's label."""
    array = parameter(parent, class_path, name, array=True)
    for job_class in classes:
        add(array, "refClass", text=job_class)
        yield array, job_class


def chance(parent: Element, label: str, value: object, share: Expr, name: str = "EmpiricalEntry") -> None:
    """A text with its probability."""
    entry = parameter(parent, RANDOM + "EmpiricalEntry", name)
    string(entry, label, value)
    double(entry, "probability", share)


def chances(parent: Element, name: str, label: str, shares: Iterable[tuple[object, Expr]]) -> None:
    array = parameter(parent, RANDOM + "EmpiricalEntry", name, array=True)
    for value, share in shares:
        chance(array, label, value, share)
