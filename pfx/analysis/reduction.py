"""The smallest chain that has a model's labels and measures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pfx.analysis.labelled import labelled_chain, reported
from pfx.ir.base import FrozenDict, Measure
from pfx.ir.chain import Chain, Edge
from pfx.ir.composition import Component, Composition, Connection, Model
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import counts, evaluate, substitute
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.features import require
from pfx.ir.limits import past_limit
from pfx.kinds.common.interface import endpoint
from pfx.kinds.common.results import Measures
from pfx.kinds.registry import kind_of
from pfx.markov.lumping import lump, quotient
from pfx.markov.sparse import Sparse
from pfx.solvers.fixed_point import prepare
from pfx.solvers.inap.lower import lower
from pfx.statespace.explore import finite_space
from pfx.statespace.prepare import require_timed

_TOO_LARGE = "the model has too many states, or infinitely many, and no block that can be lumped"

Choice = Callable[[Measures], Measures]

ACCEPTS = THROUGH_NETS


def reduce(model: Model, choose: Choice = dict) -> tuple[Model, int, int, bool]:
    """The coarsest lumping of a bound model that keeps the chosen measures and its passive labels, with the numbers
    of states before and after, and whether it was lumped block by block instead, as an infinite model is.
    """
    require(model, ACCEPTS, "lumping")
    passive = kind_of(model).passive_labels(model)
    prepared, dynamics = prepare(model, passive_ok=True, in_order=True)
    require_timed(dynamics)
    measures = _chosen(reported(prepared, dynamics), choose)
    if (space := finite_space(dynamics, passive=passive)) is None:
        return *_by_block(model, choose, passive), True
    whole = labelled_chain(prepared, space, measures, passive)
    del space  # its memory is needed for lumping
    classes = lump(whole.moves[None], [*(whole.moves[label] for label in passive), *whole.flows.values()], whole.values)
    initial = np.bincount(classes, whole.initial).astype(np.float64)
    values = whole.values[np.unique(classes, return_index=True)[1]]
    lumped = whole.mapped(lambda matrix: quotient(matrix, classes), initial, values)
    return lumped.written(), whole.size, len(initial), False


def _chosen(measures: Sequence[Measure], choose: Choice) -> tuple[Measure, ...]:
    table: Measures = {}
    for measure in measures:
        table.setdefault(measure.kind, {})[measure.name] = 0
    wanted = choose(table)
    return tuple(measure for measure in measures if measure.name in wanted[measure.kind])


def _by_block(model: Model, choose: Choice, passive: Sequence[str]) -> tuple[Model, int, int]:
    """Lumping a block keeps all that its partners see of it, and so the behaviour of the whole."""
    if passive and model.kind != "chain":
        model = _as_chain(model, passive)
    if model.kind == "chain":
        prepared, dynamics = prepare(model, in_order=True)
        measures = _chosen(reported(prepared, dynamics), choose)
        chain = _lumped_phases(model, {key for m in measures for key in counts(m.value or 0)})
        return chain.replace(measures=measures, default_measures=False), len(model.states), len(chain.states)
    try:
        blocks = lower(model)
    except Inapplicable as error:
        why = "the model has too many states, or infinitely many, to be lumped whole, and it has no blocks"
        raise Inapplicable(replace(one, message=f"{why}: {one.message}") for one in error.diagnostics) from None
    chains = {part.name: part.model for part in blocks.components if isinstance(part.model, Chain)}
    if not chains:
        raise past_limit("states", _TOO_LARGE)
    measures, keys = _chosen(blocks.measures, choose), {name: set[str]() for name in chains}
    for key in (key for measure in measures for key in counts(measure.value or 0)):
        name, own = endpoint(key, {part.name for part in blocks.components}) or ("", "")
        keys.get(name, set()).add(own)
    lumped = {name: _lumped_phases(chain, keys[name]) for name, chain in chains.items()}
    components = tuple(part.replace(model=lumped.get(part.name, part.model)) for part in blocks.components)
    before, after = (sum(len(chain.states) for chain in found.values()) for found in (chains, lumped))
    return blocks.replace(components=components, measures=measures), before, after


def _as_chain(component: Model, passive: Sequence[str]) -> Chain:
    """An infinite component as levels. Lowering keeps only the passive labels that something drives, so one does."""
    driver = Component(name="driver", use="poisson", settings=FrozenDict({"rate": 1}))
    links = (
        Connection(source="driver.depart", target=f"own.{label}", probability=1 / len(passive)) for label in passive
    )
    blocks = lower(Composition(components=(Component(name="own", model=component), driver), connections=tuple(links)))
    chain = next((part.model for part in blocks.components if part.name == "own"), None)
    if not isinstance(chain, Chain):
        raise past_limit("states", _TOO_LARGE)

    def bare(text: str) -> str:
        return text.removeprefix("own.")

    def own(measure: Measure) -> Measure:
        value = None if measure.value is None else substitute(measure.value, lambda leaf: type(leaf)(bare(leaf.name)))
        return measure.replace(name=bare(measure.name), value=value, labels=tuple(map(bare, measure.labels)))

    measures = tuple(own(measure) for measure in blocks.measures if measure.name.startswith("own."))
    return chain.replace(measures=measures, default_measures=False, caveats=blocks.caveats)


def _lumped_phases(chain: Chain, keys: Collection[str]) -> Chain:
    """Phases are merged when they have the same `keys`, and the same rates by label, levels and step."""
    numbers, size = {state.name: number for number, state in enumerate(chain.states)}, len(chain.states)
    sorts: dict[Edge, list[tuple[float, int, int]]] = {}
    for edge in chain.edges:
        entry = evaluate(edge.rate), numbers[edge.source], numbers[edge.target]
        sorts.setdefault(edge.replace(source="", target="", rate=1), []).append(entry)
    states = [s.replace(values=FrozenDict({k: v for k, v in s.values.items() if k in keys})) for s in chain.states]
    columns = {key: column for column, key in enumerate(sorted(keys))}
    cells = [(evaluate(v), number, columns[k]) for number, state in enumerate(states) for k, v in state.values.items()]
    local = _matrix([entry for sort in filter(_is_silent, sorts) for entry in sorts[sort]], (size, size))
    flows = {sort: _matrix(entries, (size, size)) for sort, entries in sorts.items()}
    seen = [flow for sort, flow in flows.items() if not _is_silent(sort)]
    classes = lump(local, seen, _matrix(cells, (size, len(columns))))
    firsts = np.unique(classes, return_index=True)[1].tolist()
    initial = np.bincount(classes, [evaluate(state.initial) for state in states]).tolist()
    kept = [states[first].replace(initial=share) for first, share in zip(firsts, initial, strict=True)]
    declared = {key: 0 for state in states for key in state.values}
    kept[0] = kept[0].replace(values=FrozenDict({**declared, **kept[0].values}))
    edges = []
    for sort, flow in flows.items():
        summed = quotient(flow, classes).tocoo()
        entries = sorted(zip(summed.row.tolist(), summed.col.tolist(), summed.data.tolist(), strict=True))
        edges += [sort.replace(source=kept[i].name, target=kept[j].name, rate=r) for i, j, r in entries or [(0, 0, 0)]]
    return chain.replace(states=tuple(kept), edges=tuple(edges))


def _is_silent(sort: Edge) -> bool:
    """Whether the moves have no label, change only the phase, and are the same at every level."""
    return not (sort.label or sort.emits or sort.min_level or sort.step) and sort.max_level is sort.to_level is None


def _matrix(entries: Sequence[tuple[float, int, int]], shape: tuple[int, int]) -> Sparse:
    data, rows, columns = np.array(entries, dtype=np.float64).reshape(-1, 3).T
    return csr_array((data, (rows.astype(np.intp), columns.astype(np.intp))), shape)
