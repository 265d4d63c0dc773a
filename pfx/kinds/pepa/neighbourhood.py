"""Ruling out a passive offer of an action from the processes near it, where the whole system is too large to search."""

from __future__ import annotations

from pfx.ir.diagnostics import InvalidModel, LimitExceeded
from pfx.kinds.pepa.derive import Derivation, written_out
from pfx.kinds.pepa.tree import Channel, Process, Tree, branches, channels, members, processes

_UNWATCHED = ""
_MOST_SEARCHES = 4


def is_always_active(tree: Tree, action: str, label: str, steps: int) -> bool:
    """Whether every move of a channel is shown to be active, in about this many steps for each search.

    Only the processes that perform the action are searched. One that cooperates with a process outside them is free to
    move alone, so the search reaches at least what the system does. If that shows a passive move, their partners join.
    """
    try:
        tree = written_out(tree)
    except LimitExceeded:
        return False
    watched = [channel for channel in channels(tree) if channel[:2] == (action, label)]
    others = [
        Channel(channel.action, _UNWATCHED, branch)
        for channel in channels(tree)
        if channel[:2] != (action, label)
        for branch in branches(channel.partners)
    ]
    near = {process for channel in watched for process in members(channel.partners)}
    width = len(processes(tree))
    for _ in range(_MOST_SEARCHES if len(near) < width else 0):
        followed = watched + [part for channel in others for part in _seen_from(near, channel)]
        try:
            found = Derivation(tree, steps // (len(near) + len(followed) + width // 10), followed)
            if found.complete and not any(one.passive and one.action != _UNWATCHED for one in found.activities):
                return True
        except (InvalidModel, LimitExceeded):  # the other processes may keep these from the state that has the fault
            pass
        groups = (members(channel.partners) for channel in others)
        if not (partners := {process for group in groups if not near.isdisjoint(group) for process in group} - near):
            break
        near |= partners
    return False


def _seen_from(near: set[Process], channel: Channel) -> list[Channel]:
    group = members(channel.partners)
    if near.issuperset(group):
        return [channel]
    return [channel._replace(partners=process) for process in group if process in near]
