"""Forks and joins, where counting tasks is exact: see `matching`."""

from __future__ import annotations

from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, add, all_of, apply, multiply
from pfx.ir.network import Fork, Route
from pfx.kinds.network.disciplines import DISCIPLINES, Order
from pfx.kinds.network.flow import Visit, key_of
from pfx.kinds.network.routing import target_of
from pfx.kinds.network.to_net.box import (
    ENTRANCE,
    JOIN,
    OUTPUT,
    RELEASE,
    SERVICE,
    SPLIT,
    STARTS,
    STATION,
    Box,
    cannot_keep,
    immediate,
)
from pfx.kinds.network.to_net.draft import End
from pfx.kinds.network.to_net.lines import LONGEST_LINE, Counts, Line, Positions
from pfx.kinds.network.to_net.matching import Match, Matching, is_fixed
from pfx.kinds.network.to_net.wiring import Wiring


class Forks:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.flow, self.matching = wiring, wiring.flow, Matching(wiring.flow)
        self.permits: dict[str, str] = {}
        self.splitting: dict[Visit, str] = {}
        self.arrived: dict[Visit, dict[int | str, str]] = {}
        """For each origin, the places of the tasks at its join: by branch, or by class if one job is inside."""
        self.passing: dict[Visit, str] = {}
        """The place from which a job is routed on from a join."""
        for fork in self.flow.network.forks:
            if self.flow.visitors[fork.name]:
                self._add_fork(fork)
        for join in self.flow.network.joins:
            for name in self.flow.visitors[join.name]:
                if self.flow.is_routed((join.name, name)):
                    self.passing[join.name, name] = wiring.box(join.name).place(name, "out", OUTPUT)
                    wiring.entrance[join.name, name] = (self.passing[join.name, name],)
        for origin, match in self.matching.matches.items():
            self._add_tasks(origin, match)

    def _add_fork(self, fork: Fork) -> None:
        box, wiring = self.wiring.box(fork.name), self.wiring
        for name in box.classes:
            self.splitting[fork.name, name] = box.place(name, "splitting", SERVICE)
            wiring.entrance[fork.name, name] = (self.splitting[fork.name, name],)
        if fork.limit is None:
            return
        if any((fork.name, name) not in self.matching.matches for name in box.classes):
            raise cannot_keep(
                f"the limit of fork '{fork.name}', whose tasks reach no join", ("forks", fork.name, "limit")
            )
        permit = self.permits[fork.name] = box.place(None, "permits", SERVICE, fork.limit)
        levels: dict[float, list[str]] = {}
        for name in box.classes:
            levels.setdefault(constant(self.flow.classes[name].priority) if fork.by_priority else 0, []).append(name)
        for rank, level in enumerate(sorted(levels)):
            line = self._line(fork, levels[level])
            for name, entrance in line.entrance.items():
                wiring.entrance[fork.name, name], wiring.inside[fork.name, name] = (entrance,), line.waiting[name]
            for spot in line.heads():
                outputs, fields = (
                    [self.splitting[fork.name, spot.kind], *spot.outputs],
                    immediate(STATION + rank, spot.weight),
                )
                box.move(box.name(spot.kind, "start"), STARTS, [*spot.inputs, permit], outputs, fields)

    def _line(self, fork: Fork, classes: list[str]) -> Line:
        order, box = DISCIPLINES[fork.order].order, self.wiring.box(fork.name)
        if len(classes) == 1 or order is Order.RANDOM or order is None:
            return Counts(box, classes)
        most = self.flow.most_jobs(fork.name) if fork.capacity is None else fork.capacity
        if most is None or constant(most) > LONGEST_LINE:
            raise cannot_keep(f"the order of the many jobs of several classes at '{fork.name}'", ("forks", fork.name))
        return Positions(box, classes, max(int(constant(most)), 1), order)

    def _add_tasks(self, origin: Visit, match: Match) -> None:
        box, wiring, reach = self.wiring.box(match.join), self.wiring, self.flow.reach
        assert reach
        slots: dict[int | str, str] = {i: name for i, (_, name) in enumerate(match.ends or ())}
        if match.ends is None:
            slots = {name: name for name in box.classes if origin in reach.origins.get((match.join, name), ())}
        self.arrived[origin] = {}
        for slot, name in slots.items():
            role = "tasks" if isinstance(slot, str) else f"branch{slot + 1}"
            place = self.arrived[origin][slot] = box.place(name, role, ENTRANCE)
            wiring.inside[match.join, name] = add([wiring.inside.get((match.join, name), 0), Count(place)])

    def task_place(self, visit: Visit, source: Visit | None, branch: int | None) -> str | None:
        """Where a job from `source` waits, if it is a task and the visit is to its join."""
        origin = self.matching.origin(source) if source and self.arrived else None
        if origin is None or source is None or (match := self.matching.matches[origin]).join != visit[0]:
            return None
        if match.ends is None:
            return self.arrived[origin][visit[1]]
        return self.arrived[origin][branch if branch is not None else [last for last, _ in match.ends].index(source)]

    def build(self) -> None:
        for origin in self.splitting:
            match = self.matching.matches.get(origin)
            made = self.wiring.box(origin[0]).place(origin[1], "made", OUTPUT) if match and not match.ends else None
            self._split(origin, made)
            if match and made:
                self._join_all(origin, match, made)
            elif match:
                self._join_in_order(origin, match)

    def _permit(self, origin: Visit) -> list[str]:
        return [self.permits[origin[0]]] if origin[0] in self.permits else []

    def _split(self, origin: Visit, made: str | None) -> None:
        """`made` counts the tasks."""
        (name, job_class), wiring = origin, self.wiring
        box, fork, routes = wiring.box(name), self.flow.nodes[name], self.flow.routes.get(origin, [])
        assert isinstance(fork, Fork)
        pools = [
            wiring.pool(box, job_class, f"task{i + 1}", wiring.way_in(target_of(route) or origin, origin, i))
            for i, route in enumerate(routes)
        ]

        def tasks(pool: str, count: Expr) -> list[End]:
            return [(place, count) for place in (pool, made) if place and count != 0]

        job, label = [self.splitting[origin]], box.name(job_class, "fork")
        if routes and is_fixed(fork, origin, self.flow):
            outputs = [end for pool, route in zip(pools, routes, strict=True) for end in tasks(pool, route.tasks)]
            wiring.labels[key_of(origin)] = [box.move(label, SERVICE + 1, job, outputs, immediate(SPLIT))]
            return
        taken = [box.place(job_class, f"branch{i + 1}", SERVICE + 2) for i in range(len(routes))]
        for place, pool, route in zip(taken, pools, routes, strict=True):
            for count, share in _task_counts(route):
                box.move(
                    box.name(job_class, "draw"), SERVICE + 3, [place], tasks(pool, count), immediate(STATION, share)
                )
        drawn = box.place(job_class, "drawn", SERVICE + 2)
        starts = self._subsets(box, fork, job_class, taken) if job_class in fork.subsets else taken
        box.move(box.name(job_class, "begin"), SERVICE + 1, job, [drawn, *starts], immediate(SPLIT))
        some = apply(">", add(map(Count, pools)), 0)
        wiring.labels[key_of(origin)] = [box.move(label, SERVICE + 3, [drawn], [], immediate(RELEASE, guard=some))]
        none = immediate(RELEASE, guard=apply("!", some))
        box.move(box.name(job_class, "lost"), SERVICE + 3, [drawn], self._permit(origin), none)

    def _subsets(self, box: Box, fork: Fork, job_class: str, taken: list[str]) -> list[str]:
        """Draw a size, take that many branches one by one, and drop the rest. Gives the places that begin it."""
        size, picks = box.place(job_class, "size", SERVICE + 2), box.place(job_class, "picks", SERVICE + 2)
        for chance in fork.subsets[job_class].sizes:
            outputs, fields = [(picks, chance.count)] * (chance.count != 0), immediate(STATION + 3, chance.probability)
            if chance.probability != 0:
                box.move(box.name(job_class, "draw_size"), SERVICE + 3, [size], outputs, fields)
        options = [box.place(job_class, f"option{i + 1}", SERVICE + 2) for i in range(len(taken))]
        for option, place in zip(options, taken, strict=True):
            box.move(box.name(job_class, "pick"), SERVICE + 3, [option, picks], [place], immediate(STATION + 2))
            box.move(box.name(job_class, "skip"), SERVICE + 3, [option], [], immediate(STATION + 1))
        return [size, *options]

    def _join_all(self, origin: Visit, match: Match, made: str) -> None:
        """With one job inside, it goes on when as many tasks have come as were made."""
        box, arrived = self.wiring.box(match.join), list(self.arrived[origin].values())
        clearing = box.place(origin[1], "clearing", SERVICE)
        complete = all_of([apply(">", Count(made), 0), apply("==", box.count(arrived), Count(made))])
        box.move(box.name(origin[1], "join"), STARTS, [], [clearing], immediate(JOIN, guard=complete))
        for place in arrived:
            box.move(box.name(origin[1], "clear"), SERVICE + 1, [clearing, made, place], [clearing], immediate(STATION))
        outputs = [self.passing[match.join, origin[1]], *self._permit(origin)]
        box.move(box.name(origin[1], "joined"), SERVICE + 1, [clearing], outputs, immediate(STATION), [made])

    def _join_in_order(self, origin: Visit, match: Match) -> None:
        """The first tasks from each branch are the oldest job's. Those that it did not wait for are owed."""
        box, rule, name = self.wiring.box(match.join), match.rule, origin[1]
        shares = [(self.arrived[origin][i], route.tasks) for i, route in enumerate(self.flow.routes[origin])]
        outputs: list[End] = [self.passing[match.join, name], *self._permit(origin)]
        if rule.quorum is None and not rule.tasks:
            box.move(box.name(name, "join"), STARTS, shares, outputs, immediate(JOIN))
            return
        here = [(apply("min", Count(place), n), c) for (place, n), (_, c) in zip(shares, match.ends or (), strict=True)]
        needs = [(add(n for n, c in here if c == wanted), least) for wanted, least in rule.tasks.items()]
        needs.append((add(n for n, _ in here), rule.quorum or 1))
        for i, (place, count) in enumerate(shares):
            owed = box.place(name, f"owed{i + 1}", SERVICE)
            outputs.append((owed, count))
            box.move(box.name(name, f"settle{i + 1}"), SERVICE + 1, [owed, place], [], immediate(STATION))
        guard = all_of(apply(">=", come, least) for come, least in needs)
        box.move(box.name(name, "join"), STARTS, [], outputs, immediate(JOIN, guard=guard))


def _task_counts(route: Route) -> list[tuple[Expr, Expr]]:
    """Each number of tasks on a branch, with its probability."""
    counts = [(chance.count, chance.probability) for chance in route.random_tasks] or [(route.tasks, 1)]
    found = [(count, multiply(route.probability, share)) for count, share in counts]
    return [(count, share) for count, share in [*found, (0, apply("-", 1, route.probability))] if share != 0]
