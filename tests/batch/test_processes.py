"""Real processes: signals, forks, and a Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import joblib
import numpy as np
import pytest
from conftest import need
from PIL import Image

import modi_fast as mf

IMAGES = np.random.default_rng(0).integers(0, 256, (60, 14, 14, 3), np.uint8)


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def has_a_block(path):
    return path.exists() and b"BLK" in path.read_bytes()


@pytest.fixture(scope="module")
def expected():
    return mf.pdist(IMAGES)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "images").mkdir()
    for index, image in enumerate(IMAGES):
        Image.fromarray(image).save(tmp_path / "images" / f"{index:02}.png")
    return tmp_path / "images"


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes(tmp_path, folder, command, expected, stop, jobs):
    checkpoint, output = tmp_path / "run.ckpt", tmp_path / "out.npy"
    arguments = ["pairwise", folder, "-o", output, "--checkpoint", checkpoint, "-j", jobs]
    # A test runner in the background would hand down an ignored SIGINT.
    program = "import signal, runpy; signal.signal(2, signal.default_int_handler)\n"
    program += "runpy.run_module('modi_fast', {}, '__main__')"
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            wait_for(lambda: has_a_block(checkpoint))
            run.send_signal(signal.SIGSTOP)
            assert "in use by another run" in command(*arguments)[2]
            run.send_signal(stop)
            run.send_signal(signal.SIGCONT)
            errors = run.communicate(timeout=60)[1]  # This waits for the workers too, which share the pipe.
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    if stop == signal.SIGINT:
        assert run.returncode == 130 and "modi-fast: stopped" in errors and "Traceback" not in errors
    assert has_a_block(checkpoint) and not output.exists()
    assert command(*arguments)[0] == 0
    np.testing.assert_array_equal(np.load(output), expected)


def test_no_hang_after_a_fork(python):
    program = """
import multiprocessing, os, numpy as np, modi_fast as mf
images = np.random.default_rng(0).uniform(0, 255, (5, 6, 6, 3))
def same(_=None):
    return (mf.pdist(images, n_jobs=2, linear_solver="superlu") == expected).all()
expected = mf.pdist(images, n_jobs=2, linear_solver="superlu")
if (child := os.fork()) == 0:
    os._exit(7 * same())
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(same, [0]))
"""
    assert python(program).split() == ["7", "True"]


def test_import_is_light(python):
    heavy = {"sklearn", "matplotlib", "ot", "distributed", "scipy", "skimage"}
    assert python(f"import sys, modi_fast._cli; print({heavy} & set(sys.modules))") == "set()\n"


def test_an_unbuilt_checkout_says_how_to_build(python, tmp_path):
    program = f"""
import os, shutil, sys
source, copy = {os.path.dirname(mf.__file__)!r}, {str(tmp_path / "modi_fast")!r}
shutil.copytree(source, copy, ignore=shutil.ignore_patterns("*.so"))
sys.path.insert(0, {str(tmp_path)!r})
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder)]
try:
    import modi_fast
except ImportError as error:
    print(error)
"""
    assert "pip install -e ." in python(program)


@pytest.fixture
def client(tmp_path):
    need("distributed")
    from distributed import Client, LocalCluster

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
        "silence_logs": 50,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        yield client


def test_dask(client, command, folder, tmp_path, expected):
    with joblib.parallel_config(backend="dask"):
        np.testing.assert_array_equal(mf.pdist(IMAGES), expected)
        logs = client.run(
            lambda dask_worker: (dask_worker.state.executed_count, len(dask_worker.transfer_incoming_log))
        )
        assert all(blocks > 3 and transfers <= 1 for blocks, transfers in logs.values())
        found = mf.kneighbors(IMAGES[:3], IMAGES[3:9], 2)
        with pytest.warns(mf.ConvergenceWarning, match="^6 pairs"):
            mf.pdist(IMAGES[:4], max_iter=1)
    np.testing.assert_array_equal(found, mf.kneighbors(IMAGES[:3], IMAGES[3:9], 2))
    assert command("pairwise", folder, "-o", tmp_path / "out.npy", "--scheduler", client.scheduler.address)[0] == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_dask_finishes_after_a_worker_is_killed(client, tmp_path, expected):
    checkpoint, processes, stored = tmp_path / "run.ckpt", client.run(os.getpid), []

    def kill_the_first_holder_of_the_images():
        holders = client.run_on_scheduler(
            lambda dask_scheduler: [
                w.address for key, task in dask_scheduler.tasks.items() if "hold" in key for w in task.who_has or ()
            ]
        )
        os.kill(processes[holders[0]], signal.SIGKILL)
        stored.append(checkpoint.stat().st_size)

    killer = threading.Thread(
        target=lambda: (wait_for(lambda: has_a_block(checkpoint)), kill_the_first_holder_of_the_images())
    )
    killer.start()
    with joblib.parallel_config(backend="dask"):
        values = mf.pdist(IMAGES, checkpoint=checkpoint)
    killer.join()
    assert stored[0] < checkpoint.stat().st_size
    np.testing.assert_array_equal(values, expected)
