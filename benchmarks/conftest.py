from pathlib import Path

import pytest
import workloads
from threadpoolctl import threadpool_limits


def pytest_addoption(parser):
    parser.addoption("--images", type=Path, help="a folder of images, in place of scikit-image's photographs")
    parser.addoption("--pool", type=int, help="the pooling, in place of a longer side of 25")
    parser.addoption("--pairs", type=int, default=4, help="the pairs in each round")


@pytest.fixture(scope="session")
def paths(pytestconfig):
    return workloads.sources(pytestconfig.getoption("images"))


@pytest.fixture(scope="session")
def images(paths, pytestconfig):
    return workloads.load(paths, pytestconfig.getoption("pool"))


@pytest.fixture(scope="session")
def pairs(images, pytestconfig):
    return workloads.choose_pairs(images, pytestconfig.getoption("pairs"))


@pytest.fixture
def timed(benchmark):
    """Time some calls together on one BLAS thread, and return their results."""

    def run(group, calls, rounds=None):
        def all_calls():
            return [call() for call in calls]

        benchmark.group = group
        with threadpool_limits(1):
            return benchmark.pedantic(all_calls, rounds=rounds) if rounds else benchmark(all_calls)

    return run


@pytest.fixture
def note(request, benchmark):
    """Keep a figure with the benchmark, and print it at the end."""

    def keep(**figures):
        benchmark.extra_info.update(figures)
        request.node.user_properties.extend(figures.items())

    return keep


def pytest_terminal_summary(terminalreporter):
    for report in terminalreporter.getreports("passed"):
        if report.user_properties:
            figures = ", ".join(f"{name} {value:,.6g}" for name, value in report.user_properties)
            terminalreporter.write_line(f"{report.head_line}: {figures}")
