"""The names of the features that a model can use. This module is quick to import.

A feature is made of *traits*, which `pfx.ir.features` derives from the typed model:

    Weibull                   a sort of node
    Station.capacity          an optional field that is not at its default
    Station.discipline=ps     a literal value that is not the field's default
    Transition.rate#          an expression that reads the state

A trait that no table here names is a feature of its own, which nothing accepts.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

ADDED: Mapping[str, Mapping[str, str]] = {
    "any": {
        "deterministic times": "Service.deterministic",
        "general times": "Service.uniform Uniform Service.normal Normal Service.lognormal Lognormal Service.weibull "
        "Weibull Service.pareto Pareto Service.gamma Gamma",
        "Poisson and Student times": "Service.poisson Service.student_t",
        "densities": "Service.density Density Density.terms Density.impulses DensityTerm DensityTerm.factor "
        "DensityTerm.power DensityTerm.decay DensityTerm.min DensityTerm.max Impulse Impulse.probability",
        "MAP and MMPP": "Service.map MarkovianProcess Service.mmpp ModulatedPoisson",
        "traces": "Service.trace Trace Trace.file Trace.times",
    },
    "gspn": {
        "colours": "Gspn.classes Gspn.variables Place.domain ColourClass ColourClass.circular ColourClass.subclasses "
        "ColourClass.colours ColourClass.prefix ColourClass.first ColourClass.last Subclass Subclass.name "
        "Subclass.colours Subclass.prefix Subclass.first Subclass.last",
        "general transitions": "Transition.time",
    },
    "guarded_commands": {
        "guarded commands": "GuardedCommands GuardedCommands.parameter_types GuardedCommands.parameter_types=int "
        "GuardedCommands.parameter_types=double GuardedCommands.parameter_types=bool GuardedCommands.globals "
        "GuardedCommands.formulas GuardedCommands.formulas# GuardedCommands.synchronisations GuardedCommands.initial "
        "GuardedCommands.initial# GuardedCommands.passive GuardedCommands.labels GuardedCommands.labels# "
        "GuardedCommands.rewards GuardedCommands.properties StateVariable StateVariable.boolean StateVariable.low "
        "StateVariable.high StateVariable.initial Module Module.variables Module.commands Command Command.action "
        "Command.guard Command.guard# Command.immediate Update Update.rate Update.rate# Update.assignments "
        "Update.assignments# Update.earns Update.earns# Update.emits Synchronisation Synchronisation.action Reward "
        "Reward.name Reward.states Reward.transitions StateReward StateReward.guard StateReward.guard# "
        "StateReward.value# TransitionReward TransitionReward.action TransitionReward.guard TransitionReward.guard# "
        "TransitionReward.value# Property Property.name",
    },
    "queueing_network": {
        "interarrival times": "Arrival.interarrival",
        "shared sources": "Arrival.source",
        "state-dependent arrivals": "Arrival.rate#",
        "load-dependent times": "Station.load_dependent LoadDependentService LoadStep LoadStep.mean LoadStep.mean#",
        "preloaded stations": "Station.preload",
        "routers": "QueueingNetwork.routers Router Router.position",
        "round robin": "RoutingRule.rule=round_robin",
        "weighted round robin": "Route.weight",
        "shortest queue": "RoutingRule.rule=shortest_queue",
        "power of k": "RoutingRule.rule=power_of_k RoutingRule.k",
        "power of k with memory": "RoutingRule.memory",
        "least utilisation": "RoutingRule.rule=least_utilisation",
        "load-dependent routing": "Route.min_jobs",
        "fork and join": "QueueingNetwork.forks Fork Fork.position QueueingNetwork.joins Join Join.position "
        "Route.tasks",
        "random forks": "Route.random_tasks Fork.subsets Subset Chance",
        "fork limits": "Fork.limit Fork.order=lcfs Fork.order=random Fork.by_priority Fork.capacity",
        "quorum joins": "JoinRule.quorum",
        "guard joins": "JoinRule.tasks",
        "dropping by class": "Station.when_full=drop Fork.when_full=drop JobPlace.when_full=drop",
        "blocking after service": "Station.when_full=block Fork.when_full=block JobPlace.when_full=block",
        "waiting outside": "Station.when_full=wait Fork.when_full=wait JobPlace.when_full=wait",
        "repeated service": "Station.when_full=repeat",
        "retrial": "Station.when_full=retry Station.retrial",
        "balking": "Station.balking Balking Balking.by_priority BalkingStep",
        "reneging": "Station.patience",
        "regions": "QueueingNetwork.regions Region Region.capacity Region.memory Region.limits Region.weights "
        "Region.sizes Region.when_full Region.when_full=drop Region.when_full=wait RegionLimit RegionLimit.capacity "
        "RegionLimit.memory",
        "class priorities": "JobClass.priority",
        "non-preemptive priority": "Station.priority=non_preemptive",
        "preemptive priority": "Station.priority=preemptive",
        "LCFS": "Station.discipline=lcfs",
        "random order": "Station.discipline=random",
        "SJF and LJF": "Station.discipline=sjf Station.discipline=ljf",
        "SEPT and LEPT": "Station.discipline=sept Station.discipline=lept",
        "DPS and GPS": "Station.discipline=dps Station.discipline=gps Station.weights",
        "LCFS-PR of the oldest job": "Station.discipline=lcfspr_oldest",
        "places and transitions": "QueueingNetwork.places JobPlace JobPlace.tokens JobPlace.capacity JobPlace.position "
        "JobPlace.class_capacity JobPlace.order=lcfs JobPlace.order=random QueueingNetwork.transitions JobTransition "
        "JobTransition.position Mode Mode.time Mode.servers Mode.servers=infinite Mode.priority Mode.weight "
        "Mode.inputs Mode.inhibitors Mode.outputs JobArc JobArc.count",
    },
}
"""The features that version 0.1 did not have: for each kind of model, or "any", their names and traits.

