"""A program under other names, so that it can stand beside others in a larger one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import assert_never

from pfx.core.program import (
    AllMembers,
    Branch,
    Command,
    Either,
    Module,
    Only,
    Part,
    Program,
    Share,
    Table,
    Together,
    Tree,
    WholeNumber,
)
from pfx.ir.expr import Count, Expr, Op


def renamed(program: Program, prefix: str, names: Mapping[str, str]) -> Program:
    """The program with `names` for its variables, and `prefix` before the names of its modules."""
    counts = {old: Count(new) for old, new in names.items()}

    def expr(old: Expr) -> Expr:
        if isinstance(old, Op):
            return Op(old.op, tuple(map(expr, old.args)))
        return counts[old.name] if isinstance(old, Count) else old

    def command(old: Command) -> Command:
        updates = {names[name]: expr(value) for name, value in old.updates.items()}
        whole = [WholeNumber(what, expr(value), expr(where)) for what, value, where in old.whole_numbers]
        required = [one._replace(violated=expr(one.violated), value=expr(one.value)) for one in old.requirements]
        new = replace(old, guard=expr(old.guard), updates=updates, rate=expr(old.rate))
        return replace(new, whole_numbers=whole, requirements=required)

    @cache
    def module(old: Module | Table) -> Module | Table:
        new = replace(old, name=prefix + old.name, variables=[replace(v, name=names[v.name]) for v in old.variables])
        return new if isinstance(new, Table) else replace(new, commands=list(map(command, new.commands)))

    @cache
    def tree(old: Tree) -> Tree:
        if isinstance(old, Part):
            return replace(old, module=module(old.module))
        if isinstance(old, AllMembers):
            return replace(
                old, options=[o._replace(source=names[o.source], target=names[o.target]) for o in old.options]
            )
        if isinstance(old, Either | Together):
            return replace(old, parts=list(map(tree, old.parts)))
        if isinstance(old, Only):
            return replace(old, part=tree(old.part))
        if isinstance(old, Share):
            return Share(tree(old.part), tree(old.whole))
        if isinstance(old, Branch):
            return Branch(tree(old.part), old.share, {names[name]: count for name, count in old.signals.items()})
        assert_never(old)

    return replace(
        program,
        modules=[module(old) for old in program.modules],
        actions=[replace(a, tree=tree(a.tree), delivers=a.delivers and names[a.delivers]) for a in program.actions],
        quantities={key: expr(value) for key, value in program.quantities.items()},
        signals={names[name]: priority for name, priority in program.signals.items()},
    )
