"""Small random networks beyond BCMP whose times are Markovian and whose chains are finite."""

from support.networks import route

_DISCIPLINES = ["fcfs"] * 4 + ["ps", "is", "lcfspr", "lcfspr_oldest", "lcfs", "random", "sept", "lept", "dps", "gps"]
_WITH_LINES = ("fcfs", "lcfs", "random", "sept", "lept")
_LISTS = ("stations", "routers", "forks", "joins", "places", "transitions", "regions", "arrivals", "routes")


def markovian_network(rng):
    """A line of two or three stages, closed into a loop or fed from outside. It is valid, but may have no net."""
    return _Builder(rng).network()


class _Builder:
    """A stage has one node at which jobs come in, and the nodes from which they go on."""

    def __init__(self, rng):
        self.rng, self.parts = rng, {name: [] for name in _LISTS}
        self.closed, self.classes = rng.random() < 0.6, rng.choice(["a", "ab"])

    def maybe(self, chance):
        return self.rng.random() < chance

    def add(self, kind, **fields):
        self.parts[kind].append(part := {"name": f"{kind[0]}{len(self.parts[kind])}", **fields})
        return part

    def each(self, draw):
        return {name: draw() for name in self.classes}

    def link(self, source, target, **fields):
        self.parts["routes"] += [route(source["name"], target["name"], name, **fields) for name in self.classes]

    def rate(self):
        return {"rate": self.rng.choice([1, 1.5, 2, 3])}

    def time(self, correlated=False):
        others = [{"gamma": {"shape": 2, "scale": 0.3}}, {"initial": [0.3, 0.7], "generator": [[-1, 0], [0, -4]]}]
        others += [{"mmpp": {"rates": [1, 4], "switching": [[0, 1], [2, 0]]}}] * correlated
        others += [{"map": {"d0": [[-2, 0.5], [0, -4]], "d1": [[1, 0.5], [1, 3]]}}] * correlated
        return self.rng.choice(others) if self.maybe(0.2) else self.rate()

    def station(self, discipline=None, servers=None, keeps_jobs=False):
        rng, discipline = self.rng, discipline or self.rng.choice(_DISCIPLINES)
        servers = 1 if discipline == "is" else servers or rng.choice([1, 1, 2])
        service = self.each(lambda: self.time(correlated=discipline == "fcfs" and servers == 1))
        part = self.add("stations", discipline=discipline, servers=servers, service=service)
        if discipline in ("dps", "gps"):
            part["weights"] = {"a": 3}
        if discipline in _WITH_LINES and self.maybe(0.4):
            part["priority"] = rng.choice(["non_preemptive", "preemptive"])
        if len(self.parts["stations"]) > 1 and self.maybe(0.08):
            service["a"] = {"mean": 0}
        if discipline != "is" and self.maybe(0.1):
            part["speeds"] = [1, 1.6, 2]
        if self.maybe(0.12):
            mean = {"mean": f"1 / #{part['name']}"} if self.maybe(0.5) else {}
            part["load_dependent"] = {"a": {"steps": [{"min_jobs": 2, "time": self.time(), **mean}]}}
        losing = not self.closed and not keeps_jobs
        if self.maybe(0.4):
            rule = rng.choice(["block", "block", "wait", "retry", "repeat", *["drop"] * losing])
            part |= {"capacity": rng.choice([1, 2]), "when_full": self.each(lambda: rule)}
            part |= {"retrial": self.each(self.rate)} if rule == "retry" else {}
        if losing and self.maybe(0.2):
            part["patience"] = self.each(self.rate)
        if losing and self.maybe(0.2):
            steps = [{"waiting": 1, "probability": 0.5}]
            part["balking"] = self.each(lambda: {"steps": steps, "by_priority": self.maybe(0.3)})
        return part

    def queue(self):
        return (part := self.station()), [part]

    def balancer(self):
        head = self.add("routers") if self.maybe(0.6) else self.station()
        rule = self.rng.choice(["round_robin", "shortest_queue", "power_of_k", "least_utilisation", "by load"])
        ends = [self.station() for _ in range(3 if rule == "power_of_k" else 2)]
        for i, end in enumerate(ends):
            if rule == "by load":
                self.link(head, end, probability=[0.8, 0.2][i])
                self.link(head, end, probability=[0.1, 0.9][i], min_jobs=2)
            else:
                self.link(head, end, weight=self.rng.choice([1, 2]) if rule == "round_robin" else 1)
        if rule != "by load":
            head["routing"] = self.each(lambda: {"rule": rule} | ({"k": 2} if rule == "power_of_k" else {}))
        return head, ends

    def fork(self, nested=False):
        """One job is inside at a time, or the jobs are few, or else no task overtakes another."""
        rng, alone = self.rng, self.maybe(0.5)
        fork = self.add("forks", order=rng.choice(["fcfs", "lcfs", "random"]), by_priority=self.maybe(0.3))
        fork |= (
            {"limit": 1} if alone and (not self.closed or self.maybe(0.5)) else {"limit": 2} if self.maybe(0.4) else {}
        )
        if not self.closed and not nested and "limit" in fork and self.maybe(0.4):
            fork["capacity"] = 1
        join, style = self.add("joins"), rng.choice(["fixed", "chance", "subset"]) if alone else "fixed"
        for i in range(2):
            if i and not nested and self.maybe(0.15):
                branch, (end,) = self.fork(nested=True)
            else:
                branch = end = self.station(keeps_jobs=True) if alone else self.station("fcfs", 1, keeps_jobs=True)
            self.link(end, join)
            if style == "chance" and self.maybe(0.5):
                self.link(fork, branch, random_tasks=[{"count": n, "probability": 0.5} for n in (1, 2)])
            elif style == "chance" and not self.closed:
                self.link(fork, branch, probability=0.7)
            else:
                self.link(fork, branch, tasks=rng.choice([1, 1, 2]))
        if style == "subset":
            fork["subsets"] = self.each(lambda: {"sizes": [{"count": n, "probability": 0.5} for n in (1, 2)]})
        if not alone and self.maybe(0.3):
            join["waits_for"] = {name: rng.choice([{"quorum": 1}, {"tasks": {name: 1}}]) for name in self.classes}
            for branch in self.parts["stations"][-2:]:  # so that late tasks do not pile up
                branch["service"] = self.each(lambda: {"rate": 20})
        return fork, [join]

    def transition(self):
        place, after = self.add("places"), self.station()
        if self.maybe(0.4):
            rule = self.rng.choice(["block", "wait", *["drop"] * (not self.closed)])
            limit = self.rng.choice([{"capacity": 1}, {"class_capacity": {"a": 1}}])
            place |= {"when_full": self.each(lambda: rule), **limit}
        modes = [
            {
                "name": name,
                "servers": self.rng.choice([1, 2, "infinite"]),
                "weight": self.rng.choice([1, 3]),
                "inputs": [{"node": place["name"], "class": name}],
                "outputs": [{"node": after["name"], "class": name}],
            }
            | ({"time": self.rate()} if self.maybe(0.7) else {})
            for name in self.classes
        ]
        if len(modes) > 1 and self.maybe(0.5):
            modes[1]["inhibitors"] = modes[0]["inputs"]
        self.add("transitions", modes=modes)
        return place, [after]

    def region(self):
        first, last = self.station(), self.station()
        self.link(first, last)
        rules = self.each(lambda: "wait" if self.closed or self.maybe(0.4) else "drop")
        part = {"name": f"pool{len(self.parts['regions'])}", "nodes": [first["name"], last["name"]], "when_full": rules}
        limits = [
            {"capacity": self.rng.choice([1, 2])},
            {"capacity": 2, "limits": [{"classes": ["a"], "capacity": 1}]},
            {"capacity": 3, "weights": {"a": 2}},
            {"memory": 2.5, "sizes": {"a": 1.5}},
        ]
        self.parts["regions"].append(part | self.rng.choice(limits))
        return first, [last]

    def network(self):
        rng = self.rng
        kinds = [self.queue, self.queue, self.balancer, self.fork, self.transition, self.region]
        stages = [self.queue(), rng.choice(kinds)(), *([self.queue()] if self.maybe(0.3) else [])]
        first = stages[0][0]
        for (_, ends), (head, _) in zip(stages, [*stages[1:], *stages[: self.closed]], strict=False):
            for end in ends:
                self.onward(end, head)
        classes = [{"name": name, "priority": rng.choice([0, 1])} for name in self.classes]
        if self.closed:
            if "repeat" in first.get("when_full", {}).values():  # those that start outside it must wait there
                first["when_full"] = self.each(lambda: "block")
            for job_class, jobs in zip(classes, [3] if len(classes) == 1 else [2, 1], strict=True):
                job_class |= {"population": jobs, "start": first["name"]}
        else:
            self.feed(first)
        return {"kind": "queueing_network", "classes": classes, **self.parts}

    def onward(self, end, head):
        """Some jobs are served again, and some switch their class."""
        if "service" in end and self.maybe(0.2):
            self.link(end, end, probability=0.25)
            self.link(end, head, probability=0.75)
        elif len(self.classes) > 1 and self.maybe(0.15):
            for name in self.classes:
                self.link(end, head, probability=0.5, to_class=name)
        else:
            self.link(end, head)

    def feed(self, first):
        """Streams that stop while three jobs are inside, or light ones into a station that loses the surplus."""
        holders = [part["name"] for kind in ("stations", "forks", "places") for part in self.parts[kind]]
        holders += [f"{part['name']}.waiting" for part in self.parts["regions"]]
        if bounded := self.maybe(0.5):
            for part in self.parts["stations"]:
                if part is first or "capacity" not in part or part["when_full"]["a"] in ("wait", "retry"):
                    rule = "drop" if part is first and self.maybe(0.7) else "block"
                    part |= {"capacity": 2, "when_full": self.each(lambda rule=rule: rule), "retrial": {}}
        holders += [f"{part['name']}.orbit" for part in self.parts["stations"] if part.get("retrial")]
        gated = {"rate": f"if({' + '.join(f'#{name}' for name in holders)} < 3, 1, 0)"}
        bounded = bounded and not any(self.parts[kind] for kind in ("forks", "places", "regions"))
        for name in self.classes:
            stream = {"interarrival": self.time(correlated=True)} if bounded else gated
            self.parts["arrivals"].append({"station": first["name"], "class": name, **stream})
