"""The keys and actions of a PEPA model, read off its text. The model need not be valid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from pfx.ir.pepa import TAU, Pepa, Term

_Offers = dict[tuple[str, bool], None]
"""The actions that a term may do, each with whether it is passive there."""


def _parts(term: Term) -> tuple[Term, ...]:
    if term.kind == "prefix" or term.kind == "guarded":
        return (term.then,)
    if term.kind == "hiding" or term.kind == "array":
        return (term.term,)
    if term.kind == "choice":
        return term.options
    return term.operands if term.kind == "cooperation" else ()


def _subterms(terms: Iterable[Term], bodies: Mapping[str, Term]) -> Iterator[Term]:
    """Every term within `terms`, and within each of `bodies` that they lead to."""
    pending, seen = list(terms)[::-1], set()
    while pending:
        term = pending.pop()
        yield term
        pending += _parts(term)[::-1]
        if term.kind == "constant" and term.name in bodies and term.name not in seen:
            seen.add(term.name)
            pending.append(bodies[term.name])


def _composites(model: Pepa) -> set[str]:
    """The constants that stand for a cooperation, a hiding or an array, directly or as another name for one."""
    aliases: dict[str, list[str]] = {}
    for definition in model.definitions:
        if definition.body.kind == "constant":
            aliases.setdefault(definition.body.name, []).append(definition.name)
    found = [d.name for d in model.definitions if d.body.kind in ("cooperation", "hiding", "array")]
    for name in found:
        found += aliases.pop(name, ())
    return set(found)


def pepa_keys(model: Pepa) -> list[str]:
    """Each sequential constant, and `Family.n` for each of its arguments."""
    composites = _composites(model)
    return [
        key
        for definition in model.definitions
        if definition.name not in composites
        for key in (definition.name, *(f"{definition.name}.{argument}" for argument in definition.arguments))
    ]


def _cooperating(left: _Offers, right: _Offers, actions: Iterable[str]) -> _Offers:
    """What two sides offer together: a shared action needs both, and stays passive only if both are. Reuses `left`."""
    shared: _Offers = {}
    actions = dict.fromkeys(actions)
    for action in actions:
        sides = [[passive for passive in (False, True) if (action, passive) in side] for side in (left, right)]
        shared.update({(action, one and other): None for one in sides[0] for other in sides[1]})
        for passive in sides[0]:
            del left[action, passive]
    left.update({offer: None for offer in right if offer[0] not in actions})
    left.update(shared)
    return left


def _system_offers(model: Pepa) -> _Offers:
    bodies = {definition.name: definition.body for definition in model.definitions}
    composites = _composites(model)
    known: dict[str, _Offers] = {}

    def sequential(term: Term) -> _Offers:
        return {(part.action, part.passive): None for part in _subterms([term], bodies) if part.kind == "prefix"}

    def offers(term: Term) -> _Offers:
        if term.kind == "constant":
            if term.name not in known:
                known[term.name] = {}  # a composite that contains itself is check_pepa's to report
                known[term.name] = offers(bodies[term.name]) if term.name in composites else sequential(term)
            return dict(known[term.name])
        if term.kind == "hiding":
            return {(TAU if a in term.actions else a, passive): None for a, passive in offers(term.term)}
        if term.kind == "array":
            return offers(term.term)
        if term.kind != "cooperation" or not term.operands:
            return sequential(term)
        left = offers(term.operands[0])
        for right in map(offers, term.operands[1:]):
            common = (a for a, _ in right if a != TAU and ((a, False) in left or (a, True) in left))
            left = _cooperating(left, right, common if term.wildcard else term.actions)
        return left

    return offers(model.system)


def pepa_actions(model: Pepa) -> tuple[list[str], list[str], list[str]]:
    """Every action, those that the whole system may do actively, and those that it may offer passively."""
    offers = _system_offers(model)
    terms = _subterms([*(definition.body for definition in model.definitions), model.system], {})
    actions = [*(term.action for term in terms if term.kind == "prefix"), *(action for action, _ in offers)]
    return actions, [a for a, passive in offers if not passive], [a for a, passive in offers if passive and a != TAU]
