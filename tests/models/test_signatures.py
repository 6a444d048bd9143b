"""A user's own points, against POT, SciPy and Clarabel."""

import pickle

import joblib
import numpy as np
import oracle
import pytest
from conftest import need
from scipy.spatial.distance import cdist, squareform
from scipy.stats import wasserstein_distance

import modi_fast as mf
from modi_fast._base import kernels
from modi_fast._models import network
from modi_fast._models.comparing import Comparer
from modi_fast.evaluation import evaluate

S = mf.Signature


def emd(a, b):
    need("ot")
    import ot

    return ot.emd2(a.masses[:, 0].copy(), b.masses[:, 0].copy(), cdist(a.points, b.points), numItermax=10**8)


def optimum(a, b, tau=np.inf, beta=1, **options):
    C = cdist(a.points, b.points) + (0 if a.positions is None else cdist(a.positions, b.positions))
    problem = oracle.from_costs(a.masses, b.masses, C, tau=tau, **options)
    kept = np.isfinite(problem.costs)
    return oracle.conic_optimum(oracle.Problem(problem.edges[kept], problem.costs[kept], problem.supply), beta)


def cloud(generator, count, dimensions=2):
    centres = 3 * generator.normal(size=(4, dimensions))
    return centres[generator.integers(4, size=count)] + 0.4 * generator.normal(size=(count, dimensions))


def sets(count, channels=1, seed=0):
    generator = np.random.default_rng(seed)
    sizes = generator.integers(1, 30, count)
    return [S(cloud(generator, n), generator.random((n, channels)) / n if channels > 1 else None) for n in sizes]


@pytest.mark.parametrize(
    ("m", "n", "dimensions"),
    [(1, 1, 2), (1, 9, 3), (25, 25, 2), (33, 70, 64), (9, 8, 1000), (700, 451, 2), (1400, 1500, 3)],
)
def test_one_commodity_is_the_earth_movers_distance(m, n, dimensions):
    generator = np.random.default_rng(m)
    a, b = S(cloud(generator, m, dimensions)), S(cloud(generator, n, dimensions))
    result, exact = mf.transport(a, b), emd(a, b)
    assert exact / 1.001 <= result.lower_bound <= exact * (1 + 1e-9) and 1 - 1e-9 <= result.value / exact <= 1.001
    assert mf.distance(b, a) == result.value and result.n_edges == m * n + m + n + min(m, n)


@pytest.mark.parametrize("count", [7, 900])
def test_histograms_on_a_line(count):
    bins, (g, h) = np.arange(count), np.random.default_rng(0).random((2, count))
    value = mf.distance(S(bins, g), S(bins, h), normalize=True)
    assert value == pytest.approx(wasserstein_distance(bins, bins, g, h), rel=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"tau": 2}, {"beta": 0.6}, {"alpha": 0.1}, {"alpha": 3}, {"normalize": True}, {"tol": 1e-7}]
)
@pytest.mark.parametrize("channels", [1, 3, 6])
def test_commodities_and_positions(channels, options):
    generator = np.random.default_rng(channels)
    a, b = (S(cloud(generator, n, 3), generator.random((n, channels)), positions=generator.random(n)) for n in (11, 14))
    result, tol = mf.transport(a, b, **options), options.pop("tol", 1e-3)
    assert 1 - 2e-7 <= result.value / optimum(a, b, **options) <= 1 + tol
    pixel = result.edges[:, 1] < 25
    i, j = (result.edges[pixel] - [0, 11]).T
    np.testing.assert_allclose(result.costs[pixel], (cdist(a.points, b.points) + cdist(a.positions, b.positions))[i, j])
    np.testing.assert_allclose(oracle.incidence(result.edges, 27) @ result.flux, result.supply, atol=1e-9)
    np.testing.assert_allclose(result.supply[:11], a.masses / (a.masses.sum() if "normalize" in options else 1))


@pytest.mark.parametrize("options", [{}, {"tau": 1.5}, {"alpha": 0.05}, {"method": "proven"}])
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("rounded", [False, True])
def test_priced_edges_give_the_value_of_listed_ones(monkeypatch, channels, options, rounded):
    generator = np.random.default_rng(channels)
    a, b = (S(cloud(generator, n).round(0 if rounded else 9), generator.random((n, channels))) for n in (330, 401))
    result = mf.transport(a, b, **options)
    monkeypatch.setattr(network, "TILE_FROM", 10**6)
    listed = mf.transport(a, b, **options | {"method": "proven", "tol": 1e-4})
    assert result.lower_bound <= listed.value and listed.lower_bound <= result.value <= 1.001 * listed.value
    np.testing.assert_allclose(oracle.incidence(result.edges, 733) @ result.flux, result.supply, atol=1e-9)


