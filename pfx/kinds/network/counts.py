"""What a station's counts of jobs say about its servers, as expressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pfx.ir.expr import Expr, add, apply
from pfx.ir.network import Station
from pfx.kinds.network.disciplines import discipline_of


def total_speed(speeds: Sequence[Expr], jobs: Expr, first: int = 1) -> Expr:
    """The entry of `speeds` for a number of jobs, as a balanced tree, since a table may be thousands long."""
    if len(speeds) == 1:
        return speeds[0]
    half = len(speeds) // 2
    low, high = total_speed(speeds[:half], jobs, first), total_speed(speeds[half:], jobs, first + half)
    return apply("if", apply("<", jobs, first + half), low, high)


def busy_shares(station: Station, total: Expr, jobs: Mapping[str, Expr]) -> tuple[Expr, dict[str, Expr]]:
    """The share of the servers that is busy, and each class's part of it, given the jobs in all and by class.

    The parts hold where each job is as likely to be in service as any other, and for MSCCC with separate queues. At an
    infinite-server station they are numbers of servers.
    """
    servers = station.servers
    if discipline_of(station).is_delay:
        return total, dict(jobs)
    if station.class_limit is not None:
        wanted = {name: apply("min", count, station.class_limit) for name, count in jobs.items()}
        parts = {name: apply("/", count, servers) for name, count in wanted.items()}
        return apply("/", apply("min", add(wanted.values()), servers), servers), parts
    whole = apply("/", apply("min", total, servers), servers)
    if len(jobs) == 1:
        return whole, dict.fromkeys(jobs, whole)
    return whole, {name: apply("/", count, apply("max", total, servers)) for name, count in jobs.items()}
