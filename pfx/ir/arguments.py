"""The arguments of public functions, checked against their annotations, so that a mistaken call is a `UsageError`."""

from __future__ import annotations

import dataclasses
import inspect
import math
import operator
import os
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, wraps
from itertools import chain, islice
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import PfxError, UsageError, suggestion

_P = ParamSpec("_P")
_R = TypeVar("_R")

_WANTED = {str: "text", bool: "True or False", int: "a whole number", float: "a number", os.PathLike: "a path"}
_LONGEST_COPIED = 10**4
_ARGUMENT_OF = {"-D": "parameters", "-p": "properties", "--to": "format", "--from": "format", "--measure": "measures"}


class WrongArgument(UsageError, TypeError, ValueError):
    """It is also what Python itself raises for such a mistake, so that a program may catch either."""


def checked(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Check each call. The names in the arguments' annotations must exist at run time."""
    return checked_with(None)(function)


def checked_with(receiver: type | None) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """As `checked`, for a function that passes its `**options` on to the dataclass `receiver`."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @wraps(function)
        def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            signature = _signature(function, receiver)
            by_place, by_name = signature.conform(args, kwargs)
            try:
                return function(*by_place, **by_name)
            except PfxError as error:
                signature.name_options(error)
                raise

        return call

    return decorate


def argument_names(function: Callable[..., Any]) -> list[str]:
    """Those that a checked function takes by name."""
    return _signature(inspect.unwrap(function), None).named


def unknown_name(owner: str, what: str, name: str, known: Collection[str]) -> WrongArgument:
    hint = suggestion(name, known) or f"it has {', '.join(known) or 'none'}"
    return WrongArgument.of(USAGE, f"{owner} has no {what} '{name}'", hint=hint)


def _annotations(function: Any) -> dict[str, Any]:
    """Without that of the result, whose class may be imported late."""
    own = {name: hint for name, hint in function.__annotations__.items() if name != "return"}
    return get_type_hints(SimpleNamespace(__annotations__=own), function.__globals__)


class _Signature:
    def __init__(self, function: Callable[..., Any], receiver: Any) -> None:
        self.name = function.__qualname__.removesuffix(".__init__") + "()"
        self.hints = _annotations(function)
        every = list(inspect.signature(function).parameters.values())
        self.positional = [one.name for one in every if one.kind <= one.POSITIONAL_OR_KEYWORD]
        self.named = [one.name for one in every if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
        self.rest = next((one.name for one in every if one.kind is one.VAR_POSITIONAL), None)
        self.is_open = receiver is None and any(one.kind is one.VAR_KEYWORD for one in every)
        plain = (one for one in every if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD))
        self.required = [one.name for one in plain if one.default is one.empty]
        self.named = [name for name in self.named if name != "self"]
        if receiver:
            passed_on = _annotations(receiver.__init__)
            self.hints = passed_on | self.hints
            self.named += [one.name for one in dataclasses.fields(receiver) if one.repr and one.name not in self.named]

    def conform(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        names = self.positional[: len(args)]
        if len(args) > len(names) and self.rest is None:
            extra = args[len(names)]
            first = ", ".join(name for name in names if name != "self")
            takes = f"only {first} without a name" if first else "no argument without a name"
            hint = self._about_parameters(extra) or f"the names are {', '.join(self.named)}"
            raise WrongArgument.of(
                USAGE, f"{self.name} takes {takes}, but was also given {_described(extra)}", hint=hint
            )
        for name in kwargs:
            if name not in self.named and not self.is_open:
                raise unknown_name(self.name, "argument", name, self.named)
            if name in self.named and name in names:
                raise WrongArgument.of(USAGE, f"{self.name} was given '{name}' twice")
        for name in self.required:
            if name not in names and (name not in kwargs or name not in self.named):
                raise WrongArgument.of(USAGE, f"{self.name} needs the argument '{name}'")
        names += [self.rest or ""] * (len(args) - len(names))
        by_name = {name: self._value(name, value) if name in self.named else value for name, value in kwargs.items()}
        return list(map(self._value, names, args)), by_name

    def name_options(self, error: PfxError) -> None:
        """Messages name the command's options. A note, which only a traceback shows, gives them as Python has them."""
        in_python = {}
        for flag in re.findall(r"(?<!\S)(--[a-z][a-z-]+|-[Dp])\b", str(error)):
            name = _ARGUMENT_OF.get(flag, flag.removeprefix("--max-").lstrip("-").replace("-", "_"))
            if flag.startswith("--max-") or flag == "--allow-outside":
                in_python[flag] = f"`with pfx.Limits({name}=...).applied():`"
            elif name in self.named and (flag != "--from" or "net" in self.named):
                in_python[flag] = f"the argument {name}="
            elif name in ("format", "net", "exponential"):
                in_python[flag] = f"the argument {name}= of pfx.load"
        if in_python:  # an outer call replaces the note of an inner one
            error.__notes__ = [f"In Python, {'; '.join(f'{flag} is {words}' for flag, words in in_python.items())}"]

    def _value(self, name: str, value: Any) -> Any:
        try:
            return _conform(value, self.hints.get(name, Any), name, self.name)
        except WrongArgument as error:
            hint = self._about_parameters(value) if name == "method" else ""
            raise (WrongArgument.of(USAGE, error.diagnostics[0].message, hint=hint) if hint else error) from None

    def _about_parameters(self, value: Any) -> str:
        is_likely = isinstance(value, Mapping) and "parameters" in self.named
        return f"to set parameters, write parameters={reprlib.repr(value)}" if is_likely else ""


_signature = cache(_Signature)


def _described(value: Any) -> str:
    if value is None or isinstance(value, int | float | bytes | list | tuple | set | dict):
        return reprlib.repr(value)
    return f"the text {value[:60]!r}" if isinstance(value, str) else f"of the type {type(value).__name__}"


def _options(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _wanted(hint: Any) -> str:
    def one(option: Any) -> str:
        sort = get_origin(option) or option
        if sort is Literal:
            return f"one of {', '.join(map(repr, get_args(option)))}"
        if sort in _WANTED:
            return _WANTED[sort]
        if issubclass(sort, Mapping):
            return "a dict"
        return "a list" if sort in (Iterable, Sequence, tuple, list) else f"a {sort.__name__}"

    *others, last = words = list(dict.fromkeys(one(option) for option in _options(hint) if option is not NoneType))
    if "a path" in words:
        *others, last = (word for word in words if word != "text")
    return f"{', '.join(others)} or {last}".replace("a Builder", "a builder") if others else last


class _Misfit(Exception):
    """The value is not of this sort at all, so another option of a union may take it."""


def _conform(value: Any, hint: Any, what: str, owner: str) -> Any:
    """The value as `hint` describes it. NumPy's numbers become Python's, and one name stands for a list of one."""
    options = _options(hint)
    if hint is Any or type(value) in options:
        if isinstance(value, str) and any(get_origin(option) is os.PathLike for option in options):
            _require_path(value, f"in {owner}, {what}")
        return value
    for option in options:
        with suppress(_Misfit):
            return _as(value, option, what, owner)
    advice, wanted = "", _wanted(hint)
    if wanted == "a list" and isinstance(value, str | int | float):
        advice = f"write [{value}]" if _is_numeral(str(value)) else "write its items in brackets, as in [1, 2, 4]"
    raise WrongArgument.of(USAGE, f"in {owner}, {what} must be {wanted}, but is {_described(value)}", hint=advice)


def _require_path(text: str, subject: str) -> None:
    if not text:
        raise WrongArgument.of(USAGE, f"{subject} is empty")
    if found := re.search("[\0\ud800-\udc7f\udd00-\udfff]", text):  # the other surrogates stand for bytes
        raise WrongArgument.of(USAGE, f"{subject} has the character {found[0]!r}, which no path may have")


def _is_numeral(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _as(value: Any, hint: Any, what: str, owner: str) -> Any:
    sort, inner = get_origin(hint) or hint, get_args(hint)
    if sort is Literal:
        if isinstance(value, str) and value not in inner:
            advice = suggestion(value, inner) or f"choose {', '.join(inner)}"
            raise WrongArgument.of(USAGE, f"there is no {what} '{value}'", hint=advice)
        sort = type(inner[0])
    if sort is bool and value is None:
        return False
    if sort in (bool, int, float):
        return _number(value, sort)
    if sort is Mapping and callable(getattr(value, "items", None)):
        return {
            _conform(key, inner[0], f"a key of {what}", owner): _conform(item, inner[1], f"{what}[{key!r}]", owner)
            for key, item in value.items()
        }
    if sort in (Iterable, Sequence, tuple):
        return _items(value, sort, inner[0], f"an item of {what}", owner)
    if not isinstance(value, sort):
        raise _Misfit
    return value


def _number(value: Any, sort: type) -> Any:
    if isinstance(value, str | bytes):
        raise _Misfit
    if type(value).__name__ == "bool":  # NumPy's too
        return bool(value)
    try:
        number = operator.index(value) if isinstance(value, int) or hasattr(value, "denominator") else float(value)
    except (TypeError, ValueError):
        if not hasattr(value, "denominator"):
            raise _Misfit from None
        number = float(value)
    if sort is float or (sort is int and number == math.inf):
        return number
    if number % 1:
        raise _Misfit
    return sort(number)


def _items(value: Any, sort: type, hint: Any, what: str, owner: str) -> Any:
    if isinstance(value, str) and hint is str:
        value = [value]
    try:
        given = iter(None if isinstance(value, str | bytes) else value)  # type: ignore[arg-type]
    except TypeError:
        raise _Misfit from None

    def item(one: Any) -> Any:
        is_numeral = hint is float and isinstance(one, str) and _is_numeral(one)  # as read from a table
        return float(one) if is_numeral else _conform(one, hint, what, owner)

    first = list(map(item, islice(given, _LONGEST_COPIED if sort is Iterable else None)))
    if sort is Iterable and len(first) == _LONGEST_COPIED:
        return chain(first, map(item, given))  # it may be endless, which is for the function's own limit to say
    return tuple(first) if sort is tuple or isinstance(value, tuple) else first
