"""Short ways to write networks, nets and compositions in the native format's keys."""


def station(name, discipline="fcfs", service=None, **fields):
    """A bare number among the services is a rate."""
    times = {key: time if isinstance(time, dict) else {"rate": time} for key, time in service.items()}
    return {"name": name, "discipline": discipline, "service": times, **fields}


def network(stations, arrivals=(), routes=(), closed=None, **fields):
    """Arrivals are (station, class, rate or ">port"); routes are (from, class, to or ">port", share, to_class)."""

    def arrival(at, job_class, how):
        return {"station": at, "class": job_class} | ({"port": how[1:]} if str(how)[0] == ">" else {"rate": how})

    def route(source, job_class, target, probability=1, to_class=None):
        way = {"port": target[1:]} if target[0] == ">" else {"to": target, "to_class": to_class}
        return {"from": source, "class": job_class, "probability": probability, **way}

    classes = {name: {"name": name} for part in stations for name in part["service"]}
    for name, (population, start) in (closed or {}).items():
        classes[name] |= {"population": population, "start": start}
    parts = {"arrivals": [arrival(*a) for a in arrivals], "routes": [route(*r) for r in routes]}
    return {"kind": "queueing_network", "classes": list(classes.values()), "stations": stations, **parts, **fields}


def poisson(rate):
    return {"use": "poisson", "with": {"rate": rate}}


def queue(rate, **settings):
    return {"use": "queue", "with": {"rate": rate, **settings}}


def composition(components, *connections, **fields):
    """Components by name, each a library block or a model; connections are (from, to, probability)."""
    parts = [
        {"name": name, **(part if "use" in part or "file" in part else {"model": part})}
        for name, part in components.items()
    ]
    joins = [dict(zip(("from", "to", "probability"), connection, strict=False)) for connection in connections]
    return {"kind": "composition", "components": parts, "connections": joins, **fields}