The native format keeps them. Every other format, and every method, translation and analysis, must list them.
"""

FEATURES: Mapping[str, tuple[str, ...]] = {
    "any": ("parameters", "measures", "any name"),
    "gspn": (
        "immediate transitions",
        "priorities",
        "weighted inhibitors",
        "capacities",
        "guards",
        "k servers",
        "infinite servers",
        "marking-dependent rates",
        "marking-dependent arcs",
        "untimed transitions",
        "positions",
    ),
    "queueing_network": (
        "class switching",
        "many servers",
        "speeds",
        "finite capacity",
        "phase-type FCFS",
        "MSCCC",
    ),
    "pepa": ("hiding", "arrays", "passive weights", "finite families", "infinite families"),
}
"""The features of version 0.1 that formats are compared by. Some depend on values, and only a writer can tell them.

It never grows, as a format may claim all of it.
"""

HEADINGS = {
    "any": "any model",
    "gspn": "nets",
    "queueing_network": "networks",
    "pepa": "PEPA",
    "guarded_commands": "guarded commands",
}
"""Those of the tables of features."""

_RELEASED: Mapping[str, str] = {
    "measures": "Measure Measure.value Measure.value# Measure.labels Measure.mean_only Measure.unordered "
    "Measure.kind=throughput Measure.kind=utilisation Measure.kind=response_time Measure.kind=probability "
    "Measure.kind=system_time Measure.arrival_rate Formalism.measures Formalism.default_measures",
    "caveats": "Formalism.caveats Caveat Caveat.kind=stationary_only Caveat.kind=approximate",
    "positions": "Point Place.position Transition.position Station.position Arc.bends",
    "Petri nets": "Gspn Place Place.tokens Place.caption Arc Arc.multiplicity Transition Transition.rate "
    "Transition.weight Transition.label Transition.inputs Transition.outputs Transition.inhibitors Transition.caption",
    "immediate transitions": "Transition.timing=immediate",
    "untimed transitions": "Transition.timing=untimed",
    "passive transitions": "Transition.timing=passive",
    "priorities": "Transition.priority",
    "capacities": "Place.capacity",
    "guards": "Transition.guard Transition.guard#",
    "k servers": "Transition.servers",
    "infinite servers": "Transition.servers=infinite",
    "marking-dependent rates": "Transition.rate# Transition.weight#",
    "marking-dependent arcs": "Arc.multiplicity#",
    "queueing networks": "QueueingNetwork QueueingNetwork.arrivals QueueingNetwork.routes JobClass JobClass.population "
    "JobClass.start JobClass.reference JobClass.reference_visits Station Service Service.rate Service.mean "
    "Arrival Arrival.rate Route Route.target Route.probability",
    "FCFS": "Station.discipline=fcfs",
    "processor sharing": "Station.discipline=ps",
    "LCFS-PR": "Station.discipline=lcfspr",
    "delay stations": "Station.discipline=is",
    "MSCCC": "Station.discipline=msccc Station.class_limit",
    "class switching": "Route.to_class",
    "many servers": "Station.servers",
    "speeds": "Station.speeds",
    "finite capacity": "Station.capacity",
    "phase-type service": "Service.rates Service.proceed Service.initial Service.generator",
    "ports": "Arrival.port Route.port",
    "PEPA models": "Pepa Definition Prefix Prefix.passive Choice Constant Stop "
    "Cooperation Cooperation.actions Cooperation.wildcard",
    "hiding": "Hiding",
    "arrays": "Array Array.actions",
    "families": "Definition.arguments Constant.arguments Guarded",
    "chains": "Chain Chain.edges State State.initial State.values Edge Edge.rate Edge.label Edge.passive Edge.emits",
    "counters": "Chain.counter Chain.initial_level Edge.min_level Edge.max_level Edge.step Edge.to_level",
    "compositions": "Composition Composition.connections Component Component.use Component.file Component.settings "
    "Component.model Connection Connection.probability",
}

HOLDERS = frozenset(
    {"Station.routing", "Router.routing", "Join.routing", "RoutingRule", "Join.waits_for", "JoinRule"}
    | {"Station.priority", "Station.when_full", "Fork.when_full", "JobPlace.when_full", "Transition.timing=general"}
)
"""Traits that are no feature, since they only hold a choice among others."""

RELEASED = frozenset(_RELEASED).union(*FEATURES.values())
"""Every feature of version 0.1. It never grows: what accepts more says `RELEASED | {"its name"}`."""

EXPLORABLE = RELEASED | {"guarded commands"}
"""What compiles to a program with a Markov chain, and so is accepted by all that only needs a model's states."""

