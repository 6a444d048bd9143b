"""The dual problem's value at given potentials."""

from modi_fast._base.types import Floats


def dual_bound(work: float, gradients: Floats, costs: Floats, gamma: float) -> float:
    """The best bound from a multiple t of potentials with <phi, S> = `work` and these g, not all 0.

    It is the maximum over t of  gamma t <phi, S> - (gamma - 1) sum C (t g)^(gamma / (gamma - 1)).
    """
    highest = float(gradients.max())
    bound = work / highest
    if gamma > 1:
        bound *= (bound / float((costs * (gradients / highest) ** (gamma / (gamma - 1))).sum())) ** (gamma - 1)
    return bound
