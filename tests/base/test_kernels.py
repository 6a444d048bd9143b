"""Each kernel against a NumPy twin."""

import math
from pathlib import Path

import numpy as np
import oracle
import pytest
from scipy.ndimage import gaussian_filter
from skimage.color import rgb2lab

from modi_fast._base import kernels, pixel_kernels
from modi_fast._base.cpu import has_avx2
from modi_fast._base.options import Options
from modi_fast._io.reduction import area_average
from modi_fast._models import network as _network
from modi_fast._models.filters import smooth
from modi_fast._models.model import extract
from modi_fast._models.nodes import Nodes, pack, packed
from modi_fast._models.pair import network_of
from modi_fast._solver.direct import SuperLU

SHAPES = [((7, 9), (8, 5)), ((1, 1), (1, 1)), ((1, 13), (6, 1)), ((2, 3), (12, 11))]


def random_pair(shapes, channels):
    generator = np.random.default_rng(channels)
    return [generator.uniform(0, 255, (*shape, channels)) for shape in shapes]


class State:
    """A flow with random weights, beside the same network in the oracle's terms."""

    def __init__(self, channels, beta=1.0):
        a, b = random_pair(SHAPES[0], channels)
        options = Options(tau=0.3, beta=beta)
        self.network = network = network_of(extract(a, options, "a"), extract(b, options, "b"), options)
        self.flow = flow = kernels.Flow()
        flow.load(network, 1, beta, 0)
        kernels.start_uniform(flow)
        flow.weights[:] *= np.random.default_rng(0).lognormal(0, 1, flow.n_slots)
        kernels.assemble(flow)
        self.gamma = 2 * (2 - beta) / (3 - beta)

    @property
    def ends(self):
        return self.flow.tails.copy(), self.flow.heads.copy()

    @property
    def conductivity(self):
        return self.flow.weights * self.flow.costs

    @property
    def incidence(self):
        return oracle.incidence(np.column_stack(self.ends), self.flow.n_nodes + 1)[:-1].toarray()

    @property
    def laplacian(self):
        return self.incidence * self.flow.weights @ self.incidence.T

    def solve(self):
        """Set exact potentials, and return x and g."""
        potentials = np.linalg.solve(self.laplacian, self.network.supply)
        self.flow.potentials[:-1] = potentials
        drops = np.linalg.norm(self.incidence.T @ potentials, axis=1)
        return self.flow.weights * self.flow.costs, drops / self.flow.costs


@pytest.fixture(params=[1, 3, 6])
def channels(request):
    return request.param


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 9, 3), (11, 4, 5)])
@pytest.mark.parametrize("sigma", [0, 0.1, 0.5, 3])
def test_smooth(shape, sigma):
    image = np.random.default_rng(0).random(shape)
    expected = gaussian_filter(image, (sigma, sigma, 0))
    np.testing.assert_allclose(smooth(image, sigma), expected, rtol=1e-12)


@pytest.mark.parametrize("pixels", [1, 2, 7, 12])
def test_summaries(pixels, channels):
    image = np.random.default_rng(0).random((1, pixels, channels))
    values = image.ravel()
    assert kernels.value_range(values) == (values.min(), values.max())
    assert np.isnan(kernels.value_range(np.append(values, np.nan))).all()
    np.testing.assert_allclose(
        pixel_kernels.luma(image)[..., 0], image @ oracle.LUMA if channels == 3 else image.mean(axis=2)
    )
    assert kernels.channel_totals(image[0])[0].tolist() == [math.fsum(column) for column in image[0].T]


def test_lab():
    image = np.random.default_rng(0).uniform(0, 1, (9, 9, 3)) ** 3
    np.testing.assert_allclose(pixel_kernels.lab(255 * image), rgb2lab(image), rtol=0, atol=1e-10)


@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (600, 11), (700, 30)])
@pytest.mark.parametrize(
    "view", [np.s_[..., :3], np.s_[::-1, ::-1], np.s_[::2, :, 1:2], np.s_[:, ::2], np.s_[..., ::-1], np.s_[:1, :1]]
)
def test_bytes_are_averaged_as_floats_are(shape, view):
    pixels = np.random.default_rng(0).integers(200, 256, (601, 23, 4), np.uint8)[view]
    for image in (pixels, pixels.transpose(1, 0, 2)):
        np.testing.assert_array_equal(area_average(image, shape), area_average(image.astype(float), shape))


