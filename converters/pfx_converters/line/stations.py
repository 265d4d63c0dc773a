"""Reading how a LINE station queues and serves."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pfx.ir.codes import MISSING
from pfx.ir.expr import Expr, apply, is_number
from pfx.ir.limits import limits
from pfx.ir.network import Balking, BalkingStep, DisciplineName, Service, WhenFull
from pfx.toolkit import reachable
from pfx_converters.line.distributions import read_time
from pfx_converters.line.values import Json
from pfx_converters.queueing.graph import GraphNode, NodeGraph, Queueing
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import TimeReader

SCHEDULING: dict[str, DisciplineName] = {
    "FCFS": "fcfs",
    "LCFS": "lcfs",
    "SIRO": "random",
    "SJF": "sjf",
    "LJF": "ljf",
    "SEPT": "sept",
    "LEPT": "lept",
    "LCFSPR": "lcfspr",
    "INF": "is",
    "PS": "ps",
    "DPS": "dps",
    "GPS": "gps",
}
DROP_RULES: dict[str, WhenFull] = {
    "drop": "drop",
    "waitingQueue": "wait",
    "blockingAfterService": "block",
    "retrial": "retry",
}
_SYNONYMS = {"HOL": "FCFSPRIO", "RAND": "SIRO", "FCFSPR": "FCFS"}


class StationReader:
    def __init__(self, graph: NodeGraph, node: GraphNode, specs: Mapping[str, Json], visitors: Collection[str]) -> None:
        self.graph, self.reading, self.node, self.visitors = graph, graph.reading, node, visitors
        self.specs, self.spec = specs, specs[node.name]

    def queueing(self) -> Queueing:
        spec, servers = self.spec, self.spec["servers"]
        if spec["type"].value == "Delay" or (servers.value and servers.unbounded):
            queueing = Queueing("is")
        else:
            queueing = self._scheduling()
            if queueing.discipline != "is" and servers.value is not None:
                what = f"the number of servers at '{self.node.name}'"
                queueing.servers = self.reading.count(servers.value, what, servers.at, 1)
        queueing.capacity = self._capacity()
        if queueing.capacity is None and queueing.discipline != "is":
            queueing.capacity = self._capacity_with_orbit(queueing.servers)
        for name in self.visitors:
            if queueing.capacity is not None:
                self._when_full(queueing, name)
            self._impatience(queueing, name)
        if spec["loadDependence"].value:
            queueing.speeds = self._speeds(spec["loadDependence"], queueing)
            if queueing.speeds and queueing.discipline == "ps":
                queueing.servers = 1
        return queueing

    def _scheduling(self) -> Queueing:
        at, given = self.spec["scheduling"].at, self.spec["scheduling"].text("FCFS").upper()
        policy = _SYNONYMS.get(given, given)
        plain = policy.removesuffix("PRIO")
        if (discipline := SCHEDULING.get(_SYNONYMS.get(plain, plain))) is None:
            raise self.reading.refuse(f"station '{self.node.name}' has the scheduling {given}", at)
        queueing = Queueing(discipline)
        if plain != policy and self.graph.priorities_differ(self.visitors):
            if plain not in ("FCFS", "LCFS", "FCFSPR"):
                self.graph.require_equal_priorities(self.node, self.visitors, plain, at)
            queueing.priority = "preemptive" if plain == "FCFSPR" else "non_preemptive"
        if discipline in ("dps", "gps"):
            what = f"a weight at '{self.node.name}'"
            weights = {name: self.spec["schedParams"][name].value or 1 for name in self.visitors}
            queueing.share_by({name: self.reading.value(weight, what, at) for name, weight in weights.items()})
        return queueing

    def _capacity(self) -> Expr | None:
        """LINE writes a `classCap` of 0 for each disabled class, and takes that for no limit when it reads."""
        spec, name = self.spec, self.node.name
        bounds = [spec["classCap"][visitor] for visitor in self.visitors if spec["classCap"][visitor].value]
        bounds = [bound for bound in bounds if not bound.unbounded]
        if bounds and len(self.visitors) > 1:
            self.reading.refuse(f"station '{name}' has a capacity for each class (classCap)", spec["classCap"].at)
            bounds = []
        if not spec["buffer"].unbounded:
            bounds.append(spec["buffer"])
            if spec["type"].value == "Delay":
                message = f"LINE ignores the buffer of the Delay '{name}'; pfx does not"
                self.reading.warn(TOOL_DIFFERS, message, spec["buffer"].at)
        sizes = [self.reading.count(bound.value, f"the capacity of '{name}'", bound.at, 1) for bound in bounds]
        return apply("min", *sizes) if sizes else None

    def _capacity_with_orbit(self, servers: Expr) -> Expr | None:
        """With retrials and no buffer, LINE's CTMC solver puts every job that finds the servers busy into the orbit."""
        retrial, name = self.spec["retrial"], self.node.name
        if not (retrying := [visitor for visitor in self.visitors if retrial[visitor].value]):
            return None
        if len(retrying) < len(self.visitors):
            raise self.reading.refuse(f"station '{name}' has no buffer, and retrials for only some classes", retrial.at)
        message = f"a job that finds the servers of '{name}' busy retries, as in LINE's CTMC solver"
        self.reading.warn(
            TOOL_DIFFERS, f"{message}; LINE counts its orbit at the station, and pfx does not", retrial.at
        )
        return servers

    def _when_full(self, queueing: Queueing, name: str) -> None:
        """By default, LINE's CTMC solver loses an open job and keeps a closed one at its sender."""
        given, retrial = self.spec["dropRule"][name], self.spec["retrial"][name]
        text, closed = given.text("waitingQueue"), self.graph.classes[name].population is not None
        if text not in DROP_RULES or retrial["maxAttempts"].value not in (None, -1):
            limited = text in DROP_RULES or text == "retrialWithLimit"
            what = "a limit on retrials" if limited else f"the drop rule '{text}'"
            raise self.reading.refuse(f"station '{self.node.name}' has {what}", given.at)
        rule = "retry" if retrial.value else DROP_RULES[text]
        if rule in ("wait", "drop") and self._senders_block(name, given):
            rule = "block"
        if rule == "wait":
            rule = "repeat" if closed else "drop"
            if given.value:
                does = "is served again by its sender" if closed else "is lost"
                message = f"a job of class '{name}' that finds '{self.node.name}' full {does}, as in LINE's CTMC solver"
                self.reading.warn(TOOL_DIFFERS, f"{message}; in its JMT solver the job waits outside", given.at)
        queueing.when_full[name] = rule
        if rule == "retry":
            queueing.retrial[name] = self._time(retrial["delay"], f"the retrial time of class '{name}'")

    def _senders_block(self, name: str, own: Json) -> bool:
        """LINE also takes `blockingAfterService` on the station that is blocked, instead of the one that is full."""
        nodes, here = self.graph.nodes, self.node.name

        def before(target: str) -> list[str]:
            is_passed = target == here or nodes[target].kind not in ("station", "source")
            return [node.name for node in nodes.values() if target in node.links] if is_passed else []

        senders = [at for at in reachable([here], before) if at != here and nodes[at].kind in ("station", "source")]
        blocking = [at for at in senders if self.specs[at]["dropRule"][name].value == "blockingAfterService"]
        if not blocking:
            return False
        if own.value:
            message = f"class '{name}' follows the drop rule of '{here}'; LINE may instead block it at '{blocking[0]}'"
            self.reading.warn(TOOL_DIFFERS, message, own.at)
        elif blocking != senders:
            what = f"only some of the senders to station '{here}' have blocking after service for class '{name}'"
            raise self.reading.refuse(what, self.spec.at, f"give '{here}' a dropRule of its own")
        return not own.value

    def _impatience(self, queueing: Queueing, name: str) -> None:
        if (patience := self.spec["patience"][name]).value:
            if (sort := patience["impatienceType"].text("reneging")).lower() != "reneging":
                raise self.reading.refuse(f"station '{self.node.name}' has the impatience '{sort}'", patience.at)
            queueing.patience[name] = self._time(patience["distribution"], f"the patience of class '{name}'")
        if (balking := self.spec["balking"][name]).value:
            queueing.balking[name] = self._balking(balking, queueing, f"class '{name}' at '{self.node.name}'")

    def _balking(self, balking: Json, queueing: Queueing, of: str) -> Balking:
        """LINE's ranges count the jobs in service too, and the first that holds applies."""
        reading, servers = self.reading, queueing.servers
        if (sort := balking["strategy"].text("QUEUE_LENGTH").upper()) != "QUEUE_LENGTH":
            raise reading.refuse(f"{of} balks by {sort}", balking.at)
        ranges = []
        for entry in balking["thresholds"].items():
            least = reading.whole(entry["minJobs"].value, f"the start of a balking range of {of}", entry.at)
            end = entry["maxJobs"]
            most = -1 if end.unbounded else reading.whole(end.value, f"the end of a balking range of {of}", end.at, -1)
            ranges.append(
                (least, most, reading.probability(entry["probability"].value, f"the balking of {of}", entry.at))
            )
        steps: list[BalkingStep] = []
        for jobs in sorted({edge for least, most, _ in ranges for edge in (least, most + 1)}):
            share = next((share for least, most, share in ranges if least <= jobs and (most < 0 or jobs <= most)), 0)
            if share != (steps[-1].probability if steps else 0):
                if queueing.discipline in ("ps", "dps", "gps", "is") or not is_number(servers) or jobs <= servers:
                    raise reading.refuse(f"{of} may balk when no job waits", balking.at)
                steps.append(BalkingStep(waiting=jobs - servers, probability=share))
        return Balking(steps=tuple(steps) or (BalkingStep(waiting=1, probability=0),))

    def _time(self, spec: Json, role: str) -> Service:
        what = f"{role} at '{self.node.name}'"
        if (time := read_time(spec, TimeReader(self.reading, what, spec.at))) is None:
            raise self.reading.error(MISSING, f"{what} is missing", spec.at)
        return time

    def _speeds(self, dependence: Json, queueing: Queueing) -> tuple[float, ...]:
        """The scaling multiplies the rate of the busy servers, so the speed with n jobs is min(n, c) × scaling(n)."""
        if (sort := dependence["type"].text("loadDependent")) != "loadDependent":
            raise self.reading.refuse(
                f"station '{self.node.name}' has load dependence of the type '{sort}'", dependence.at
            )
        what = f"a load-dependent scaling at '{self.node.name}'"
        scaling = [self.reading.positive(factor, what, dependence.at) for factor in dependence["scaling"].values()]
        if all(factor == 1 for factor in scaling):
            return ()
        servers = queueing.servers
        if queueing.discipline == "is" or not is_number(servers) or servers > limits().expression_size:
            raise self.reading.refuse(
                f"station '{self.node.name}' has load dependence with unbounded servers", dependence.at
            )
        if servers > 1:
            message = f"the scaling at '{self.node.name}' multiplies its {servers} servers, as in LINE's CTMC solver"
            hint = "give it one server, and its total speed as the scaling"
            self.reading.warn(TOOL_DIFFERS, f"{message}; in LINE's MVA it replaces them", dependence.at, hint)
        lengths = range(1, max(len(scaling), int(servers)) + 1)
        return tuple(min(n, servers) * scaling[min(n, len(scaling)) - 1] for n in lengths)
