"""The one loop: Algorithm 1 of the paper, with pruning."""

from typing import NamedTuple

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._solver.network import Network
from modi_fast._solver.rules.barrier import Barrier, is_doubtful
from modi_fast._solver.rules.concave import Concave
from modi_fast._solver.rules.convex import Convex
from modi_fast._solver.rules.euler import Euler
from modi_fast._solver.rules.rule import Rule


class ConvergenceWarning(UserWarning):
    """A run reached `max_iter`, so its value may be further from the optimum than `tol`."""

    __module__ = "modi_fast"


class Run(NamedTuple):
    rule: Rule
    converged: bool
    live_edges: list[int]  # after each step


def run(network: Network, options: Options) -> Run:
    method = Euler if options.method == "euler" else Convex if options.beta <= 1 else Concave
    rule = method(network, options)
    result = iterate(rule)
    if result.converged and isinstance(rule, Convex) and is_doubtful(rule):
        check = Barrier(network, options, rival=rule.cost())
        second = iterate(check)
        if check.beats_rival():
            return second
    return result


def iterate(rule: Rule) -> Run:
    live_edges: list[int] = []
    flow, options = rule.flow, rule.options
    while True:
        kernels.assemble(flow)
        rule.solve()
        converged = rule.settled()
        if converged or len(live_edges) == options.max_iter:
            return Run(rule, converged, live_edges)
        rule.step()
        if options.prune:
            rule.prune()
        live_edges.append(flow.n_live)