def test_tiles_find_each_rows_most_violated_edges():
    generator = np.random.default_rng(0)
    a, b = (S(cloud(generator, n), generator.random((n, 2)), positions=generator.random(n))._nodes for n in (40, 203))
    pair, listed = network.priced(a, b, mf.Gallery([S([1])])._items.options, 6), kernels.Network()
    pair.supply(listed)
    potentials, C = (
        generator.normal(size=(245, 2)),
        cdist(a.descriptors, b.descriptors) + cdist(a.positions, b.positions),
    )
    g = cdist(potentials[:40], potentials[41:-1]) / C * (C < 6)
    rest = kernels.PointScan(pair).list_violated(listed, potentials, 1, 3)
    expected = (g > 1) & (g >= np.sort(g)[:, -3:-2])
    np.testing.assert_array_equal([listed.rows, listed.columns], np.nonzero(expected))
    assert rest == pytest.approx(g[~expected].max()) or g[~expected].max() < rest <= g[expected].max()


@pytest.mark.parametrize("channels", [1, 3])
def test_awkward_sets(channels):
    generator = np.random.default_rng(0)
    x, y, mix = (
        generator.integers(0, 9, (12, 2)),
        generator.integers(0, 9, (12, 2)),
        np.ones((12, channels)) / channels**0.5,
    )
    value, masses, order = 12 * emd(S(x), S(y)), generator.random((12, channels)), generator.permutation(12)
    assert mf.distance(S(x, masses), S(x[order], masses[order])) == 0
    assert mf.distance(S(0 * x, masses), S(0 * x[:5], masses[:5])) == 0
    padded = S(np.vstack([x, [[np.nan, np.inf]]]), np.vstack([mix, [0] * channels]))
    assert padded.points.tolist() == x.tolist() and mf.distance(padded, S(y, mix)) == mf.distance(S(x, mix), S(y, mix))
    far, more = [[1e9, 1e9]], np.vstack([mix, mix[:1]])
    for a, b, unit in (
        (S(x + 1e8, mix), S(y + 1e8, mix), 1),
        (S(x * 1e-9, mix), S(y * 1e-9, mix), 1e-9),
        (S(x.repeat(2, 0), mix.repeat(2, 0) / 2), S(y, mix), 1),
        (S(np.vstack([x, far]), more), S(np.vstack([y, far]), more), 1),
    ):
        assert 1 - 1e-6 <= mf.distance(a, b) / (value * unit) <= 1.001
    assert mf.distance(S(np.vstack([x[1:], far]), mix), S(y, mix)) == pytest.approx(2**0.5 * 1e9, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"alpha": 0.05}, {"alpha": 1e4}])
def test_single_precision_weights_do_not_move_the_value(options):
    generator = np.random.default_rng(0)
    for _ in range(20):
        (x, y), weights = generator.random((2, 9, 2)), generator.dirichlet(np.ones(9), 2)
        exact, rounded = (mf.distance(S(x, g), S(y, h), **options) for g, h in (weights, weights.astype(np.float32)))
        assert rounded == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: S([]), "points is empty"),
        (lambda: S([1, 2], [0, 0]), "masses are all 0"),
        (lambda: S([1, 2], [1, np.nan]), "masses holds NaN"),
        (lambda: S([1, 2], [1, -1]), "masses holds -1"),
        (lambda: S([1, 2, 3], [1, 1]), "3 points and 2 rows of masses"),
        (lambda: S([1, np.nan]), r"points\[1\] holds NaN"),
        (lambda: S(np.ones((2, 2, 2))), "a row for each point"),
        (lambda: mf.distance(S([1]), S([[1, 2]])), "1 dimensions and b has 2"),
        (lambda: mf.pdist([S([1]), S([1], [[1, 2]])]), "1 commodities and"),
        (lambda: mf.cdist([S([1])], [S([1], positions=[2])]), "dimensions of positions"),
        (lambda: mf.distance(np.ones((2, 2)), S([1])), "an image cannot be compared"),
        (lambda: mf.Gallery([np.ones((2, 2))]).kneighbors([S([1])]), "cannot be compared with images"),
        (lambda: mf.distance(S([1]), S.from_image(np.ones((2, 2)))), "cannot be compared"),
        (lambda: mf.distance(S([1]), S([2]), sigma=1), "sigma=1 concerns pixels"),
        (lambda: mf.pdist([S([1]), S([2])], model="features"), "concerns pixels"),
        (lambda: mf.distance(S.from_image([[9]]), [[9]], model="lab"), "made with model='features'"),
        (lambda: mf.distance([[9]], [[9]], model="points"), "model must be one of"),
        (lambda: mf.gradient(S([1]), S([2])), "a Signature has none"),
        (lambda: mf.load_image(S([1])), "needs the pixels"),
        (lambda: mf.pdist(S([1, 2])), "put it in a list"),
        (lambda: S.from_image([[9]], model="paper"), "scales its costs by the pair"),
        (lambda: mf.distance(S(np.arange(200_000)), S(np.arange(1, 200_001))), "200,000 and 200,000 points"),
        (lambda: mf.distance(S(np.arange(9000)), S(np.arange(1, 9000)), beta=0.5), "limit is 50,000,000"),
    ],
)
def test_clear_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_its_arrays_are_its_own_and_read_only():
    points = np.array([3.0, 1, 2])
    signature = S(points)
    points[:] = 0
    assert signature.points.tolist() == [[3], [1], [2]] and signature.positions is None
    assert signature.masses.tolist() == [[1 / 3]] * 3 and not signature.points.flags.writeable
    assert mf.distance(pickle.loads(pickle.dumps(signature)), S([1, 2, 3])) == 0


