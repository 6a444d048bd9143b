"""Real processes: signals, forks, and a Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import joblib
import numpy as np
import pytest
from conftest import need, posix_only
from PIL import Image

import modi_fast as mf
from modi_fast._batch.checkpoint import Checkpoint

IMAGES = np.random.default_rng(0).integers(0, 256, (90, 14, 14, 3), np.uint8)
# After its first block the run says so, and waits for a line or a signal.
PAUSING = """
import select, sys
Checkpoint = mf._batch.checkpoint.Checkpoint
def append_and_wait(*arguments, append=Checkpoint.append):
    append(*arguments)
    Checkpoint.append = append
    print("paused", flush=True)
    while not select.select([sys.stdin], [], [], 0.1)[0]:  # A signal may have gone to another thread.
        pass
Checkpoint.append = append_and_wait
"""
# The blocks never run out, so only a failure ends the run.
ENDLESS = """
import itertools
mf._batch.pairwise._missing = lambda *arguments: (range(k, k + 1) for k in itertools.cycle(range(4000)))
"""
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
ON_PROCESSES = "import joblib; joblib.parallel_config(backend='loky')"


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


@contextmanager
def started(arguments, first=""):
    """The command in a process of its own, after the code `first`."""
    # A test runner in the background would hand down an ignored SIGINT.
    program = f"import signal, runpy, modi_fast as mf; signal.signal(2, signal.default_int_handler)\n{first}\n"
    program += "runpy.run_module('modi_fast', {}, '__main__')"
    # Under a limit on the size of files, Python would leave cut .pyc files for every other test to trip over.
    line = [sys.executable, "-B", "-c", program, *map(str, arguments)]
    with subprocess.Popen(
        line, **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE), text=True, start_new_session=True
    ) as run:
        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL) if os.name == "posix" else run.kill()


@posix_only
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("stop", [KILL, signal.SIGINT])
def test_a_stopped_run_resumes(tmp_path, folder, command, expected, stop, jobs):
    checkpoint, output = tmp_path / "run.ckpt", tmp_path / "out.npy"
    arguments = ["pairwise", folder, "-o", output, "--checkpoint", checkpoint, "-j", jobs]
    with started(arguments, PAUSING) as run:
        assert run.stdout.readline() == "paused\n"
        assert "in use by another run" in command(*arguments)[2]
        run.send_signal(stop)
        run.wait(60)
        errors = run.communicate(timeout=60)[1]  # This waits for the workers too, which share the pipe.
    if stop == signal.SIGINT:
        assert run.returncode == 130 and "modi-fast: stopped" in errors and "Traceback" not in errors
    assert has_a_block(checkpoint) and not output.exists()
    assert command(*arguments)[0] == 0
    np.testing.assert_array_equal(np.load(output), expected)


@posix_only
def test_a_killed_worker_is_one_line(tmp_path, folder):
    need("psutil")
    import psutil

    checkpoint = tmp_path / "run.ckpt"
    with started(
        ["pairwise", folder, "-o", tmp_path / "o.npy", "--checkpoint", checkpoint, "-j2"],
        PAUSING + ENDLESS + ON_PROCESSES,
    ) as run:
        assert run.stdout.readline() == "paused\n"
        next(each for each in psutil.Process(run.pid).children() if "LokyProcess" in str(each.cmdline())).kill()
        errors = run.communicate(timeout=60)[1]
    assert errors.count("\n") == 1 and "killed" in errors and f"resume from {checkpoint}" in errors


@posix_only
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("name", ["out.npy", "out.npz", "run.ckpt"])
def test_a_file_size_limit_names_the_file(tmp_path, folder, jobs, name):
    files = ["-o", tmp_path / "o.npy", "--checkpoint"] if name == "run.ckpt" else ["-o"]
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))"
    for path in sorted(folder.iterdir())[30:]:
        path.unlink()
    with started(
        ["pairwise", folder, *files, tmp_path / name, "-j", jobs, "--size", "40x40", "--tau", 0.01], limit
    ) as run:
        errors = run.communicate(timeout=120)[1]
    assert "Traceback" not in errors and f"error: {tmp_path / name}: " in errors.splitlines()[-1], errors


def test_the_pool_outlives_other_joblib_calls(python):
    program = """
import joblib, multiprocessing, signal, numpy as np, modi_fast as mf
signal.signal(2, signal.default_int_handler)
joblib.parallel_config(backend="loky")
seen = set()
for _ in range(2):
    mf.pdist(np.arange(45).reshape(5, 3, 3), n_jobs=2)
    seen |= {child.pid for child in multiprocessing.active_children()}
    joblib.Parallel(2)(joblib.delayed(abs)(k) for k in range(4))
