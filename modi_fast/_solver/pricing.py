"""Pricing, as in column generation: a large network lists only the edges that its potentials call for."""

from modi_fast._base import kernels
from modi_fast._base.types import Floats

# The start's affinities fall by e over TEMPERATURE of a step between nodes, and at least over FINEST of the cost
# scale, since the first potentials are no better than that. It looks at edges within WINDOW temperatures of the best.
TEMPERATURE = 0.5
FINEST = 1 / 400
WINDOW = 10
ROUNDS = 8
KEEP = 0.007
# Edges listed for each node. Fewer save memory, and cost more in steps than they save in time.
FIRST_EDGES = 72
PRICED_EDGES = 28
BEST_EDGES = 4


def _for_each_row(network: kernels.Network, edges: int) -> int:
    """So many that each column could have `edges` too."""
    return edges * max(1, round(network.n_heavy / network.n_light))


def start(flow: kernels.Flow, scale: float, least_sharpness: float, spare: float) -> None:
    network, pricer = flow.network, flow.network.pricer
    temperature = min(max(TEMPERATURE * pricer.grain, FINEST * scale), scale / least_sharpness)
    flow.potentials[:] = pricer.list_first(network, WINDOW * temperature, _for_each_row(network, FIRST_EDGES))
    flow.make_room()
    kernels.start_guessed(flow, scale, scale / temperature, ROUNDS, KEEP, spare, True)


def sample(flow: kernels.Flow) -> None:
    """List some of the edges with g over 1."""
    flow.network.pricer.sample_violated(flow.network, flow.potentials, _for_each_row(flow.network, PRICED_EDGES))
    flow.make_room()


def add_best(flow: kernels.Flow) -> None:
    """Add each row's most violated edges to the list. Only the pricer of points can."""
    flow.network.pricer.add_gaining(flow.network, flow.potentials, 0, _for_each_row(flow.network, BEST_EDGES))
    flow.make_room()


def list_violated(network: kernels.Network, potentials: Floats, gradient: float) -> float:
    """List the most violated edges from `gradient` up, and return a bound on the others' g."""
    return float(network.pricer.list_violated(network, potentials, gradient, _for_each_row(network, PRICED_EDGES)))