def test_lab_gradient():
    colours, by_lab = np.random.default_rng(0).uniform(0.01, 1, (2, 80, 3)) ** 2
    derivatives = [
        ((rgb2lab(colours + step) - rgb2lab(colours - step)) * by_lab).sum(axis=1) for step in 1e-7 * np.eye(3)
    ]
    np.testing.assert_allclose(
        255 * pixel_kernels.lab_gradient(255 * colours, by_lab).T, np.divide(derivatives, 2e-7), atol=1e-4
    )


@pytest.mark.parametrize("norm", [1, 2])
def test_descriptor_gradients(norm):
    generator = np.random.default_rng(norm)
    colours, moves = generator.normal(size=(2, 2, 12, 3))
    (rows, columns), loads = generator.integers(12, size=(2, 30), dtype=np.int32), generator.random(30)

    def paid(a, b):
        X = np.linalg.norm(a[:, None] - b, norm, axis=2)
        return 0.4 * loads @ X[rows, columns] / (X.max() if norm == 1 else 1)

    pair = kernels.Pair(0.6, 0.4, 0, norm == 2)
    pair.take_from(*(packed(pack([Nodes((3, 4), side, side, np.ones(3), 1, side[:, :0])])) for side in colours))
    pair.choose(0, 0)
    pair.weigh(1)
    derivatives = kernels.descriptor_gradients(pair, rows, columns, loads)
    expected = (paid(*(colours + 1e-6 * moves)) - paid(*(colours - 1e-6 * moves))) / 2e-6
    assert np.vdot(derivatives, moves) == pytest.approx(expected, rel=1e-6)


def test_memory_is_reused_only_when_no_view_is_left():
    view = State(3).flow.weights[10:]
    before, others = view.copy(), [State(3, 0.5).flow.weights for _ in range(20)]
    assert not any(np.shares_memory(view, other) for other in others)
    np.testing.assert_array_equal(view, before)


@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize(
    ("model", "channels"), [("paper", 1), ("paper", 3), ("paper", 12), ("modi-flows", 3), ("lab", 3)]
)
@pytest.mark.parametrize(("theta", "tau"), [(0, 0.21), (0.25, 0.31), (1, 0.4)])
def test_costs_and_trimming(shapes, model, channels, theta, tau):
    images, options = random_pair(shapes, channels), Options(model=model, theta=theta, tau=tau)
    a, b = (extract(image, options, "image") for image in images)
    C = oracle.dense_costs(*images, model=model, theta=theta)[2]
    rounding = {"rtol": 1e-13, "atol": 1e-14}  # A small cost is the difference of two colours of size 1.
    np.testing.assert_allclose(_network.dense_costs(a, b, options), C, **rounding)
    network = network_of(a, b, options)
    C = C.T if network.swapped else C
    np.testing.assert_array_equal([network.rows, network.columns], np.nonzero(tau > C))
    np.testing.assert_allclose(network.costs, C[tau > C], **rounding)
    costs = _network.priced(*((b, a) if network.swapped else (a, b)), options, tau)
    assert costs.survey()[:2] == (network.n_listed, network.costs.max(initial=0))
    np.testing.assert_allclose(costs.costs(network.rows, network.columns), network.costs, rtol=1e-14)
    if network.n_listed:
        assert C[costs.survey()[2:]] == pytest.approx(C[tau > C].max())
    if theta == 1 and model != "lab":
        assert C[costs.furthest_pair()] == pytest.approx(C.max())


def test_assemble(channels):
    state = State(channels)
    np.testing.assert_allclose(state.flow.degrees, state.laplacian.diagonal(), rtol=1e-12)


@pytest.mark.parametrize("with_forest", [False, True])
def test_conjugate_gradients(channels, with_forest):
    state = State(channels)
    assert kernels.conjugate_gradients(state.flow, with_forest, 1e-20, 2) == 3
    assert kernels.conjugate_gradients(state.flow, with_forest, 1e-20, 200) <= 200
    expected = np.linalg.solve(state.laplacian, state.network.supply)
    np.testing.assert_allclose(state.flow.potentials[:-1], expected, atol=1e-9)


