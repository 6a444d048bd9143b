"""The one loop: Algorithm 1 of the paper, with pruning.

This module, `linear` and the rules are compiled, with the C types of the .pxd files beside them, so that a run
needs neither the interpreter nor the GIL. As plain Python they give the same bits.
"""

import cython

from modi_fast._base import kernels
from modi_fast._solver.rules.rule import Rule


def iterate(rule: Rule) -> Rule:
    with cython.nogil:
        kernels.end_turn()
        rule.start()
        while True:
            rule.solve()
            rule.converged = rule.settled()
            if rule.converged or rule.live_edges.count == rule.max_iter:
                break
            rule.step()
            if rule.prunes:
                rule.prune()
            rule.live_edges.append(rule.count_live())
        rule.finish()
        kernels.await_turn()
    return rule