CLOCKS = frozenset({"general transitions", *ADDED["any"]})
"""A net's general transitions, with a time of any family."""

OF_NETWORKS = frozenset({*ADDED["queueing_network"], *ADDED["any"]})
"""All that a queueing network can use beyond version 0.1."""

THROUGH_NETS = EXPLORABLE | OF_NETWORKS - {
    "Poisson and Student times",
    "traces",
    "power of k with memory",
}
"""`EXPLORABLE`, with the features of networks that a net can keep in some models. It declines the others by name."""

NAMES: Mapping[str, str] = {
    trait: name for table in (_RELEASED, *ADDED.values()) for name, traits in table.items() for trait in traits.split()
}


def in_words(identifier: str) -> str:
    """`JobClass` as "job class", and `class_limit` as "class limit"."""
    return re.sub("(?<=[a-z])(?=[A-Z])|_", " ", identifier).lower()


def feature_of(trait: str) -> str:
    """The name of the feature that a trait belongs to, such as "the station discipline 'priority'"."""
    if trait in NAMES:
        return NAMES[trait]
    field, _, value = trait.partition("=")
    words = in_words(field.rstrip("#").replace(".", " "))
    return f"the {words} '{value}'" if value else f"the state-dependent {words}" if "#" in field else f"the {words}"