@pytest.mark.parametrize("most", [0, 3, 9, 200])
def test_elimination(channels, most):
    state = State(channels)
    (factor := kernels.Factor(state.flow)).analyse(most, False)
    factor.core_solver = SuperLU() if factor.n_core > 1 else None
    factor.take_weights()
    factor.set_potentials()
    expected = np.linalg.solve(state.laplacian, state.network.supply)
    np.testing.assert_allclose(state.flow.potentials[:-1], expected, atol=1e-9)
    assert (factor.n_core == 1) == (most == 200) or most == 9


@pytest.mark.parametrize("most", [2, 200])
def test_elimination_by_blocks_solves_newtons_system(channels, most):
    """A whole step makes the flux meet every supply, whatever it was before."""
    state, flow = State(channels), kernels.Flow()
    state.solve()
    flow.load(state.network, 1, 1, 0)
    kernels.take_over(cones := kernels.Cones(flow), state.flow)
    kernels.centre(cones, 50)
    cones.factor.analyse(most, channels > 1)
    cones.factor.core_solver = SuperLU() if most == 2 else None
    cones.linearize()
    cones.aim(10, False, 0, 0)
    cones.advance(1, 0)
    np.testing.assert_allclose(state.incidence @ flow.fluxes, state.network.supply, atol=1e-6)


@pytest.mark.parametrize("beta", [0.5, 1, 1.5])
def test_measure_and_steps(channels, beta):
    state = State(channels, beta)
    x, g = state.solve()
    real = x > 0
    kernels.measure(state.flow, 0, 0)
    cost, slack, effective_edges = state.flow.value, state.flow.slack, state.flow.effective_edges
    shares = state.flow.costs * (x * g) ** state.gamma
    assert (cost, effective_edges) == pytest.approx((shares.sum(), shares.sum() ** 2 / (shares**2).sum()), rel=1e-10)
    assert abs(slack) < 1e-8 * cost
    weight = state.flow.weights.copy()
    kernels.step_euler(state.flow, 0.3)
    np.testing.assert_allclose(state.conductivity[real], (x + 0.3 * (x**beta * g**2 - x))[real], rtol=1e-10)
    state.flow.weights[:] = weight
    kernels.step_momentum(state.flow, 1, 0, 0)
    np.testing.assert_allclose(state.conductivity, (x * g) ** (2 / (3 - beta)), rtol=2e-4, atol=1e-12)


def test_guessed_start_is_a_sinkhorn_plan(channels):
    state = State(channels)
    network, first = state.network, state.flow.first_listed
    kernels.start_guessed(state.flow, 0.3, 8, 200, 0, 0, False)
    masses = np.linalg.norm(network.supply, axis=1)
    edges, outside = (network.rows, network.columns), 0.6 * np.exp(-4)
    K, v = np.zeros((network.n_light, network.n_heavy)), np.ones(network.n_heavy)
    K[edges] = np.exp(-8 * network.costs / 0.3)
    for _ in range(400):
        u = masses[: len(K)] / (K @ v + outside)
        v = masses[len(K) + 1 :] / (u @ K + outside)
    np.testing.assert_allclose(state.conductivity[first:], (u[:, None] * K * v)[edges], rtol=1e-3)


def test_momentum_carries_the_last_move():
    state = State(3)
    x, _ = state.solve()
    state.flow.ratios[:] = np.exp(0.1)
    for _ in range(2):
        kernels.step_momentum(state.flow, 2, 0.5, 0)
    np.testing.assert_allclose(state.conductivity, x * np.exp(0.2 + 0.2 + 0.5 * 0.2), rtol=1e-4)


def test_prune_and_revive(channels):
    state = State(channels)
    x, g = state.solve()
    kernels.measure(state.flow, 0, 0)
    tails, heads = state.ends
    auxiliary = (heads == state.flow.n_nodes) | (tails == state.flow.n_rows - 1)
    kept = (x >= 1) | (g >= np.median(g)) | auxiliary
    kernels.prune(state.flow, 1, np.median(g) * (1 - 1e-9), np.inf)
    np.testing.assert_array_equal(state.ends, (tails[kept], heads[kept]))
    np.testing.assert_array_equal(state.conductivity, x[kept])

    kernels.assemble(state.flow)
    bar = np.quantile(g[~kept], 0.5) * (1 + 1e-6)
    state.flow.potentials[:] /= bar
    kernels.measure(state.flow, 0, 0)
    assert kernels.revive(state.flow, 1, 0.5) > 0
    back = kept | (g > bar)
    np.testing.assert_array_equal(state.ends, (tails[back], heads[back]))
    assert (state.conductivity[~kept[back]] > 0).all()


