"""RCAT's rate equations as text, with the parameters left symbolic in the blocks that have closed forms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from pfx.core.graphs import reachable
from pfx.ir.binding import NeedsValues, bind, fill_in, unfolded
from pfx.ir.composition import Component
from pfx.ir.diagnostics import Problems
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, add, apply, multiply, show
from pfx.ir.feature_names import EXPLORABLE
from pfx.ir.features import require
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx.ir.network import QueueingNetwork
from pfx.kinds.common.interface import endpoint
from pfx.kinds.composition.library import batch_sizes, setting
from pfx.kinds.net.complexes import EMPTY, Bag, Step
from pfx.kinds.pepa.queue import FamilyQueue, family_queue
from pfx.solvers.inap.blocks.base import Numerics, Ports
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.net import ProductFormNet
from pfx.solvers.inap.blocks.net_form import NetForm
from pfx.solvers.inap.blocks.partition import Link, Partition, partition, ports_from
from pfx.solvers.inap.blocks.station import StationBlock

Inputs = Mapping[str, Expr]
"""The unknown rate of each connected passive label."""


class _Flows(NamedTuple):
    """The reversed rate of each active label, and the further unknowns in those, with what each means and equals."""

    form: str
    outputs: Mapping[str, Expr]
    further: Sequence[tuple[Name, str, Expr]] = ()


def rate_equations(document: Document) -> list[dict[str, Any]]:
    """For each unknown: its `block`, what it is the rate `of`, and its `value`, which is None without a closed form."""
    model = bind(document)
    require(model, EXPLORABLE, "pfx info --equations")
    parts = partition(model)
    symbolic = _symbolic(document, parts)
    numbers, names = parts.numbers(), NameSpace(reserved=document.parameters)
    shares: dict[Link, list[Expr]] = {}
    for connection in symbolic.connections:
        ends = [endpoint(text, numbers) or ("", "") for text in (connection.source, connection.target)]
        link = Link(numbers[ends[0][0]], ends[0][1], numbers[ends[1][0]], ends[1][1], 1.0)
        shares.setdefault(link, []).append(connection.probability)
    builder, solved = Builder(parts, Numerics()), []
    for part, written, ports in zip(parts.parts, symbolic.parts, ports_from([*shares], len(numbers)), strict=True):
        name = part.component.name
        inputs = {label: Name(names.fresh(f"x_{name}_{label}")) for label in ports.entered}
        flows = _closed_form(builder, part.component, written.component, ports, inputs, names) if ports.left else None
        ports = ports.opened() if flows else ports  # otherwise a connection to itself is a local move
        outputs = {label: Name(names.fresh(f"x_{name}_{label}")) for label in ports.outputs}
        solved.append((name, {label: inputs[label] for label in ports.inputs}, outputs, flows))
    entering: dict[tuple[int, str], list[Expr]] = {}
    for link, own in shares.items():
        if link.source != link.target or solved[link.source][3]:
            flow = multiply(add(own), solved[link.source][2][link.active])
            entering.setdefault((link.target, link.passive), []).append(flow)
    return [row for number, block in enumerate(solved) for row in _rows(*block, number, entering)]


def _rows(
    block: str,
    inputs: Mapping[str, Name],
    outputs: Mapping[str, Name],
    flows: _Flows | None,
    number: int,
    entering: Mapping[tuple[int, str], list[Expr]],
) -> Iterator[dict[str, Any]]:
    def row(unknown: Name, role: str, of: str, value: Expr | None) -> dict[str, Any]:
        text = None if value is None else show(value)
        form = flows.form if flows else None
        return {"unknown": unknown.name, "value": text, "block": block, "form": form, "role": role, "of": of}

    yield from (row(x, "input", label, add(entering[number, label])) for label, x in inputs.items())
    yield from (row(x, "auxiliary", meaning, value) for x, meaning, value in (flows.further if flows else ()))
    yield from (row(x, "output", label, flows.outputs.get(label, 0) if flows else None) for label, x in outputs.items())


def _symbolic(document: Document, parts: Partition) -> Partition:
    """The same parts with their parameters as names, unless the split itself needs their values."""
    with suppress(NeedsValues):
        found = partition(unfolded(fill_in(document.model, {}, Problems())))
        if found.numbers() == parts.numbers():
            return found
    return parts


def _closed_form(
    builder: Builder, bound: Component, written: Component, ports: Ports, inputs: Inputs, names: NameSpace
) -> _Flows | None:
    model = written.model
    if written.use == "poisson":
        return _Flows("a Poisson stream", {"depart": setting(written, "rate")})
    if model and (queue := family_queue(model)):
        return _family(queue, inputs)
    block = builder.without_states(bound, ports)
    if isinstance(block, ProductFormNet):
        return _net(written.name, block.form, cast(Gspn, model), block.ports, inputs, names)
    if isinstance(block, StationBlock):
        return _station(block, cast(QueueingNetwork, model) if block.form.station else None, inputs)
    return _signalled_queue(written, inputs, names) if block else None


def _station(block: StationBlock, network: QueueingNetwork | None, inputs: Inputs) -> _Flows:
    """What flows in flows out, whatever the service times."""
    terms: dict[str, list[Expr]] = {}
    for index, stream in enumerate(block.form.streams):
        arrivals: list[Expr] = [stream.poisson]
        exits: Sequence[tuple[str, Expr]] = stream.exits
        if network:
            own = list(network.stations[0].service)[index]
            arrivals = [a.rate for a in network.arrivals if a.job_class == own and a.rate is not None]
            exits = [(r.port, r.probability) for r in network.routes if r.job_class == own and r.port]
        flow = add([*arrivals, *(inputs[label] for label in stream.entrances if label in inputs)])
        for label, share in exits:
            terms.setdefault(label, []).append(multiply(share, flow))
        for label, rate in stream.arrivals:
            terms.setdefault(label, []).append(rate)
    form = (
        "a station that loses no job but is not quasi-reversible"
        if block.form.obstacle
        else "a quasi-reversible station"
    )
    has_numbers = not network and any(s.poisson or any(p != 1 for _, p in s.exits) for s in block.form.streams)
    form += ", at the present values of its parameters" * has_numbers
    return _Flows(form, {label: add(own) for label, own in terms.items()})


def _served(rise: Expr, fall: Expr, flush: Expr) -> Expr:
    """fall·ρ in a queue with catastrophes, where ρ is the smaller root of fall·ρ² − (rise + fall + flush)·ρ + rise."""
    if flush == 0:
        return rise
    total = add([rise, fall, flush])
    root = apply("sqrt", apply("-", apply("^", total, 2), multiply(4, rise, fall)))
    return apply("/", apply("-", total, root), 2)


def _signalled_queue(queue: Component, inputs: Inputs, names: NameSpace) -> _Flows:
    def total(*labels: str) -> Expr:
        return add(inputs.get(label, 0) for label in labels)

    rate, load = setting(queue, "rate"), Name(names.fresh(f"rho_{queue.name}"))
    rise, fall = total("arrive", "reset"), add([rate, total("negative", "trigger", "reset")])
    if "batch" in inputs:
        removed = add(multiply(p, apply("-", 1, apply("^", load, size))) for size, p in batch_sizes(queue))
        sudden = apply("/", add([multiply(total("batch"), removed), total("catastrophe")]), apply("-", 1, load))
        value = apply("/", rise, add([fall, sudden]))
    else:
        value = apply("/", _served(rise, fall, total("catastrophe")), fall)
    outputs = {"depart": multiply(rate, load), "triggered": multiply(total("trigger"), load)}
    return _Flows("a queue with signals", outputs, [(load, "the load", value)])


def _family(queue: FamilyQueue, inputs: Inputs) -> _Flows:
    rise = add([*queue.arrivals.values(), *(inputs.get(label, 0) for label in queue.entrances)])
    fall, flush = add(queue.services.values()), add(inputs.get(label, 0) for label in queue.flushes)
    flow, shares = _served(rise, fall, flush), queue.services.items()
    flows = {label: flow if rate == fall else multiply(apply("/", rate, fall), flow) for label, rate in shares}
    return _Flows("a queue that loses no job" if flush == 0 else "a queue with catastrophes", queue.arrivals | flows)


def _net(name: str, form: NetForm, net: Gspn, ports: Ports, inputs: Inputs, names: NameSpace) -> _Flows:
    """The traffic equations between complexes. They are left out if each entry can leave by only one transition."""
    written = {transition.name: transition for transition in net.transitions}

    def rate(step: Step) -> Expr:
        if step.driver is None:
            return written[step.names[0]].rate or 0
        weights = [written[other.names[0]].weight for other in form.steps if other.driver == step.driver]
        share = apply("/", written[step.names[0]].weight, add(weights)) if weights[1:] else 1
        return multiply(share, inputs[step.driver])

    def exits(bag: Bag) -> list[Step]:
        inside = set(reachable([bag], lambda at: (s.target for s in form.steps if s.source == at and s.target)))
        return [step for step in form.steps if step.source in inside and not step.target]

    entries = [(step, exits(step.target) if step.target else [step]) for step in form.steps if not step.source]
    if all(len(ways) == 1 for _, ways in entries):
        flows = {label: add(rate(step) for step, (way,) in entries if label in way.names) for label in ports.outputs}
        return _Flows("a product-form net", flows)
    bags = {bag: " + ".join(f"{n} {p}" if n > 1 else p for p, n in sorted(bag)) for bag in form.others}
    unknowns = {bag: Name(names.fresh(f"y_{name}_{text.replace(' + ', '_')}")) for bag, text in bags.items()}
    unknowns = {bag: unknown for bag, unknown in unknowns.items() if form.root[bag] == EMPTY}

    def flow(step: Step) -> Expr:
        return multiply(rate(step), unknowns.get(step.source, 1))

    further = []
    for bag, unknown in unknowns.items():
        entering = add(flow(step) for step in form.steps if step.target == bag != step.source)
        leaving = add(rate(step) for step in form.steps if step.source == bag != step.target)
        further.append((unknown, f"the load of {bags[bag]}", apply("/", entering, leaving)))
    flows = {label: add(flow(step) for step in form.steps if label in step.names) for label in ports.outputs}
    return _Flows("a product-form net", flows, further)
