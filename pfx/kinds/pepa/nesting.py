"""Long chains of cooperations, such as a tandem of 200 queues, which nest once for each change of set."""

from __future__ import annotations

from pfx.ir.limits import limits, past_limit
from pfx.ir.pepa import Cooperation, Pepa, Term
from pfx.kinds.pepa.check import structural_errors
from pfx.kinds.pepa.terms import children
from pfx.kinds.pepa.tree import Join, system_tree


def depth_of(term: Term) -> int:
    level, depth = [term], 0
    while level := [child for part in level for child, _ in children(part)]:
        depth += 1
    return depth


def within_nesting(model: Pepa) -> Pepa:
    """The model, with a system equation that is too deep written as one `<*>` where that means the same."""
    for definition in model.definitions:
        if depth_of(definition.body) > limits().nesting:
            raise past_limit("nesting", f"the definition of '{definition.name}' is nested too deeply")
    if depth_of(model.system) <= limits().nesting:
        return model
    term, links = model.system, []
    while isinstance(term, Cooperation):
        links += [(None if term.wildcard else set(term.actions), operand) for operand in term.operands[:0:-1]]
        term = term.operands[0]
    links.reverse()
    flat = model.replace(system=Cooperation(wildcard=True, operands=(term, *(operand for _, operand in links))))
    if links and depth_of(flat.system) <= limits().nesting:
        if any(structural_errors(flat)):
            return flat  # it will be refused for those
        tree = system_tree(flat)
        assert isinstance(tree, Join)
        if all(given in (None, set(common)) for (given, _), common in zip(links, tree.sets, strict=True)):
            return flat
    raise past_limit("nesting", "the system equation is nested too deeply; group its cooperations with brackets")
