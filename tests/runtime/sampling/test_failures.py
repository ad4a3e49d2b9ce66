"""A run outlives its checkpoint's troubles, and a cluster's end in a message."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import Future

import pytest
from common import FRC

import polystretch as ps

CHAIN = ps.Chain(FRC, ps.Harmonic(25), 8)
FLAGS = ["sample", "--model", "frc", "--angle", "60", "--stiffness", "25", "--forces", "2"]


@pytest.mark.parametrize("recovers", [True, False])
def test_a_failed_save_does_not_end_the_run(recovers, tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr("polystretch.sampling.checkpoint._SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    path, replace, broken = tmp_path / "run.json", os.replace, []

    def failing(source, target):
        if broken[-1:] == [True] and os.path.samefile(os.path.dirname(target), tmp_path):
            raise OSError(5, "Input/output error")
        replace(source, target)

    monkeypatch.setattr("os.replace", failing)
    run = CHAIN.monte_carlo(
        2, 2**19, checkpoint=path, progress=lambda n, total: broken.append(n < total or not recovers)
    )
    assert run.extension == CHAIN.monte_carlo(2, 2**19).extension
    (kept,) = [path] if recovers else tmp_path.glob("*/run.json")
    assert json.loads(kept.read_text())["forces"]["2.0"]["samples"] == 2**19
    assert [str(kept) in str(warning.message) for warning in recwarn] == ([] if recovers else [True])


def test_a_read_only_checkpoint_is_read_but_refused_before_it_is_extended(tmp_path, monkeypatch):
    first = CHAIN.monte_carlo(2, 10**5, checkpoint=tmp_path / "run.json")
    monkeypatch.setattr("os.access", lambda *_: False)
    assert CHAIN.monte_carlo(2, 10**5, checkpoint=tmp_path / "run.json").extension == first.extension
    with pytest.raises(ValueError, match="read-only"):
        CHAIN.monte_carlo([2, 3], 10**5, checkpoint=tmp_path / "run.json", progress=lambda *_: pytest.fail("it ran"))


def test_resampling_past_the_size_limit_is_refused():
    sample = ps.Chain(FRC, ps.Rigid(), 2000).sample_configurations(0, samples=2)
    with pytest.raises(ValueError, match="count × n_links"):
        sample.resample(10**7)


def test_an_executor_may_deliver_a_task_that_the_target_made_needless():
    class Late:
        """Like Dask's, its futures are never marked as running."""

        def __init__(self):
            self.futures = []

        def submit(self, function, *arguments):
            self.futures.append(future := Future())
            if len(self.futures) == 1:
                future.set_result(function(*arguments))
            return future

    CHAIN.monte_carlo(2, target_stderr=0.1, executor=(executor := Late()))
    for future in executor.futures[1:]:
        future.set_result([])
    assert {future.cancelled() for future in executor.futures[1:]} == {True}


def test_a_task_that_a_closed_executor_lost_is_not_awaited_for_ever(monkeypatch):
    class Closing:
        """It takes the first tasks and a few probes, and settles none."""

        taken = 0

        def submit(self, *_):
            self.taken += 1
            if self.taken > 7:
                raise RuntimeError("closed")
            return Future()

    monkeypatch.setattr("polystretch.sampling.blocks._SECONDS_BETWEEN_PROBES", 0.01)
    with pytest.raises(RuntimeError, match="closed"):
        CHAIN.monte_carlo(2, 10**8, threads=1, executor=Closing())


SCHEDULER = """
import sys, distributed
cluster = distributed.LocalCluster(1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
                                   dashboard_address="127.0.0.1:0", silence_logs=50)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""


@pytest.mark.slow
def test_a_scheduler_that_goes_away_gives_a_message_and_keeps_the_checkpoint(tmp_path):
    pytest.importorskip("distributed")
    path, pipes = tmp_path / "run.json", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], **pipes) as scheduler:
        command = [sys.executable, "-m", "polystretch", *FLAGS, "--scheduler", scheduler.stdout.readline().strip()]
        command += ["--samples", "1e12", "--checkpoint", path]
        with subprocess.Popen(command, stderr=subprocess.PIPE, **pipes) as client:
            try:
                while client.poll() is None and not (path.exists() and json.loads(path.read_text())["forces"]):
                    time.sleep(0.1)
                scheduler.kill()
                lines = client.communicate(timeout=60)[1].splitlines()
            finally:
                client.kill()
    (message,) = [line for line in lines if not line.startswith("sampling")]
    assert client.returncode == 2 and "went away" in message and str(path) in message
    assert CHAIN.monte_carlo(2, 1000, checkpoint=path).samples > 1000
