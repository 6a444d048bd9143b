"""A proven lower bound on the optimum, from the potentials of a run."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.options import USUAL_TOL
from modi_fast._base.types import Floats
from modi_fast._solver import pricing
from modi_fast._solver.duality import dual_bound
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.rules.convex import Convex
from modi_fast._solver.rules.newton import Newton
from modi_fast._solver.rules.rule import Rule

# Repair stops at this share of the value, when no drop is this far over its edge's length, or
# after so many rounds, each with more sweeps than the last.
GOOD = 0.995
CLOSE_ENOUGH = 1.002
ROUNDS, SWEEPS = 12, 10
# Edges under this share of the cost scale may be pinned, until the last few rounds.
PINNED, UNPINNED = 0.1, 4
# The most edges that are paid for instead of repaired
CHARGED = 1000
# For beta < 1, the share of the typical x that a dead edge counts as having
DEAD = 0.01
# A bound under this share of the value is sought again by Newton's method.
WEAK = 0.95
ROUNDING = 1e-14
# Where a pricer finds the edges, each round repairs the most violated from this g up.
NEARLY_VIOLATED = 0.97


def lower_bound(rule: Rule) -> float | None:
    """None for beta > 1."""
    if rule.beta > 1:
        return None
    value, bound = rule.value(), max(rule.bound, 0.0) * rule.unit**rule.gamma
    if bound * (1 + rule.tol) < value:
        bound = max(bound, _certify(rule))
    if rule.converged and bound < WEAK * value and not rule.network.directed:
        options = replace(rule.options, method="accelerated", tol=USUAL_TOL)
        rival = rule if type(rule) is Convex else iterate(Convex(rule.network, options))
        if rival.cost > 0:
            bound = max(bound, iterate(Newton(rival, replace(options, tol=1 - WEAK))).bound * rule.unit**rule.gamma)
    return float(min(bound, value))


def _listed_edges(rule: Rule) -> tuple[NDArray[np.int32], Floats]:
    """The ends and the true costs of the edges to u1 and u2, in the flow's slots, and then of the listed ones."""
    network, flow, first = rule.network, rule.flow, rule.flow.first_listed
    tails = np.concatenate([flow.tails[:first], network.rows])
    heads = np.concatenate([flow.heads[:first], network.columns + flow.n_rows])
    heads[network.n_light] = network.n_light  # u2 has no edge to u1, and a loop constrains nothing.
    return np.column_stack([tails, heads]), np.concatenate([rule.true_costs()[:first], network.costs])


def _lengths(rule: Rule, costs: Floats, x: Floats) -> Floats:
    """The drops at the optimum, where g = x^((1 - beta) / 2). A dead edge's x is small."""
    typical = rule.values.last / (rule.scale * rule.flow.n_nodes)
    return costs * np.maximum(x, DEAD * typical ** (2 - rule.gamma)) ** ((1 - rule.beta) / 2)  # type: ignore[no-any-return]


def _certify(rule: Rule) -> float:
    """Repair the potentials in rounds, and return the best dual value on the way."""
    network, flow = rule.network, rule.flow
    edges, costs = _listed_edges(rule)
    lengths = costs
    if rule.beta < 1:
        x, live, first = np.zeros(len(costs)), rule.conductivity(), flow.first_listed
        x[:first], x[first + kernels.listed_places(flow)] = live[:first], live[first:]
        lengths = _lengths(rule, costs, x)
    potentials = flow.potentials[:, : flow.channels].copy()
    supply, best, unlisted = network.supply / rule.unit, 0.0, 0.0
    pins, targets = _pins(rule)
    mobility = _mobility(supply, pins)
    # The edges that a round's moves could violate
    near = np.zeros(len(costs), bool)
    for count in range(ROUNDS):
        if network.pricer is not None:
            unlisted = pricing.list_violated(network, potentials, NEARLY_VIOLATED)
            edges, costs = _listed_edges(rule)
            lengths, near = costs, np.ones(len(costs), bool)
        drops = kernels.potential_drops(potentials, edges)
        terms = (potentials[:-1] - potentials[-1]) * supply
        work = float(terms.sum() - ROUNDING * np.abs(terms).sum())
        best = max(best, _dual_value(work, drops, costs, unlisted, supply, rule.gamma))
        if best >= GOOD * rule.values.last or (drops <= CLOSE_ENOUGH * lengths).all():
            break
        near |= lengths - drops <= (drops - lengths).max()
        # Plain projections lose least of <phi, S>; overshooting ends the slow tail that they leave.
        overshoot, sweeps = min(1 + count / 4, 1.8), SWEEPS * (1 + count)
        if count == ROUNDS - UNPINNED:
            pins, targets = pins[:0], targets[:0]
        evened = mobility ** (1 - count / ROUNDS)
        kernels.pull_together(potentials, evened, edges[near], lengths[near], pins, targets, overshoot, sweeps)
    return float(best * (1 - 100 * ROUNDING) * rule.unit**rule.gamma)


