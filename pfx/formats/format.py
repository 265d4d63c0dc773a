"""What a file format tells pfx about itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from pfx.ir.base import FrozenDict
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr
from pfx.ir.feature_names import FEATURES as FEATURES
from pfx.ir.feature_names import RELEASED

if TYPE_CHECKING:
    from pfx.formats.source import Source
    from pfx.ir.composition import Kind
    from pfx.ir.document import Document

Support = Literal["kept", "encoded", "refused"]
"""A feature is written as it is, written in another form with the same meaning, or a loss."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    net: str | None = None
    """Which net to take from a file that holds several."""
    exponential: Literal["rate", "mean"] | None = None
    """What the parameter of an exponential time is, in a format that does not say."""
    parameters: Mapping[str, Expr] = FrozenDict()
    """The values from -D, for a reader that needs one to shape the model. It lists those in `Origin.fixed`."""


class SeveralNets(InvalidModel):
    """The file holds several models and none was chosen. `choices` has a `ReadOptions.net` for each."""

    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Written:
    """A file's text, and that of the files beside it by their suffix (GreatSPN's ".def")."""

    text: str
    companions: Mapping[str, str] = field(default_factory=dict)

    def pieces(self) -> Iterable[str]:
        """The text, in parts that may be written one after another."""
        return [self.text]


class Streamed(Written):
    """A text that may be too long to hold, and so is made as it is written. `make` must not fail or warn."""

    def __init__(self, make: Callable[[], Iterable[str]]) -> None:
        vars(self).update(pieces=make, companions={})

    @cached_property
    def text(self) -> str:
        return "".join(self.pieces())


@dataclass(frozen=True, kw_only=True)
class Format:
    """The object that an entry point of the group `pfx.formats` names. Keep its module quick to import.

    `detect` looks at the content and never raises. `read` raises `InvalidModel` with all of a file's faults, and ends
    with `source.attach`. `write` gets a valid document whose model is of one of `kinds`, the most preferred first. It
    calls `lose` for each thing that it cannot keep, and raises `NoAnswer` only if it can write nothing sensible.

    `write` sees a feature that is newer than version 0.1 only if `features` has it as kept or encoded.
    """

    name: str
    title: str
    extensions: tuple[str, ...] = ()
    detect: Callable[[Source], bool] | None = None
    read: Callable[[Source, ReadOptions], Document] | None = None
    write: Callable[[Document], Written] | None = None
    kinds: tuple[Kind, ...] = ()
    features: Mapping[str, Support] = field(default_factory=dict)

    @property
    def accepts(self) -> frozenset[str]:
        return RELEASED.union(name for name, support in self.features.items() if support != "refused")


def lazy(module: str, function: str) -> Callable[..., Any]:
    """A function that is imported when first called, so that detecting one format loads no other's reader."""
    return lambda *args: getattr(import_module(module), function)(*args)
