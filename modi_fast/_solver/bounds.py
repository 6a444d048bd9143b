"""A proven lower bound on the optimum, from the potentials of a run."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.kernels import kernels
from modi_fast._base.types import Floats, Indices
from modi_fast._solver.dynamics import Run, iterate
from modi_fast._solver.rules.accelerated import USUAL_TOL, Accelerated
from modi_fast._solver.rules.convex import Convex
from modi_fast._solver.rules.rule import Rule, dual_bound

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
# A bound under this share of the value is sought again from sharper potentials.
WEAK = 0.95
ATTEMPTS = 5
ROUNDING = 1e-14


def lower_bound(result: Run, value: float) -> float | None:
    """None for beta > 1. This may move the run's flow on, so read everything else from it first."""
    if result.rule.beta > 1:
        return None
    bound = _best_bound(result, value)
    # Where the cost is lost in the rounding of the masses, the value itself can fall under the optimum.
    return min(bound, value) if isinstance(result.rule, Accelerated) else bound


def _best_bound(result: Run, value: float) -> float:
    rule = result.rule
    bound = _certify(rule)
    if not result.converged or bound >= WEAK * value:
        return bound
    options = replace(rule.options, method="accelerated", tol=USUAL_TOL)
    if not isinstance(rule, Convex) or rule.options.tol > USUAL_TOL:
        rule = Convex(rule.network, options)
        iterate(rule)
    for _ in range(ATTEMPTS):
        rule.sharpen_potentials()
        bound = max(bound, _certify(rule))
        if bound >= WEAK * value:
            break
    return bound


def _certify(rule: Rule) -> float:
    """Repair the potentials in rounds, and return the best dual value on the way."""
    network, flow = rule.network, rule.flow
    pixels = np.delete(np.arange(flow.n_nodes, dtype=np.int32), network.n_light)
    tails = np.concatenate([network.rows(), pixels])
    heads = np.concatenate([network.columns + flow.n_rows, np.full_like(pixels, flow.n_nodes)])
    edges = np.column_stack([tails, heads])
    costs = np.concatenate([network.costs, np.full(len(pixels), network.ground_cost)])
    lengths = costs
    if rule.beta < 1:
        # At the optimum g = x^((1 - beta) / 2), and a dead edge's x is small.
        x, live = np.zeros(len(costs)), rule.conductivity()
        x[rule.live_places()], x[len(network.costs) :] = live[flow.n_nodes :], live[pixels]
        lengths = costs * np.maximum(x, DEAD * rule.typical_flux() ** (2 - rule.gamma)) ** ((1 - rule.beta) / 2)
    potentials = np.pad(np.asarray(flow.potentials)[:, : flow.channels], ((0, 1), (0, 0)))
    supply, best = network.supply / rule.unit, 0.0
    pins, targets = _pins(rule, lengths)
    mobility = _mobility(supply, edges[pins])
    # The edges that a round's moves could violate
    near = np.zeros(len(costs), bool)
    for count in range(ROUNDS):
        drops = kernels.potential_drops(potentials, edges)
        terms = (potentials[:-1] - potentials[-1]) * supply
        work = float(terms.sum() - ROUNDING * np.abs(terms).sum())
        best = max(best, _dual_value(work, drops, costs, supply, rule.gamma))
        if best >= GOOD * rule.values[-1] or (drops <= CLOSE_ENOUGH * lengths).all():
            break
        near |= lengths - drops <= (drops - lengths).max()
        # Plain projections lose least of <phi, S>; overshooting ends the slow tail that they leave.
        overshoot, sweeps = min(1 + count / 4, 1.8), SWEEPS * (1 + count)
        if count == ROUNDS - UNPINNED:
            pins, targets = pins[:0], targets[:0]
        evened = mobility ** (1 - count / ROUNDS)
        kernels.pull_together(potentials, evened, edges[near], lengths[near], edges[pins], targets, overshoot, sweeps)
    return float(best * (1 - 100 * ROUNDING) * rule.unit**rule.gamma)


def _pins(rule: Rule, lengths: Floats) -> tuple[Indices, Floats]:
    """The very cheap edges that carry most of both ends' mass, and their drops at the optimum.

    Between near-duplicates they make up most of the value, and a repair next to one would turn it round.
    """
    n, places = rule.flow.n_nodes, rule.live_places()
    tails, heads = (ends[n:] for ends in rule.live_edges())
    flux, masses = rule.flux()[n:], np.linalg.norm(rule.flow.supply, axis=1)
    norms = np.linalg.norm(flux, axis=1)
    chosen = (2 * norms > np.maximum(masses[tails], masses[heads])) & (rule.network.costs[places] < PINNED * rule.scale)
    return places[chosen], flux[chosen] * (lengths[places[chosen]] / norms[chosen])[:, None]


def _mobility(supply: Floats, pins: NDArray[np.int32]) -> Floats:
    """Moving a node, or a pinned pair, changes <phi, S> in proportion to its net supply."""
    net = supply.copy()
    net[pins[:, 0]] = net[pins[:, 1]] = supply[pins[:, 0]] + supply[pins[:, 1]]
    norms = np.linalg.norm(net, axis=1)
    norms = np.append(norms, norms.sum()) / (norms.mean() or 1)
    return 1 / (norms + 0.01)  # type: ignore[no-any-return]


def _dual_value(work: float, drops: Floats, costs: Floats, supply: Floats, gamma: float) -> float:
    """A bound from a multiple of potentials with <phi, S> = `work` and these drops along the edges.

    Each channel of an optimal flux runs downhill, so no edge carries more than all there is.
    The steepest edges can therefore be charged that flux times their drop, and left out.
    """
    most_flux = float(np.linalg.norm(np.abs(supply).sum(axis=0))) / 2
    free = costs <= 1e-100 * drops
    work -= most_flux * float(drops[free].sum())
    gradients = np.divide(drops, costs, out=np.zeros_like(drops), where=~free)
    steep = np.argpartition(gradients, max(len(drops) - CHARGED, 0))[-CHARGED:]
    steep = steep[np.argsort(-gradients[steep])]
    steep = steep[gradients[steep] > 0]
    if work <= 0 or len(steep) == 0:
        return 0.0
    charges = most_flux * np.concatenate([[0], np.cumsum(drops[steep[:-1]])])
    dropped = int(((work - charges) / gradients[steep]).argmax())
    whole = dual_bound(work, gradients, costs, gamma)
    if dropped == 0:
        return whole
    gradients[steep[:dropped]] = 0
    return max(whole, dual_bound(work - float(charges[dropped]), gradients, costs, gamma))
