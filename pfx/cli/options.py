"""Options that several commands take.

A dataclass here is a group of options: a command names it as the type of one argument and gets them all.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from pfx.api.documents import load
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.ir.document import Document
from pfx.ir.limits import Limits

File = Annotated[str, Argument(metavar="FILE", help="A model in any format, or - for standard input.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]
Output = Annotated[Path | None, Option("--output", "-o", help="Write to this file, not to standard output.")]
To = Annotated[
    str | None, Option("--to", metavar="FORMAT", help="The output's format. By default its extension decides.")
]
AllowLoss = Annotated[bool, Option("--allow-loss", help="Write what the format can keep, and warn of the rest.")]
OwnMeasures = Annotated[
    list[str] | None, Option("--measure", metavar="NAME=EXPRESSION", help="Add a measure, such as 'full=cpu > 5'.")
]
Require = Annotated[
    list[str] | None,
    Option(
        "--require", metavar="CONDITION", help="Exit 4 unless this condition holds, such as 'response_time(cpu) < 0.2'."
    ),
]
Select = Annotated[
    list[str] | None, Option("--select", metavar="MEASURE", help="Report only these measures, such as 'mean(cpu*)'.")
]
PropertyFile = Annotated[
    str | None, Argument(metavar="[PROPERTIES]", help="A file of properties in CSL, as PRISM writes them.")
]
Properties = Annotated[
    list[str] | None, Option("--property", "-p", metavar="TEXT", help="A property, such as 'P=? [ F<=10 cpu > 5 ]'.")
]
Plot = Annotated[Path | None, Option("--plot", metavar="FILE", help="Also plot to this .png, .svg or .pdf file.")]


def assignments(words: Iterable[str] | None, option: str) -> dict[str, str]:
    """The pairs of a repeated NAME=VALUE option. The last value for a name counts."""
    pairs = {}
    for word in words or ():
        name, _, value = word.partition("=")
        if not name.strip() or not value.strip() or value.startswith("="):
            raise UsageError.of(USAGE, f"{option} takes NAME=VALUE, not {word!r}")
        pairs[name.strip()] = value.strip()
    return pairs


@dataclass
class Reading:
    define: Annotated[list[str] | None, Option("--define", "-D", metavar="NAME=VALUE", help="Set a parameter.")] = None
    format_name: Annotated[
        str | None, Option("--from", metavar="FORMAT", help="The input's format. By default its content decides.")
    ] = None
    net: Annotated[str | None, Option("--net", metavar="NAME", help="The net to read, if the file holds several.")] = (
        None
    )
    exponential: Annotated[
        Literal["rate", "mean"] | None,
        Option("--exponential", help="Whether a ProM or pm4py net gives rates or means."),
    ] = None

    @property
    def parameters(self) -> dict[str, str]:
        return assignments(self.define, "-D")

    def load(self, file: str) -> Document:
        return load(
            file, format=self.format_name, parameters=self.parameters, net=self.net, exponential=self.exponential
        )


def _amount(text: str) -> float:
    """A positive number, such as 5000000, 5e6 or, for bytes, 512M and 16GB."""
    match = re.fullmatch(r"(?i)([\d_]*\.?\d+(?:e\+?\d+)?)\s*(?:([kmgt])i?)?b?", str(text).strip())
    value = float(match[1].replace("_", "")) * 1024 ** " kmgt".index((match[2] or " ").lower()) if match else 0
    if not 1 <= value < float("inf"):
        raise BadParameter(f"{text!r} is not a number of 1 or more, such as 5000000, 5e6 or 16G")
    return value


def _limit(field: str, what: str) -> Any:
    default = getattr(Limits(), field)
    sizes = {"file_size": f"{default // 2**20}M", "memory": "16G, or less on a smaller machine"}
    shown = sizes.get(field, f"{default:g}" if field == "value" else str(default))
    return Option(f"--max-{field.replace('_', '-')}", parser=_amount, metavar="N", help=f"Limit on {what} ({shown}).")


@dataclass
class Guards:
    """Every command that reads a model takes these."""

    ignore: Annotated[
        list[str] | None, Option("--ignore", metavar="CODE", help="Leave out the warnings that have this code.")
    ] = None
    allow_outside: Annotated[
        bool, Option("--allow-outside", help="Let component files lie outside the model's folder.")
    ] = False
    max_file_size: Annotated[float | None, _limit("file_size", "the bytes of an input file")] = None
    max_nesting: Annotated[float | None, _limit("nesting", "the depth of brackets and elements")] = None
    max_expression_size: Annotated[float | None, _limit("expression_size", "the terms of an expression")] = None
    max_value: Annotated[float | None, _limit("value", "the magnitude of a number")] = None
    max_states: Annotated[float | None, _limit("states", "the states of a chain")] = None
    max_memory: Annotated[float | None, _limit("memory", "the bytes of the process")] = None
    max_iterations: Annotated[float | None, _limit("iterations", "the steps of an iteration")] = None
    max_points: Annotated[float | None, _limit("points", "the points of a sweep")] = None
    max_unfolding: Annotated[float | None, _limit("unfolding", "the nodes and arcs of an unfolded net")] = None

    @property
    def ignored(self) -> frozenset[str]:
        return frozenset(code.strip() for codes in self.ignore or () for code in codes.split(","))

    def limits(self) -> Limits:
        given: dict[str, Any] = {
            name.removeprefix("max_"): value if name == "max_value" else int(value)
            for name, value in vars(self).items()
            if name.startswith("max_") and value is not None
        }
        return Limits(allow_outside=self.allow_outside, **given)
