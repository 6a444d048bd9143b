"""Pairs whose edges are found by a scan instead of listed."""

import itertools
from types import SimpleNamespace

import awkward
import numpy as np
import oracle
import pytest

import modi_fast as mf
from modi_fast._base import kernels
from modi_fast._models import network


@pytest.fixture
def scans(monkeypatch):
    """Makes small pairs scan too, and collects those that do."""
    made, source = [], network.PixelPricer

    def start():
        monkeypatch.setattr(network, "SCAN_LEAST", 20_000)
        monkeypatch.setattr(network, "SCAN_FROM", 20)
        monkeypatch.setattr(network, "PixelPricer", lambda *arguments: made.append(1) or source(*arguments))
        return made

    return start


@pytest.mark.parametrize(
    "options", [{}, {"model": "lab", "grayscale": True}, {"model": "modi-flows", "normalize": True}]
)
@pytest.mark.parametrize("kind", ["photos", "flat", "spot", "shifted", "white backgrounds", "near-duplicates"])
def test_a_scanned_pair_agrees_with_a_listed_one(scans, kind, options):
    a, b = awkward.make_pair(kind, np.random.default_rng(3), sides=(24, 30))
    listed, made = mf.transport(a, b, tol=1e-4, **options), scans()
    result = mf.transport(a, b, **options)
    assert made and result.n_edges == listed.n_edges
    assert listed.lower_bound <= result.value <= listed.value * 1.001
    assert 0.8 * listed.value <= result.lower_bound <= listed.value
    sent = oracle.incidence(result.edges, len(result.supply)) @ result.flux
    assert np.abs(sent - result.supply).sum() <= 1e-8 * np.abs(result.supply).sum()
    assert mf.distance(b, a, **options) == result.value


def test_a_scanned_pair_can_be_proven(scans):
    a, b = awkward.make_pair("photos", np.random.default_rng(0), sides=(24, 30))
    fine, made = mf.distance(a, b, tol=1e-5), scans()
    result = mf.transport(a, b, method="proven")
    assert made and result.value / 1.001 <= result.lower_bound <= fine


def test_a_long_pair_looks_for_the_signal_to_stop():
    a, b = (mf.load_image(oracle.PHOTOS / name, size=(60, 60)) for name in ("coffee.png", "chelsea.png"))
    looks = itertools.count(1)
    kernels.stop_when(SimpleNamespace(is_set=lambda: next(looks) == 3))
    try:
        with pytest.raises(KeyboardInterrupt):
            mf.distance(a, b, tol=1e-5)
    finally:
        kernels.stop_when(None)
