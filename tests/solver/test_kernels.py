"""Each kernel against a NumPy twin."""

import math

import numpy as np
import oracle
import pytest
from scipy.ndimage import gaussian_filter

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._batch.neighbors import radius_bound
from modi_fast._images import network as _network
from modi_fast._images.features import _gaussian_taps, extract
from modi_fast._solver.rules.euler import Euler

SHAPES = [((7, 9), (8, 5)), ((1, 1), (1, 1)), ((1, 13), (6, 1)), ((2, 3), (12, 11))]


def random_pair(shapes, channels):
    generator = np.random.default_rng(channels)
    return [generator.uniform(0, 255, (*shape, channels)) for shape in shapes]


class State:
    """A flow with random weights, beside the same network in the oracle's terms."""

    def __init__(self, channels, beta=1.0):
        a, b = random_pair(SHAPES[0], channels)
        options = Options(tau=0.3, beta=beta)
        self.network = network = _network.from_images(extract(a, options, "a"), extract(b, options, "b"), options)
        self.rule = Euler(network, options)
        arrays = network.starts, network.columns, network.costs, network.ground_cost, network.supply
        self.flow = self.rule.flow = flow = kernels.Flow(*arrays, 1, beta, 0)
        self.forest = kernels.Forest(flow)
        kernels.start_uniform(flow)
        self.live("weight")[:] *= np.random.default_rng(0).lognormal(0, 1, flow.n_live + 1)
        kernels.assemble(flow)
        self.gamma = 2 * (2 - beta) / (3 - beta)

    def live(self, name):
        return np.asarray(getattr(self.flow, name))[: self.flow.n_live + 1]

    @property
    def incidence(self):
        return oracle.incidence(np.column_stack(self.rule.live_edges()), self.flow.n_nodes + 1)[:-1].toarray()

    @property
    def laplacian(self):
        return self.incidence * self.live("weight") @ self.incidence.T

    def solve(self):
        """Set exact potentials, and return x and g."""
        potentials = np.linalg.solve(self.laplacian, self.network.supply)
        np.asarray(self.flow.potentials)[:, : self.flow.channels] = potentials
        drops = np.linalg.norm(self.incidence.T @ potentials, axis=1)
        return self.live("weight") * self.live("cost"), drops / self.live("cost")


@pytest.fixture(params=[1, 3, 6])
def channels(request):
    return request.param


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 9, 3), (11, 4, 5)])
@pytest.mark.parametrize("sigma", [0, 0.1, 0.5, 3])
def test_smooth(shape, sigma):
    image = np.random.default_rng(0).random(shape)
    expected = gaussian_filter(image, (sigma, sigma, 0))
    np.testing.assert_allclose(kernels.smooth(image, _gaussian_taps(sigma)), expected, rtol=1e-12)


@pytest.mark.parametrize("pixels", [1, 2, 7, 12])
def test_summaries(pixels, channels):
    image = np.random.default_rng(0).random((1, pixels, channels))
    values = image.ravel()
    assert kernels.value_range(values) == (values.min(), values.max())
    assert np.isnan(kernels.value_range(np.append(values, np.nan))).all()
    np.testing.assert_allclose(
        kernels.luma(image)[..., 0], image @ oracle.LUMA if channels == 3 else image.mean(axis=2)
    )
    np.testing.assert_array_equal(kernels.padded_planes(image[0]), np.pad(image[0].T, ((0, 0), (0, 3)), "edge"))
    assert kernels.channel_totals(image[0])[0].tolist() == [math.fsum(column) for column in image[0].T]


def test_workspace_is_reused_only_when_no_view_is_left():
    view = kernels.workspace(5000, np.float64)[10:].reshape(10, -1)
    others = [kernels.workspace(5000, np.float64) for _ in range(20)]
    assert not any(np.shares_memory(view, other) for other in others)
    del view, others
    assert len({id(kernels.workspace(5000, np.int32).base) for _ in range(5)}) == 1


@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize(
    ("model", "channels"), [("paper", 1), ("paper", 3), ("paper", 12), ("modi-flows", 3), ("lab", 3)]
)
@pytest.mark.parametrize(("theta", "tau"), [(0, 0.21), (0.25, 0.31), (1, 0.4)])
def test_costs_and_trimming(shapes, model, channels, theta, tau):
    images, options = random_pair(shapes, channels), Options(model=model, theta=theta, tau=tau)
    a, b = (extract(image, options, "image") for image in images)
    C = oracle.dense_costs(*images, model=model, theta=theta)[2]
    np.testing.assert_allclose(_network.dense_costs(a, b, options), C, rtol=1e-11)
    network = _network.from_images(a, b, options)
    C, pixels = C.T if network.swapped else C, slice(network.starts[-2])
    np.testing.assert_array_equal([network.rows()[pixels], network.columns[pixels]], np.nonzero(tau > C))
    np.testing.assert_allclose(network.costs[pixels], C[tau > C], rtol=1e-11)


def test_assemble(channels):
    state = State(channels)
    diagonal, rows, columns, values = kernels.laplacian_entries(state.flow)
    matrix = np.diag(diagonal)
    matrix[rows, columns] = matrix[columns, rows] = values
    np.testing.assert_allclose(matrix, state.laplacian, rtol=1e-12)


@pytest.mark.parametrize("with_forest", [False, True])
def test_conjugate_gradients(channels, with_forest):
    state = State(channels)
    forest = state.forest if with_forest else None
    assert kernels.conjugate_gradients(state.flow, forest, 1e-20, 2) == 3
    assert kernels.conjugate_gradients(state.flow, forest, 1e-20, 200) <= 200
    expected = np.linalg.solve(state.laplacian, state.network.supply)
    np.testing.assert_allclose(np.asarray(state.flow.potentials)[:, :channels], expected, atol=1e-9)


