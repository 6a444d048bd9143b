"""Pairs of scikit-image's photographs, with values from Clarabel and from modi-flows 0.1.7."""

import json
from functools import cache
from pathlib import Path

import oracle
import pytest

import modi_fast as mf

CASES = json.loads((Path(__file__).parent / "reference_cases.json").read_text())
photo = cache(oracle.photo)


def having(key, keep=lambda case: True):
    chosen = {index: case for index, case in enumerate(CASES) if case.get(key) and keep(case)}
    return pytest.mark.parametrize("case", chosen.values(), ids=map(str, chosen))


def images(case):
    return [photo(case[side]["skimage"], case[side]["pool"]) for side in "ab"]


@having("optimum")
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_value_is_within_tol_of_the_optimum(case, solver, tol):
    result = mf.transport(*images(case), **case["params"], linear_solver=solver, tol=tol)
    assert result.n_edges == case["n_edges"]
    assert case["optimum"] * (1 - 2e-6) <= result.value <= case["optimum"] * (1 + tol)
    assert 0.9 * case["optimum"] <= result.lower_bound <= case["optimum"] * (1 + 1e-6)


@having("modi_flows", lambda case: case["params"].get("beta", 1) > 1)
def test_local_minimum_is_as_good_as_that_of_modi_flows(case, solver):
    result = mf.transport(*images(case), **case["params"], linear_solver=solver)
    assert result.n_edges == case["n_edges"]
    assert 0.8 * case["modi_flows"] < result.value <= 1.005 * case["modi_flows"]
    assert result.lower_bound is None


@having("modi_flows")
@pytest.mark.parametrize("prune", [True, False])
def test_euler_follows_modi_flows(case, solver, prune):
    value = mf.distance(*images(case), **case["params"], method="euler", linear_solver=solver, prune=prune)
    assert value == pytest.approx(case["modi_flows"], rel=1e-6)


@having("optimum")
def test_the_optimum_is_proven_to_eight_digits(case):
    result = mf.transport(*images(case), **case["params"], method="proven", tol=1e-8, max_iter=1500)
    assert result.value / (1 + 1e-8) <= result.lower_bound == pytest.approx(case["optimum"], rel=1e-6)
