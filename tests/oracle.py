"""Slow, plain statements of the model that share no code with the library."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import skimage
from PIL import Image
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist
from skimage.color import rgb2lab

PHOTOS = Path(skimage.__file__).parent / "data"
LUMA = np.array([0.2125, 0.7154, 0.0721])


def pooled(path, pool):
    pixels = np.asarray(Image.open(path).convert("RGB"), dtype=float)
    h, w = pixels.shape[0] // pool, pixels.shape[1] // pool
    return pixels[: h * pool, : w * pool].reshape(h, pool, w, pool, 3).mean(axis=(1, 3))


def photo(name, pool):
    return pooled(PHOTOS / name, pool)


@dataclass
class Problem:
    edges: np.ndarray
    costs: np.ndarray
    supply: np.ndarray

    @property
    def incidence(self):
        return incidence(self.edges, len(self.supply))


def incidence(edges, n_nodes):
    count = len(edges)
    entries = (np.tile([1.0, -1.0], count), (edges.ravel(), np.repeat(np.arange(count), 2)))
    return sparse.csr_matrix(entries, shape=(n_nodes, count))


def cells(rgb):
    """The masses and descriptors of model="features" for an image of 8 pixels to a cell, as docs/model.md has them."""
    h, w = rgb.shape[0] // 8, rgb.shape[1] // 8

    def mean(plane):
        return plane.reshape(h, 8, w, 8).mean(axis=(1, 3))

    def derivative(plane):
        down, right = np.gradient(plane)
        return right + 1j * down

    L, a, b = rgb2lab(rgb / 255).transpose(2, 0, 1)
    colour, outward = mean(a + 1j * b), np.arange(w) - (w - 1) / 2 + 1j * (np.arange(h) - (h - 1) / 2)[:, None]
    outward = np.exp(1j * np.angle(outward)) * (outward != 0)
    bands = np.abs(np.diff([gaussian_filter(L, sigma) for sigma in (0, 0.8, 1.6, 3.2)], axis=0))
    t = [np.log(mean(band) + 0.2) for band in bands]
    E, D = mean(abs(derivative(L))), mean(abs(derivative(L)) * np.exp(2j * np.angle(derivative(L))))
    v = (mean(derivative(a)) * outward.conj()).real + 1j * (mean(derivative(b)) * outward.conj()).real
    terms = [
        0.007 * (mean(L) - 0.6 * L.mean()),
        0.05 * colour / np.sqrt(abs(colour) + 4),
        0.15 * (t[0] + t[1]),
        0.75 * (t[0] - t[1]),
        0.34 * (t[1] - t[2]),
        2.25 * gaussian_filter((mean(bands[0]) + 0.1) / np.sqrt(mean(bands[0] ** 2) + 0.04), 1),
        0.34 * np.log(mean(np.hypot(abs(derivative(a)), abs(derivative(b)))) + 0.2),
        0.18 * v / np.sqrt(abs(v) + 0.1),
        0.2 * D / (E + 0.4),
        0.27 * (D / (E + 0.4) * outward.conj() ** 2).real,
        0.75 * abs(gaussian_filter(D, 0.7)) / (gaussian_filter(E, 0.7) + 0.4),
    ]
    descriptors = np.dstack([part for x in terms for part in ([x.real, x.imag] if np.iscomplexobj(x) else [x])])
    points = np.dstack([0.4 * mean(L), colour.real, colour.imag])
    border = [points[i, j] for i in range(h) for j in range(w) if i in (0, h - 1) or j in (0, w - 1)]
    unlike = np.sort(cdist(points.reshape(-1, 3), border))[:, :8].mean(axis=1).reshape(h, w)
    weight = (unlike + 2) * ((abs(colour) + 8) / (E + 0.5)) ** 0.25
    tint = np.dstack([mean(plane) + 160 for plane in rgb.transpose(2, 0, 1)])
    mix = np.dstack([tint / np.linalg.norm(tint, axis=2, keepdims=True), 0.2 * np.sqrt(E)])
    masses = mix / np.linalg.norm(mix, axis=2, keepdims=True) * (1e4 * weight / weight.sum())[..., None]
    return masses, descriptors


def _describe(image, model, sigma, grayscale):
    image = np.atleast_3d(np.asarray(image, dtype=float))
    if grayscale and image.shape[2] == 3:
        image = (image @ LUMA)[..., None]
    h, w, channels = image.shape
    smooth = gaussian_filter(image, (sigma, sigma, 0))
    masses, colours = smooth, smooth
    if model == "features":
        masses, colours = cells(np.broadcast_to(smooth, (h, w, 3)))
        h, w = masses.shape[:2]
    positions = np.indices((h, w)).reshape(2, -1).T / max(max(h, w) - 1, 1)
    if model == "modi-flows":
        masses, colours = image, smooth @ LUMA if channels == 3 else smooth.mean(axis=2)
    if model == "lab":
        colours = rgb2lab(np.broadcast_to(smooth, (h, w, 3)) / 255) * [0.4, 1, 1] / 150
    return masses.reshape(h * w, -1), colours.reshape(h * w, -1), positions


def _unit(matrix):
    return matrix / matrix.max() if matrix.max() > 0 else matrix


def dense_costs(a, b, *, model="paper", theta=0.25, sigma=0.5, grayscale=False):
    G, colours_a, positions_a = _describe(a, model, sigma, grayscale)
    H, colours_b, positions_b = _describe(b, model, sigma, grayscale)
    X = cdist(colours_a, colours_b) if model in ("lab", "features") else _unit(cdist(colours_a, colours_b, "cityblock"))
    Y = _unit(cdist(positions_a, positions_b)) * (0.09 if model == "features" else 1)
    return G, H, (1 - theta) * Y + theta * X + 1e-5


def from_costs(G, H, C, *, model="paper", tau=0.125, alpha=0.5, normalize=False, a_heavier=None):
    m, n = C.shape
    if a_heavier is None:
        a_heavier = G.sum() > H.sum()
    if normalize:
        G, H = G / (G.sum() or 1), H / (H.sum() or 1)
    i, j = np.nonzero(tau > C)
    highest = C[i, j].max() if model == "modi-flows" and len(i) else min(tau, C.max())
    heavy = np.arange(m) if a_heavier else m + np.arange(n)
    first = np.concatenate([i, np.arange(m + n), heavy])
    second = np.concatenate([m + j, np.full(m + n, m + n), np.full(len(heavy), m + n + 1)])
    costs = np.concatenate([C[i, j], np.full(m + n, tau / 2), np.full(len(heavy), alpha * highest)])
    supply = np.vstack([G, -H, np.zeros(G.shape[1]), H.sum(axis=0) - G.sum(axis=0)])
    return Problem(np.column_stack([first, second]), costs, supply)


def from_images(a, b, *, model="paper", theta=0.25, sigma=0.5, grayscale=False, beta=1, **network):
    G, H, C = dense_costs(a, b, model=model, theta=theta, sigma=sigma, grayscale=grayscale)
    return from_costs(G, H, C, model=model, **network)


def conic_optimum(problem, beta=1):
    """Minimize the cost as a cone program: second-order cones, and power cones for beta < 1."""
    clarabel = pytest.importorskip("clarabel", exc_type=ImportError)  # Its library does not load under Wine 8.
    count, channels = len(problem.costs), problem.supply.shape[1]
    gamma = 2 * (2 - beta) / (3 - beta)
    unit = np.abs(problem.supply).max()
    width = channels + 1
    size = count * width  # for each edge: its norm, then its flux
    balance = sparse.kron(problem.incidence[:-1], sparse.eye(channels, width, 1))
    rows, right = [balance, -sparse.eye(size)], [problem.supply[:-1].ravel() / unit, np.zeros(size)]
    cones = [clarabel.ZeroConeT(balance.shape[0]), *[clarabel.SecondOrderConeT(width)] * count]
    objective = np.zeros(size)
    matrix = sparse.vstack(rows)
    if beta == 1:
        objective[::width] = problem.costs
    else:
        norms = sparse.kron(sparse.eye(count), sparse.coo_matrix(([-1.0], ([2], [0])), (3, width)))
        powers = sparse.kron(sparse.eye(count), [[-1.0], [0], [0]])
        matrix = sparse.bmat([[matrix, None], [norms, powers]])
        right.append(np.tile([0.0, 1, 0], count))
        cones += [clarabel.PowerConeT(1 / gamma)] * count
        objective = np.concatenate([objective, problem.costs])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11 if beta == 1 else 1e-9
    scale = 1 / problem.costs.max()
    empty = sparse.csc_matrix((len(objective), len(objective)))
    solution = clarabel.DefaultSolver(
        empty, objective * scale, sparse.csc_matrix(matrix), np.concatenate(right), cones, settings
    ).solve()
    assert str(solution.status) in ("Solved", "AlmostSolved"), solution.status
    return solution.obj_val / scale * unit**gamma


def potentials(problem, conductivity, shift=0.0):
    """Solve Kirchhoff's law with u1 held at 0, or with `shift` added to the diagonal."""
    B = problem.incidence
    laplacian = (B @ sparse.diags(conductivity / problem.costs) @ B.T).tocsc()
    n_nodes = len(problem.supply)
    free = np.arange(n_nodes) if shift else np.delete(np.arange(n_nodes), n_nodes - 2)
    result = np.zeros_like(problem.supply)
    system = (laplacian + shift * sparse.eye(n_nodes)).tocsc()[free][:, free]
    result[free] = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(problem.supply[free])
    return result