@pytest.mark.parametrize("beta", [0.5, 1, 1.5])
def test_measure_and_steps(channels, beta):
    state = State(channels, beta)
    x, g = state.solve()
    real = x > 0
    cost, slack, _, sharers = kernels.measure(state.flow, 0, 0)
    shares = state.live("cost") * (x * g) ** state.gamma
    assert (cost, sharers) == pytest.approx((shares.sum(), shares.sum() ** 2 / (shares**2).sum()), rel=1e-10)
    assert abs(slack) < 1e-8 * cost
    weight = state.live("weight").copy()
    kernels.step_euler(state.flow, 0.3)
    np.testing.assert_allclose(state.rule.conductivity()[real], (x + 0.3 * (x**beta * g**2 - x))[real], rtol=1e-10)
    state.live("weight")[:] = weight
    kernels.step_momentum(state.flow, 1, 0, 0)
    np.testing.assert_allclose(state.rule.conductivity(), (x * g) ** (2 / (3 - beta)), rtol=2e-4)


def test_guessed_start_is_a_sinkhorn_plan(channels):
    state = State(channels)
    network, n = state.network, state.flow.n_nodes
    kernels.start_guessed(state.flow, 0.3, 8, 200, 0, 0)
    masses, pixels = np.linalg.norm(network.supply, axis=1), slice(network.starts[-2])
    edges, outside = (network.rows()[pixels], network.columns[pixels]), 0.6 * np.exp(-4)
    K, v = np.zeros((network.n_light, network.n_heavy)), np.ones(network.n_heavy)
    K[edges] = np.exp(-8 * network.costs[pixels] / 0.3)
    for _ in range(400):
        u = masses[: len(K)] / (K @ v + outside)
        v = masses[len(K) + 1 :] / (u @ K + outside)
    np.testing.assert_allclose(state.rule.conductivity()[n:][pixels], (u[:, None] * K * v)[edges], rtol=1e-3)


def test_momentum_carries_the_last_move():
    state = State(3)
    x, _ = state.solve()
    state.live("ratio")[:] = np.exp(0.1)
    for _ in range(2):
        kernels.step_momentum(state.flow, 2, 0.5, 0)
    np.testing.assert_allclose(state.rule.conductivity(), x * np.exp(0.2 + 0.2 + 0.5 * 0.2), rtol=1e-4)


def test_prune_and_revive(channels):
    state = State(channels)
    x, g = state.solve()
    kernels.measure(state.flow, 0, 0)
    tails, heads = state.rule.live_edges()
    auxiliary = (heads == state.flow.n_nodes) | (tails == state.flow.n_rows - 1)
    kept = (x >= 1) | (g >= np.median(g)) | auxiliary
    kernels.prune(state.flow, 1, np.median(g) * (1 - 1e-9), np.inf)
    np.testing.assert_array_equal(state.rule.live_edges(), (tails[kept], heads[kept]))
    np.testing.assert_array_equal(state.rule.conductivity(), x[kept])

    kernels.assemble(state.flow)
    bar = np.quantile(g[~kept], 0.5) * (1 + 1e-6)
    np.asarray(state.flow.potentials)[:] /= bar
    kernels.measure(state.flow, 0, 0)
    assert kernels.revive(state.flow, state.forest, 1, 0.5) > 0
    back = kept | (g > bar)
    np.testing.assert_array_equal(state.rule.live_edges(), (tails[back], heads[back]))
    assert (state.rule.conductivity()[~kept[back]] > 0).all()


@pytest.mark.parametrize("beta", [1, 1.5])
def test_conserve_repairs_rough_potentials(channels, beta):
    state = State(channels, beta)
    kernels.conjugate_gradients(state.flow, None, 0, 1)
    flux = np.zeros((state.flow.n_live + 1, state.flow.potentials.shape[1]))
    cost = kernels.conserve(state.flow, state.forest, 0, flux)
    np.testing.assert_allclose(state.incidence @ flux[:, :channels], state.network.supply, atol=1e-9)
    assert cost == pytest.approx(state.live("cost") @ np.linalg.norm(flux, axis=1) ** state.gamma, rel=1e-10)


def test_pull_together():
    potentials = np.array([[0.0, 0], [3, 4], [9, 9]])
    edges, pins = np.array([[0, 1]], np.int32), np.empty((0, 2), np.int32)
    assert kernels.potential_drops(potentials, edges) == [5]
    kernels.pull_together(potentials, np.array([1.0, 3, 1]), edges, np.ones(1), pins, np.empty((0, 2)), 1, 1)
    np.testing.assert_allclose(potentials, [[0.6, 0.8], [1.2, 1.6], [9, 9]])


@pytest.mark.parametrize("alpha", [0, 0.2, 0.5, 3])
def test_radius_bound_is_under_the_optimum(pair, alpha):
    options = Options(alpha=alpha)
    bound = radius_bound(_network.from_images(*(extract(image, options, "image") for image in pair), options))
    optimum = oracle.conic_optimum(oracle.from_images(*pair, alpha=alpha))
    assert 0.2 * optimum < bound <= optimum


def test_both_builds_give_the_same_bits(python):
    program = """
import numpy as np, modi_fast as mf
a, b = np.random.default_rng(0).uniform(0, 255, (2, 12, 11, 3))
for options in ({}, {"beta": 0.7}, {"beta": 1.4}, {"grayscale": True}, {"method": "euler"}):
    print(mf.distance(a, b, **options).hex())
"""
    assert python(program, MODI_FAST_KERNELS="portable") == python(program, MODI_FAST_KERNELS="")
