"""Short ways to write compositions in the native format's keys."""


def poisson(rate):
    return {"use": "poisson", "with": {"rate": rate}}


def queue(rate, **settings):
    return {"use": "queue", "with": {"rate": rate, **settings}}


def composition(components, *connections, **fields):
    """Components by name, each a library block or a model; connections are (from, to, probability)."""
    parts = [
        {"name": name, **(part if part.keys() & {"use", "file", "model"} else {"model": part})}
        for name, part in components.items()
    ]
    joins = [dict(zip(("from", "to", "probability"), connection, strict=False)) for connection in connections]
    return {"kind": "composition", "components": parts, "connections": joins, **fields}
