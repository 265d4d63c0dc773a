"""What the kinds of model share: frozen nodes, the types of their fields, and named measures."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, NoReturn, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    StrictBool,
    StrictInt,
    WithJsonSchema,
)
from pydantic_core import core_schema

from pfx.ir.arguments import WrongArgument, unknown_name
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Enabled, Expr, Name, Op, parse, show
from pfx.ir.limits import limits, past_limit

_Value = TypeVar("_Value")

FROZEN_HINT = "make a changed copy with its replace() method, or give parameters= to the function that takes it"


class FrozenDict(dict[str, _Value]):
    """The mapping inside a frozen model."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise WrongArgument.of(USAGE, "a model is frozen", hint=FROZEN_HINT)

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.dict_schema()  # lets the JSON Schema show an empty default


class ExpressionError(ValueError):
    """Carries an expression's diagnostic through pydantic, which adds the field that it belongs to."""

    def __init__(self, error: InvalidModel) -> None:
        super().__init__(str(error))
        self.diagnostic = error.diagnostics[0]


def _to_expression(value: object) -> Expr:
    try:
        if isinstance(value, str):
            return parse(value)
        if isinstance(value, (Name, Count, Enabled, Op, bool)):
            return value
        if not isinstance(value, (int, float)) or (isinstance(value, float) and math.isnan(value)):
            raise ValueError("expected a number, or an expression as a string")
        if abs(value) > limits().value:
            raise past_limit("value", "a number is too large")
    except InvalidModel as error:
        raise ExpressionError(InvalidModel(error.diagnostics)) from None
    return value if isinstance(value, int) and abs(value) < 2**53 else float(value) + 0.0


def _to_servers(value: object) -> Expr | str:
    return "infinite" if value == "infinite" else _to_expression(value)


def _to_json(value: Expr | str) -> float | str:
    return value if isinstance(value, (int, float, str)) else show(value)


def _validated_by(validator: Any) -> GetPydanticSchema:
    serialiser = core_schema.plain_serializer_function_ser_schema(_to_json)
    return GetPydanticSchema(
        lambda *_: core_schema.no_info_plain_validator_function(validator, serialization=serialiser)
    )


_EXPRESSION_SCHEMA = WithJsonSchema({"type": ["number", "string", "boolean"]})

Value = Annotated[Expr, _validated_by(_to_expression), _EXPRESSION_SCHEMA]
"""A field that holds an expression. A string given for it is parsed."""
Servers = Annotated[Expr | Literal["infinite"], _validated_by(_to_servers), _EXPRESSION_SCHEMA]
Label = Annotated[str, Field(min_length=1, strict=True)]
"""Any text may be a name."""
Table = Annotated[dict[Label, _Value], AfterValidator(FrozenDict)]
Coordinate = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Flag = StrictBool
Whole = StrictInt


def aliased(key: str, **options: Any) -> Any:
    """A field whose key in a file is a Python keyword."""
    return Field(validation_alias=key, serialization_alias=key, **options)


class Node(BaseModel):
    """A frozen part of a model. In a file, a field at its default is left out."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. The new values are not parsed or checked."""
        for name in changes:
            if name not in self.__dict__ and name not in (known := type(self).model_fields):
                raise unknown_name(f"a {type(self).__name__}", "field", name, known)
        return self.model_copy(update=changes)


class Point(Node):
    """A position in a drawing, in pixels, with y growing downwards. A place is about 30 pixels wide."""

    x: Coordinate
    y: Coordinate


MeasureKind = Literal["mean", "throughput", "utilisation", "response_time", "probability", "system_time"]

TIME_KINDS = ("response_time", "system_time")
"""The kinds that are a mean divided by a throughput."""


class Measure(Node):
    """A named result that travels with its model, reported as measures[kind][name].

    A mean, utilisation or probability is the mean of `value` over the states. A throughput is the sum of the
    throughputs of `labels`. A response time or a system time has both, and is the first divided by the second, to
    which it may add a constant `arrival_rate`.

    With `mean_only`, `value` has the right mean but not the right distribution, so only linear use may be made of it.
    An `unordered` throughput counts firings that take no time, whose place among those of one instant has been lost.
    """

    name: Label
    kind: MeasureKind = "mean"
    value: Value | None = None
    labels: tuple[Label, ...] = ()
    mean_only: Flag = False
    unordered: Flag = False
    arrival_rate: Value = 0

    @property
    def is_time(self) -> bool:
        return self.kind in TIME_KINDS

    @property
    def is_void(self) -> bool:
        """Whether it is a time that no job ever takes, which has no value and is not reported."""
        return self.is_time and not self.labels and self.arrival_rate == 0


class Caveat(Node):
    """How a translated model differs from its source: in all but the steady state, or even in that."""

    kind: Literal["stationary_only", "approximate"]
    reason: str


class Formalism(Node):
    """The fields of every kind of model.

    With `default_measures` false, only `measures` are reported: the inner places of a translated network are noise.
    A named measure hides a default one of the same kind and name from the result, though not from `#key`.
    """

    measures: tuple[Measure, ...] = ()
    default_measures: Flag = True
    caveats: tuple[Caveat, ...] = ()
