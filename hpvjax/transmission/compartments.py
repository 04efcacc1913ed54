"""From a natural history and a set of programmes to the compartments that a solver has to carry.

Every state has a copy in each vaccination group. Only those copies are carried that people can reach,
and that can go on to affect transmission or a measure that was asked for.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import markov
from ..kernels.characteristics import Side
from ..kernels.step import Flight, Response, Wiring
from ..prevention.vaccination import Vaccination
from .system import NaturalHistory

UNVACCINATED, UNPROTECTED = -2, -1  # groups 0, 1, ... are protected by the programme of that index
STATUSES = ("unvaccinated", "vaccinated")


class Compartment(NamedTuple):
    """One state in one vaccination group."""

    group: int
    state: str


class Request(NamedTuple):
    """A measure, among everyone or in one vaccination status."""

    measure: str
    status: str = ""

    def includes(self, compartment: Compartment) -> bool:
        """Whether the compartment's members are among those measured."""
        return self.status in ("", STATUSES[compartment.group != UNVACCINATED])


class Link(NamedTuple):
    """A way from one compartment to another, with its rate, susceptibility or share."""

    source: Compartment
    target: Compartment
    value: Any
    offer: int = 0


@dataclass
class Graph:
    """All compartments of one sex, before pruning."""

    flows: list[Link] = field(default_factory=list)
    exposures: list[Link] = field(default_factory=list)
    moves: list[Link] = field(default_factory=list)
    removal: list[Array] = field(default_factory=list)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Labels:
    """What was requested of a chain, and which requests its readouts and counts stand for."""

    requests: tuple[Request, ...]
    readouts: tuple[Request, ...]
    counts: tuple[Request, ...]


class Chain(NamedTuple):
    """One sex, ready for the solver."""

    side: Side
    labels: Labels


def _needs_own_group(programmes: Sequence[Vaccination], requests: Sequence[Request]) -> bool:
    """Whether the vaccinated but unprotected must be kept apart from the unvaccinated.

    They need not be if a cohort gets a single offer, of lifelong all-or-nothing protection: the two then
    differ in nothing that the equations see, and the solver has half as much to carry.
    """
    return (
        len(programmes) > 1
        or any(request.status for request in requests)
        or any(p.catch_up or p.vaccine.waning or p.vaccine.leaky for p in programmes)
    )


def _expand(
    history: NaturalHistory,
    programmes: Sequence[Vaccination],
    types: tuple[int, ...],
    ages: Array,
    apart: bool,
) -> Graph:
    graph, ones = Graph(), jnp.ones(len(types), ages.dtype)
    susceptibility = {UNVACCINATED: ones, UNPROTECTED: ones}
    susceptible = {source for source, _ in history.infections}
    for group, programme in enumerate(programmes):
        vaccine = programme.vaccine
        efficacy = vaccine.efficacies(types).astype(ages.dtype)
        graph.removal.append(ones if apart else efficacy)
        if vaccine.leaky:
            susceptibility[group] = 1 - efficacy
        waning = vaccine.waning and vaccine.waning.rates(types, ages)
        for state in history.states:
            source, failed, protected = (Compartment(g, state) for g in (UNVACCINATED, UNPROTECTED, group))
            if vaccine.leaky:
                outcomes = {protected: ones}
            else:
                outcomes = (
                    {protected: efficacy, failed: 1 - efficacy} if state in susceptible else {failed: ones}
                )
            graph.moves += [Link(source, to, x, group) for to, x in outcomes.items() if apart or to != failed]
            if waning is not None:
                graph.flows.append(Link(protected, failed, waning))
    for group in (UNVACCINATED, UNPROTECTED, *range(len(programmes))):
        graph.flows += [Link(Compartment(group, a), Compartment(group, b), x) for a, b, x in history.flows]
    for group, x in susceptibility.items():
        graph.exposures += [
            Link(Compartment(group, a), Compartment(group, b), x) for a, b in history.infections
        ]
    return graph


def _reach(start: Iterable[Compartment], links: Sequence[Link], backward: bool = False) -> set[Compartment]:
    found = set(start)
    edges = [(link.target, link.source) if backward else link[:2] for link in links]
    while new := {b for a, b in edges if a in found} - found:
        found |= new
    return found