@pytest.mark.parametrize(
    "options", [{"model": "features"}, {"model": "lab", "theta": 0.6, "tau": 0.3, "normalize": True}]
)
def test_a_signature_of_an_image_gives_its_distances(options):
    a, b = oracle.photo("astronaut.png", 51), oracle.photo("ihc.png", 51)
    value, (first, second) = mf.distance(a, b, **options), (S.from_image(image, **options) for image in (a, b))
    assert (
        mf.distance(first, b)
        == mf.distance(a, pickle.loads(pickle.dumps(second)))
        == mf.pdist([first, second])
        == value
    )
    own = [S(each.points, each.masses, positions=each.positions) for each in (first, second)]
    assert mf.distance(*own, tau=options.get("tau", 0.125)) == pytest.approx(value, rel=1e-2)
    assert mf.distance(first, second, tau=0.2) == mf.distance(a, b, **options | {"tau": 0.2})


@pytest.mark.parametrize("options", [{}, {"tau": 3}, {"alpha": 0.1}, {"alpha": 4}])
@pytest.mark.parametrize("channels", [1, 3])
def test_batches_and_searches(tmp_path, channels, options):
    items = sets(24, channels)
    items += [items[3], S(items[4].points + 1e-9, items[4].masses)]
    matrix = squareform(mf.pdist(iter(items), n_jobs=2, checkpoint=tmp_path / "run", **options))
    assert matrix[5].tolist() == [mf.distance(items[5], item, **options) for item in items]
    mf.Gallery([], **options).add(items[:9]).save(tmp_path / "gallery")
    gallery = mf.Gallery.load(tmp_path / "gallery").add(items[9:])
    np.testing.assert_array_equal(gallery.kneighbors(items, 3)[1], np.argsort(matrix, kind="stable")[:, :3])
    assert (
        sorted(gallery.radius_neighbors(items[:1], matrix[0, 7])[1][0])
        == np.flatnonzero(matrix[0] <= matrix[0, 7]).tolist()
    )
    assert not gallery.kneighbors(items, shortlist=3)[0].any()
    comparer = Comparer(gallery._items.packed, gallery._items.packed, gallery._items.options)
    bounds = np.array([[comparer.bound(i, j, True) for j in range(26)] for i in range(26)])
    assert (bounds <= matrix).all() and bounds.sum() > (0.3 if "alpha" in options else 0.6) * matrix.sum()


def test_estimators_evaluate_and_processes():
    generator = np.random.default_rng(0)
    items, labels = [S(generator.normal(size=(9, 2)) + 9 * (k % 2)) for k in range(12)], np.arange(12) % 2
    classifier = pickle.loads(pickle.dumps(mf.ModiClassifier().fit(items[:6], labels[:6])))
    assert classifier.score(items, labels) == 1 and classifier.get_params()["tau"] == 0.125
    assert classifier.kneighbors(items[6:7])[0] == mf.cdist(items[6:7], items[:6]).min()
    assert evaluate(items, labels, splits=2).settings == [{"tau": np.inf, "beta": 1}]
    assert evaluate(mf.Gallery(items), labels, splits=2).accuracy == evaluate(items, labels, tau=[9, 20]).accuracy == 1
    with joblib.parallel_config(backend="loky"):
        np.testing.assert_array_equal(mf.pdist(items, n_jobs=2), mf.pdist(items))
