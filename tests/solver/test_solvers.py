"""The choice of linear solver."""

import sys
from collections import Counter

import pytest

import modi_fast as mf
from modi_fast._solver import direct as _direct
from modi_fast._solver import linear as _linear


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
    assert calls["symbolic"] < calls["numeric"] / 2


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
    calls = count_calls(monkeypatch, getattr(_direct, direct), "solve")
    expected = mf.distance(*pair)
    assert not calls
    monkeypatch.setattr(_linear, "STALLED", 1)
    monkeypatch.setattr(_linear, "DIAGONAL_ITERATIONS", 1)
    assert mf.distance(*pair, linear_solver="cg") == pytest.approx(expected, rel=1e-3)
    assert not calls
    assert mf.distance(*pair) == pytest.approx(expected, rel=1e-3)
    assert calls["solve"] > 3
