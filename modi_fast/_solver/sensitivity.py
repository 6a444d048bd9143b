"""How the optimum changes with the masses and the costs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.types import Floats
from modi_fast._solver.rules.rule import Rule


class Sensitivity(NamedTuple):
    masses: list[Floats]  # dJ by the lighter side's masses, and by the heavier side's
    edges: tuple[NDArray[np.int32], NDArray[np.int32], Floats]  # the live pixel edges' ends, and dJ by their costs
    by_hub_cost: float


def sensitivity(rule: Rule) -> Sensitivity:
    """Of a finished run with beta <= 1. u2's supply is the difference in mass, so potentials count from u2's."""
    flow, hub, first = rule.flow, rule.network.n_light, rule.flow.first_listed
    flux, potentials = rule.flux(), flow.potentials
    loads = (np.sqrt(np.einsum("ij,ij->i", flux, flux)) * rule.unit) ** rule.gamma
    prices = (potentials[:-1] - potentials[hub]) * (rule.gamma * rule.unit ** (rule.gamma - 1))
    rows, columns = flow.tails[first:], flow.heads[first:] - flow.n_rows
    by_hub_cost = float(loads[flow.n_nodes : first].sum())
    return Sensitivity([prices[:hub], -prices[hub + 1 :]], (rows, columns, loads[first:]), by_hub_cost)
