"""Each stage of one distance."""

from functools import partial

import pytest

import modi_fast as mf
from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._models.model import extract
from modi_fast._models.pair import network_of
from modi_fast._solver import bounds as _bounds
from modi_fast._solver.runs import run

OPTIONS = Options()


@pytest.mark.parametrize("stage", ["load", "features", "cells", "network", "dynamics", "feasible flux", "lower bound"])
def test_stage(timed, paths, pairs, stage):
    features = [[extract(image, OPTIONS, "image") for image in pair] for pair in pairs]
    networks = [network_of(*pair, OPTIONS) for pair in features]
    runs = [run(network, OPTIONS) for network in networks]
    large = [mf.load_image(path, size=(64, 64)) for path in paths[:2]]
    calls = {
        "load": [partial(mf.load_image, path) for path in paths[:2]] * len(pairs),
        "features": [partial(extract, image, OPTIONS, "image") for pair in pairs for image in pair],
        "cells": [partial(extract, image, Options(model="features"), "image") for image in large] * len(pairs),
        "network": [partial(network_of, *pair, OPTIONS) for pair in features],
        "dynamics": [partial(run, network, OPTIONS) for network in networks],
        "feasible flux": [partial(kernels.conserve, rule.flow, 0) for rule in runs],
        "lower bound": [partial(_bounds.lower_bound, rule) for rule in runs],
    }
    assert all(result is not None for result in timed("stages", calls[stage]))
