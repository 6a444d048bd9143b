"""The choice of linear solver."""

import sys
from collections import Counter

import pytest

import modi_fast as mf
from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._models.pair import describe_pair, network_of
from modi_fast._solver import direct as _direct
from modi_fast._solver.dynamics import iterate
from modi_fast._solver.linear import LinearSolver
from modi_fast._solver.rules.convex import Convex


def count_calls(monkeypatch, owner, *names):
    calls = Counter()
    for name in names:

        def counted(*arguments, name=name, original=getattr(owner, name), **more):  # noqa: B008
            calls[name] += 1
            return original(*arguments, **more)

        monkeypatch.setattr(owner, name, counted)
    return calls


def test_umfpack_reuses_its_analysis_and_factorizes_once_a_step(umfpack, monkeypatch, pair):
    calls = count_calls(monkeypatch, _direct.import_umfpack().UmfpackContext, "symbolic", "numeric", "solve")
    result = mf.transport(*pair, linear_solver="umfpack")
    assert result.n_iter < calls["numeric"] <= result.n_iter + 3
    assert calls["solve"] == 3 * calls["numeric"]
    assert calls["symbolic"] < calls["numeric"]


def test_missing_umfpack_says_how_to_install_it(monkeypatch, pair):
    monkeypatch.setitem(sys.modules, "scikits", None)
    for call in (mf.distance, lambda a, b, **options: mf.pdist([a, b], **options)):
        with pytest.raises(ImportError, match=r"pip install scikit-umfpack==0\.4\.1"):
            call(pair[0], pair[0], linear_solver="umfpack")


@pytest.mark.parametrize("direct", ["Umfpack", "SuperLU"])
def test_auto_goes_direct_when_cg_stalls(request, monkeypatch, pair, direct):
    if direct == "Umfpack":
        request.getfixturevalue("umfpack")
    else:
        monkeypatch.setitem(sys.modules, "scikits", None)
    calls, options = count_calls(monkeypatch, getattr(_direct, direct), "solve"), Options(tau=9, prune=False)
    expected = mf.distance(*pair)
    flow = iterate(Convex(network_of(*describe_pair(*pair, options), options), options)).flow
    assert not calls
    kernels.assemble(flow)
    # No number of iterations reaches a negative tolerance, and a complete network is all core.
    for name, factorizations in (("cg", 0), ("auto", 1)):
        (solver := LinearSolver(name, flow)).reset(0.125)
        solver.solve(-1.0)
        assert calls["solve"] == factorizations
    kernels.measure(flow, 0, 0)
    assert abs(flow.slack) < 1e-9 * flow.value
    assert mf.distance(*pair, linear_solver=direct.lower()) == pytest.approx(expected, rel=1e-3)


def test_the_loop_and_the_rules_give_the_same_bits_as_plain_python(python):
    program = """
import importlib.machinery as machinery, os, sys
def finder(path):
    if "_base" in path or "modi_fast" not in path or not os.environ["PLAIN"]:
        raise ImportError
    return machinery.FileFinder(path, (machinery.SourceFileLoader, [".py"]))
sys.path_hooks.insert(0, finder)
import numpy as np, modi_fast as mf
print(mf._solver.dynamics.__file__[-3:])
a, b = np.random.default_rng(0).uniform(0, 255, (2, 12, 11, 3))
for options in ({}, {"beta": 0.7}, {"beta": 1.4}, {"grayscale": True}, {"method": "euler"}, {"method": "proven"}):
    print(mf.distance(a, b, **options).hex())
"""
    plain, compiled = (python(program, PLAIN=setting).split() for setting in ("1", ""))
    assert plain[0] == ".py" != compiled[0]
    assert plain[1:] == compiled[1:]
