"""modi-flows, POT and OR-Tools, in the same run. Each group's ratios are those to modi-fast."""

from functools import partial

import pytest
import workloads

import modi_fast as mf
from modi_fast import compat


@pytest.mark.parametrize("solver", ["modi-fast", "compat", "modi-flows"])
@pytest.mark.parametrize("setting", workloads.SETTINGS)
def test_same_problem(timed, pairs, setting, solver):
    if solver == "modi-flows" and not workloads.installed("modi_flows"):
        pytest.skip("pip install --no-deps modi-flows")
    make = {
        "modi-fast": workloads.ours,
        "compat": lambda *arguments: workloads.through(compat, *arguments),
        "modi-flows": workloads.modi_flows,
    }[solver]
    values = timed(f"peers, {setting}", [make(pair, setting) for pair in pairs], rounds=int(solver == "modi-flows"))
    assert values == pytest.approx([workloads.ours(pair, setting)() for pair in pairs], rel=0.25)


@pytest.mark.parametrize("solver", workloads.POT_SOLVERS)
def test_pot(timed, pairs, solver):
    pytest.importorskip("ot")
    assert min(timed("peers, flowers", [workloads.pot(pair, solver) for pair in pairs])) > 0


@pytest.mark.parametrize("solver", ["modi-fast", "OR-Tools"])
def test_one_channel(timed, pairs, solver):
    pytest.importorskip("ortools")
    ours, exact = [partial(mf.distance, *pair, grayscale=True) for pair in pairs], list(map(workloads.or_tools, pairs))
    first, second = (ours, exact) if solver == "modi-fast" else (exact, ours)
    assert timed("peers, one channel", first) == pytest.approx([call() for call in second], rel=1e-3)