def _weights(
    request: Request, history: NaturalHistory, graph: Graph, among: set[Compartment]
) -> dict[Compartment, Any]:
    """A measure as a weighted sum of the shares in compartments."""
    among = set(filter(request.includes, among))
    if request.measure == "protected":
        return {c: 1.0 for c in among if c.group >= 0}
    if request.measure not in history.events:
        states = history.infectious if request.measure == "prevalence" else (request.measure,)
        return {c: 1.0 for c in among if c.state in states}
    weights: dict[Compartment, Any] = {}
    for source, target, rate, _ in graph.flows:
        if source in among and (source.state, target.state) in history.events[request.measure]:
            weights[source] = weights.get(source, 0) + rate
    return weights


def build_chain(
    history: NaturalHistory,
    programmes: Sequence[Vaccination],
    requests: Sequence[Request],
    class_transition: Array,
    types: tuple[int, ...],
    ages: Array,
    step: float,
) -> Chain:
    """The chain that yields the requests for one sex. Prevalence among everyone always comes with it."""
    graph = _expand(history, programmes, types, ages, _needs_own_group(programmes, requests))
    birth = Compartment(UNVACCINATED, history.states[0])
    links = graph.flows + graph.exposures + graph.moves
    reachable = _reach([birth], links)

    counts = [r for r in requests if r.measure == "incidence"]
    given = (Request("prevalence"), Request("force_of_infection"), *counts)
    readouts = [r for r in requests if r not in given]
    weights = [_weights(r, history, graph, reachable) for r in (Request("prevalence"), *readouts)]
    needed = reachable & _reach({c for w in weights for c in w}, links, backward=True)
    carried = sorted(needed, key=lambda c: (c.group, history.states.index(c.state)))
    index = {c: i for i, c in enumerate(carried)}

    def indices(compartments: Iterable[Compartment]) -> tuple[int, ...]:
        return tuple(sorted(index[c] for c in compartments if c in index))

    exposures = [link for link in graph.exposures if link.source in index]
    moves = [link for link in graph.moves if link.source in index]
    wiring = Wiring(
        sources=tuple(indices(_reach([c], graph.flows, backward=True)) for c in carried),
        dormant=indices(_reach([birth], graph.flows + graph.moves)),
        exposures=tuple((index[link.source], index[link.target]) for link in exposures),
        moves=tuple((index[link.source], index.get(link.target, -1), link.offer) for link in moves),
        readouts=tuple(indices(_reach(w, graph.flows, backward=True)) for w in weights),
        counts=tuple(tuple(i for i, e in enumerate(exposures) if r.includes(e.source)) for r in counts),
    )

    def by_type(values: Sequence[Array]) -> Array:
        return jnp.array(values, ages.dtype).reshape(len(values), len(types), 1, 1)

    transition, readout = _flight(
        graph.flows, weights, index, jnp.zeros((len(types), len(ages)), ages.dtype), step
    )
    side = Side(
        wiring,
        Flight(transition[..., None, :], class_transition[:, :, None, None], readout[..., None, :]),
        Response(
            by_type([e.value for e in exposures]), by_type([m.value for m in moves]), by_type(graph.removal)
        ),
    )
    return Chain(side, Labels(tuple(requests), tuple(readouts), tuple(counts)))


def _flight(
    flows: Sequence[Link],
    weights: Sequence[dict[Compartment, Any]],
    index: dict[Compartment, int],
    zero: Array,
    step: float,
) -> tuple[Array, Array]:
    """The transition matrix over a step, and each readout's weights on the shares at its start."""
    rates = [[zero for _ in index] for _ in index]
    outflow = [zero for _ in index]
    for source, target, rate, _ in flows:
        if source in index:
            rate = jnp.broadcast_to(rate, zero.shape)
            outflow[index[source]] += rate
            if target in index:
                rates[index[target]][index[source]] += rate
    transition, mean = markov.transition(jnp.array(rates), jnp.array(outflow), step)
    readouts = []
    for weight in weights:
        readout = jnp.zeros_like(mean[0])
        for compartment in sorted(weight):
            readout += jnp.broadcast_to(weight[compartment], zero.shape)[None] * mean[index[compartment]]
        readouts.append(readout)
    return transition, jnp.array(readouts)
