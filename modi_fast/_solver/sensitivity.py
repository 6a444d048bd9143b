"""How the optimum changes with the masses and the costs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.types import Floats
from modi_fast._solver.network import is_priced_by_dearest
from modi_fast._solver.rules.rule import Rule


class Sensitivity(NamedTuple):
    masses: list[Floats]  # dJ by the lighter side's masses, and by the heavier side's
    rows: NDArray[np.int32]  # the ends of the live pixel edges
    columns: NDArray[np.int32]
    loads: Floats  # dJ by their costs
    by_dearest: float  # dJ by the cost of the dearest edge, through the price of u2's edges


def sensitivity(rule: Rule) -> Sensitivity:
    """Of a finished run with beta <= 1. u2's supply is the difference in mass, so potentials count from u2's."""
    flow, hub, first = rule.flow, rule.network.n_light, rule.flow.first_listed
    flux = rule.flux()[flow.n_nodes :]
    loads = np.einsum("ij,ij->i", flux, flux) ** (rule.gamma / 2) * rule.unit**rule.gamma
    spokes, loads = np.split(loads, [first - flow.n_nodes])
    prices = (flow.potentials[:-1] - flow.potentials[hub]) * (rule.gamma * rule.unit ** (rule.gamma - 1))
    by_dearest = rule.options.alpha * float(spokes.sum()) * is_priced_by_dearest(rule.network, rule.options)
    rows, columns = flow.tails[first:], flow.heads[first:] - flow.n_rows
    return Sensitivity([prices[:hub], -prices[hub + 1 :]], rows, columns, loads, by_dearest)