@pytest.mark.parametrize("beta", [1, 1.5])
def test_conserve_repairs_rough_potentials(channels, beta):
    state = State(channels, beta)
    kernels.conjugate_gradients(state.flow, False, 0, 1)
    cost, flux = kernels.conserve(state.flow, 0), kernels.conserved_flux(state.flow, 0)
    np.testing.assert_allclose(state.incidence @ flux[:, :channels], state.network.supply, atol=1e-9)
    assert cost == pytest.approx(state.flow.costs @ np.linalg.norm(flux, axis=1) ** state.gamma, rel=1e-10)


def test_heap():
    keys, heap = np.random.default_rng(0).integers(0, 9, 50), kernels.Heap(50)
    for item, key in enumerate(keys):
        heap.push(key, item)
    assert heap.least == keys.min()
    assert [heap.pop() for _ in keys] == np.argsort(keys, kind="stable").tolist()


def test_pull_together():
    potentials = np.array([[0.0, 0], [3, 4], [9, 9]])
    edges, pins = np.array([[0, 1]], np.int32), np.empty((0, 2), np.int32)
    assert kernels.potential_drops(potentials, edges) == [5]
    kernels.pull_together(potentials, np.array([1.0, 3, 1]), edges, np.ones(1), pins, np.empty((0, 2)), 1, 1)
    np.testing.assert_allclose(potentials, [[0.6, 0.8], [1.2, 1.6], [9, 9]])


@pytest.mark.parametrize("shapes", [((21, 19), (18, 23)), ((1, 70), (9, 40))])
@pytest.mark.parametrize("model", ["paper", "lab"])
def test_a_scan_finds_the_violated_edges(shapes, model):
    images, options = random_pair(shapes, 3), Options(model=model, tau=0.3)
    a, b = (extract(image, options, "image") for image in images)
    C, network = oracle.dense_costs(*images, model=model)[2], kernels.Network()
    network.set_masses(a.masses, b.masses)
    potentials = np.random.default_rng(0).normal(0, 0.02, (sum(C.shape) + 2, 3))
    derivatives = np.linalg.norm(potentials[: len(C), None] - potentials[len(C) + 1 : -1], axis=2) / C * (C < 0.3)
    scan = kernels.Scan(_network.priced(a, b, options, 0.3))
    for most in (3, 1000):
        rest = scan.list_violated(network, potentials, 1.0, most)
        np.testing.assert_allclose(network.costs, C[network.rows, network.columns], rtol=1e-11)
        others = derivatives.copy()
        others[network.rows, network.columns] = 0
        assert network.n_listed > 20 and others.max() <= rest
    assert rest < 1.01


PROGRAM = """
import numpy as np, modi_fast as mf
print(mf._base.kernels.__file__)
a, b = np.random.RandomState(0).uniform(0, 255, (2, 12, 11, 3))
for options in (
    {}, {"beta": 0.7}, {"beta": 1.4}, {"grayscale": True}, {"method": "euler"}, {"model": "lab", "sigma": 1.3},
    {"model": "features"}, {"size": (48, 48), "tau": 0.5},
):
    print(mf.distance(a, b, **options).hex())
"""
BITS = [
    "0x1.54e23cc4c700bp+11",
    "0x1.3bb5273799bc1p+12",
    "0x1.865f6838fc2e5p+9",
    "0x1.e57079a0b9d84p+9",
    "0x1.5573df480479bp+11",
    "0x1.390b69b937081p+10",
    "0x1.1304454fd6a43p+10",
    "0x1.a9dab88d8e74dp+15",
]


@pytest.mark.skipif(not has_avx2(), reason="other processors have one build")
def test_both_builds_give_the_same_bits(python):
    portable, vectorized = (python(PROGRAM, MODI_FAST_KERNELS=name).split("\n") for name in ("portable", ""))
    assert [Path(lines[0]).parent.name for lines in (portable, vectorized)] == ["_base", "avx2"]
    assert portable[1:] == vectorized[1:]


def test_the_bits_do_not_depend_on_numpy_or_blas(python):
    """CI runs this with the oldest and the newest NumPy. A change that moves them must raise the solver's REVISION."""
    plain = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "AVX2 FMA3 AVX512F X86_V3 X86_V4"}
    for environment in ({}, plain)[: 1 + has_avx2()]:
        assert python(PROGRAM, **environment).split("\n")[1:-1] == BITS
