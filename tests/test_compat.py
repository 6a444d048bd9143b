"""`modi_fast.compat` beside the installed modi-flows."""

import inspect
import os
from pathlib import Path

import numpy as np
import oracle
import pytest
from PIL import Image

import modi_fast as mf
from modi_fast import compat

pytestmark = pytest.mark.filterwarnings("ignore:Input has data type int64:FutureWarning")  # from modi-flows


def read(path):
    return np.asarray(Image.open(path).convert("RGB"))


@pytest.fixture(scope="module")
def photos():
    return read(oracle.PHOTOS / "chelsea.png"), read(oracle.PHOTOS / "coffee.png")


def test_signatures(modi_flows):
    for name in ("MODI", "preprocessing"):
        ours, theirs = (inspect.signature(getattr(module, name)).parameters.values() for module in (compat, modi_flows))
        assert [(p.name, p.default, p.kind) for p in ours] == [(p.name, p.default, p.kind) for p in theirs]


@pytest.mark.parametrize("algorithm", ["multicom", "unicom"])
@pytest.mark.parametrize(("beta", "order"), [(0.5, 1), (1, 1), (1, -1), (1.5, -1)])
def test_same_results(modi_flows, photos, algorithm, beta, order):
    results = []
    for module in (compat, modi_flows):
        C, g, h = module.preprocessing(*photos[::order], algorithm, 40, 0.5, 0.25)
        setup = module.MODI(g, h, C.copy(), t=0.15).setup_only()
        results.append((C, g, h, *setup, *module.MODI(g, h, C.copy(), 0.5, beta, 0.4, 0.15, 0, 0.1).exec()))
    for ours, theirs in zip(*results, strict=True):
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_defaults_and_the_cap_on_steps(modi_flows, photos):
    C, g, h = compat.preprocessing(*photos, "multicom", 90, 0.5, 0.25)
    assert compat.MODI(g, h, C).exec()[0] == pytest.approx(modi_flows.MODI(g, h, C.copy()).exec()[0], rel=1e-6)
    with pytest.warns(mf.ConvergenceWarning, match="time_tol=3"):
        capped = compat.MODI(g, h, C, time_tol=3).exec()[0]
    assert capped == pytest.approx(modi_flows.MODI(g, h, C.copy(), time_tol=3).exec()[0], rel=1e-6)


@pytest.mark.skipif("MODI_FAST_JF30" not in os.environ, reason="MODI_FAST_JF30 names no folder of Jena Flowers 30")
@pytest.mark.parametrize(("algorithm", "expected"), [("multicom", 4925.39472375424), ("unicom", 2990.5899531108944)])
def test_the_values_that_modi_flows_tests(algorithm, expected):
    flowers = (read(Path(os.environ["MODI_FAST_JF30"], f"JFT_0{number}.jpg")) for number in (1476, 1479))
    C, g, h = compat.preprocessing(*flowers, algorithm, 40, 0.5, 0.5)
    assert compat.MODI(g, h, C, t=0.05, dt=0.5, tol=0.1).exec()[0] == pytest.approx(expected, rel=1e-6)


def test_the_callers_matrix_is_kept_and_calls_repeat(photos, capsys):
    C, g, h = compat.preprocessing(*photos, "unicom", 60, 0.5, 0.25)
    before, problem = C.copy(), compat.MODI(g, h, C, t=0.2, tol=1, verbose=True)
    problem.setup_only()
    assert problem.exec()[0] == problem.exec()[0]
    np.testing.assert_array_equal(C, before)
    assert "step 6: cost" in capsys.readouterr().out


def test_flat_images_and_a_fully_trimmed_matrix():
    flat = np.full((4, 4, 3), 90)
    assert np.isfinite(compat.preprocessing(flat, flat, "multicom", 2, 0.5, 0.25)[0]).all()
    cost, _, _, extended = compat.MODI([1.0], [3.0], [[5.0]], tol=1e-6).exec()
    assert extended.tolist() == [[-1, 0.5], [0.5, -1], [0.5, -1]]
    assert cost == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_any_number_of_channels(channels):
    generator = np.random.default_rng(channels)
    G, H, C = (10 * generator.random(shape) for shape in ((5, channels), (6, channels), (5, 6)))
    optimum = oracle.conic_optimum(oracle.from_costs(G, H, C, model="modi-flows", tau=6))
    assert compat.MODI(G, H, C, t=6).exec()[0] == pytest.approx(optimum, rel=2e-3)


def test_importing_does_not_silence_warnings(python):
    program = (
        "import numpy, warnings; n = len(warnings.filters); import modi_fast.compat; print(len(warnings.filters) - n)"
    )
    assert python(program) == "0\n"
