"""The one loop: Algorithm 1 of the paper, with pruning.

This module and the others with a .pxd file are compiled with the C types in those files, so that pair after pair
is solved without the GIL. As plain Python they give the same bits.
"""

import cython

from modi_fast._solver.rules.rule import Rule


def converge(rule: Rule) -> int:
    """Solve the rule's network as it is now."""
    rule.prepare()
    rule.start()
    while True:
        rule.solve()
        rule.converged = rule.settled()
        if rule.converged or rule.live_edges.count == rule.max_iter:
            return rule.finish()
        rule.step()
        if rule.prunes:
            rule.prune()
        rule.live_edges.append(rule.count_live())


def iterate(rule: Rule) -> Rule:
    """The same, for a caller that holds the GIL."""
    with cython.nogil:
        converge(rule)
    return rule