def _pins(rule: Rule) -> tuple[NDArray[np.int32], Floats]:
    """The very cheap edges that carry most of both ends' mass, and their drops at the optimum.

    Between near-duplicates they make up most of the value, and a repair next to one would turn it round.
    """
    flow, slots = rule.flow, slice(rule.flow.n_nodes, None)
    ends, costs = np.column_stack([flow.tails, flow.heads])[slots], rule.true_costs()[slots]
    flux, masses = rule.flux()[slots], np.linalg.norm(flow.supplies, axis=1)
    norms, lengths = np.linalg.norm(flux, axis=1), _lengths(rule, costs, rule.conductivity()[slots])
    chosen = (2 * norms > masses[ends].max(axis=1)) & (costs < PINNED * rule.scale)
    return ends[chosen], np.ascontiguousarray(flux[chosen] * (lengths[chosen] / norms[chosen])[:, None])


def _mobility(supply: Floats, pins: NDArray[np.int32]) -> Floats:
    """Moving a node, or a pinned pair, changes <phi, S> in proportion to its net supply."""
    net = supply.copy()
    net[pins[:, 0]] = net[pins[:, 1]] = supply[pins[:, 0]] + supply[pins[:, 1]]
    norms = np.linalg.norm(net, axis=1)
    norms = np.append(norms, norms.sum()) / (norms.mean() or 1)
    return 1 / (norms + 0.01)  # type: ignore[no-any-return]


def _dual_value(work: float, drops: Floats, costs: Floats, unlisted: float, supply: Floats, gamma: float) -> float:
    """A bound from a multiple of potentials with <phi, S> = `work` and these drops along the edges.

    Each channel of an optimal flux runs downhill, so no edge carries more than all there is.
    The most violated edges can therefore be charged that flux times their drop, and left out.
    No edge besides these has a g over `unlisted`.
    """
    if unlisted:
        drops, costs = np.append(drops, unlisted * 1e100), np.append(costs, 1e100)  # too long to be charged
    most_flux = float(np.linalg.norm(np.abs(supply).sum(axis=0))) / 2
    free = costs <= 1e-100 * drops
    work -= most_flux * float(drops[free].sum())
    gradients = np.divide(drops, costs, out=np.zeros_like(drops), where=~free)
    violated = np.argpartition(gradients, max(len(drops) - CHARGED, 0))[-CHARGED:]
    violated = violated[np.argsort(-gradients[violated])]
    violated = violated[gradients[violated] > 0]
    if work <= 0 or len(violated) == 0:
        return 0.0
    charges = most_flux * np.concatenate([[0], np.cumsum(drops[violated[:-1]])])
    dropped = int(((work - charges) / gradients[violated]).argmax())
    whole = dual_bound(work, gradients, costs, gamma)
    if dropped == 0:
        return whole
    gradients[violated[:dropped]] = 0
    return max(whole, dual_bound(work - float(charges[dropped]), gradients, costs, gamma))