is_ignored = joblib.delayed(lambda: signal.getsignal(2) == signal.SIG_IGN)
print(len(seen), any(joblib.Parallel(2)(is_ignored() for _ in range(9))))
"""
    assert python(program) == "2 False\n"


@posix_only
def test_no_hang_after_a_fork(python):
    program = """
import joblib, multiprocessing, os, numpy as np, modi_fast as mf
joblib.parallel_config(backend="loky")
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
    heavy = {"sklearn", "matplotlib", "ot", "distributed", "scipy", "skimage", "torch"}
    assert python(f"import sys, modi_fast._cli; print({heavy} & set(sys.modules))") == "set()\n"


def test_an_unbuilt_checkout_says_how_to_build(python, tmp_path):
    program = f"""
import os, shutil, sys
source, copy = {os.path.dirname(mf.__file__)!r}, {str(tmp_path / "modi_fast")!r}
shutil.copytree(source, copy, ignore=shutil.ignore_patterns("*.so", "*.pyd"))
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
        assert all(blocks > 1 and transfers <= 1 for blocks, transfers in logs.values())
        found = mf.kneighbors(IMAGES[:3], IMAGES[3:9], 2)
        with pytest.warns(mf.ConvergenceWarning, match="^6 pairs"):
            mf.pdist(IMAGES[:4], max_iter=1)
    np.testing.assert_array_equal(found, mf.kneighbors(IMAGES[:3], IMAGES[3:9], 2))
    assert command("pairwise", folder, "-o", tmp_path / "out.npy", "--scheduler", client.scheduler.address)[0] == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_dask_under_cross_validation(client, coloured):
    from sklearn.model_selection import cross_val_score

    with joblib.parallel_config(backend="dask"):
        assert cross_val_score(mf.ModiClassifier(), *coloured, cv=5, n_jobs=-1).tolist() == [1] * 5


def test_an_idle_or_lost_scheduler_is_one_line(client, folder, tmp_path):
    client.cluster.scale(0)
    wait_for(lambda: not client.nthreads())
    arguments = ["pairwise", folder, "-o", tmp_path / "o.npy", "--scheduler", client.scheduler.address]
    with started(arguments, "import dask; dask.config.set({'distributed.comm.timeouts.connect': 2})") as run:
        assert "waiting" in run.stderr.readline()
        client.cluster.close()
        errors = run.communicate(timeout=100)[1]
    assert errors.count("\n") == 1 and "scheduler was lost" in errors and "--checkpoint" in errors


def test_dask_finishes_after_a_worker_is_killed(monkeypatch, client, tmp_path, expected):
    processes, append, killed = client.run(os.getpid), Checkpoint.append, []

    def kill_a_holder_of_the_images_first(*arguments):
        if not killed:
            holders = client.run_on_scheduler(
                lambda dask_scheduler: [
                    w.address for key, task in dask_scheduler.tasks.items() if "hold" in key for w in task.who_has or ()
                ]
            )
            killed.append(holders[0])
            os.kill(processes[holders[0]], KILL)
        append(*arguments)

    monkeypatch.setattr(Checkpoint, "append", kill_a_holder_of_the_images_first)
    with joblib.parallel_config(backend="dask"):
        np.testing.assert_array_equal(mf.pdist(IMAGES, checkpoint=tmp_path / "run.ckpt"), expected)
    assert killed


def test_threads_need_no_joblib(python):
    program = "import sys, modi_fast as mf; mf.pdist([[[9]], [[5]], [[7]]], n_jobs=2); print('joblib' in sys.modules)"
    assert python(program) == "False\n"


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_ends_a_block_that_holds_no_gil(python, jobs):
    """The one block would never end in time. The signal comes from another thread, as on Windows."""
    program = f"""
import signal, threading, numpy as np, modi_fast as mf
signal.signal(2, signal.default_int_handler)
pairwise, fill = mf._batch.pairwise, mf._batch.pairwise.fill
pairwise.block_size = lambda *arguments: 10**9
def fill_and_signal(*arguments):
    threading.Timer(0.05, signal.raise_signal, [2]).start()
    fill(*arguments)
pairwise.fill = fill_and_signal
try:
    mf.pdist(np.random.default_rng(0).uniform(0, 255, (3000, 20, 20, 3)), n_jobs={jobs})
except KeyboardInterrupt:
    print("stopped")
"""
    assert python(program) == "stopped\n"
