"""Clusters that cannot work: real schedulers and workers, as processes on this machine."""

import json
import logging
import os
import subprocess
import sys
import time
from functools import partial

import dask
import numpy as np
import psutil
import pytest
from distributed import Client
from helpers import CRS, GRID, make_scene, needs_cluster, patchwork

import itlrr
from itlrr.tiles.cluster import _Flight, connect, in_order
from itlrr.tiles.health import in_background

pytestmark = [needs_cluster, pytest.mark.slow]
CUBE = make_scene(60, 70, 12)[0]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.file = folder / "scheduler.json"

    def _start(self, *arguments, stub=None):
        environment = dict(os.environ)
        if stub:
            (self.folder / "stub").mkdir()
            (self.folder / "stub/itlrr.py").write_text(stub)
            environment["PYTHONPATH"] = str(self.folder / "stub")
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", self.file]
        options = {"env": environment, "cwd": self.folder, "stderr": subprocess.DEVNULL}
        self.processes.append(psutil.Popen(command, **options))
        return self.processes[-1]

    def scheduler(self, stub=None):
        process = self._start("scheduler", "--port", "0", stub=stub)
        self.client = Client(scheduler_file=str(self.file), set_as_default=False, timeout=60)
        self.address = json.loads(self.file.read_text())["address"]
        return process

    def worker(self, stub=None):
        count = len(self.client.nthreads())
        process = self._start("worker", "--no-nanny", "--nthreads", "1", stub=stub)
        while len(self.client.nthreads()) == count:  # wait_for_workers counts no paused one
            assert process.poll() is None
            time.sleep(0.05)
        if not stub:
            self.client.run(exec, "import itlrr.tiles.run")
        return process

    def pause(self):
        def lower_the_limit(dask_worker):
            dask_worker.memory_manager.memory_limit = 1000

        self.client.run(lower_the_limit)

    def run(self, on_third_tile=None, patience=3):
        pending = [on_third_tile] if on_third_tile else []

        def progress(stage, done, total):
            if done == 3 and pending:
                pending.pop()()

        with dask.config.set({"itlrr.patience": patience}):
            return itlrr.represent(CUBE, "raw", tile=20, scheduler=self.address, progress=progress)


@pytest.fixture
def cluster(tmp_path):
    made = Cluster(tmp_path)
    yield made
    for process in made.processes:
        if process.poll() is None:
            process.resume()
    made.client.close(5)
    for process in made.processes:
        if process.poll() is None:
            process.kill()
        process.wait()


LACKING = "raise ModuleNotFoundError(\"No module named 'itlrr'\")"


def test_a_scheduler_without_itlrr(cluster):
    cluster.scheduler(LACKING)
    with pytest.raises(itlrr.InputError, match=r"scheduler cannot import itlrr.* Install itlrr"):
        cluster.run()


def test_no_workers_and_then_one_without_itlrr(cluster):
    cluster.scheduler()
    with (
        pytest.warns(itlrr.Notice, match="no living worker. Waiting up to 3 s"),
        pytest.raises(itlrr.InputError, match="no living worker, after 3 s"),
    ):
        cluster.run()
    cluster.worker(LACKING)
    with pytest.raises(itlrr.InputError, match=r"worker tcp:\S+ cannot import itlrr"):
        cluster.run()


def test_workers_that_pause_or_die(cluster):
    _, first = cluster.scheduler(), cluster.worker()
    with pytest.raises(itlrr.InputError, match=r"paused at its memory limit, after 3 s.* --tile"):
        cluster.run(lambda: (cluster.pause(), time.sleep(0.5)))
    second = cluster.worker()
    assert np.array_equal(cluster.run(patience=30), itlrr.represent(CUBE, "raw", tile=20))
    with pytest.raises(itlrr.InputError, match="no living worker, after 3 s"):
        cluster.run(lambda: (first.kill(), second.kill()))


def test_the_tiles_of_a_frozen_worker_go_to_another(cluster):
    _, frozen, _ = cluster.scheduler(), cluster.worker(), cluster.worker()
    with pytest.warns(itlrr.Notice, match="Others take its tiles"):
        found = cluster.run(frozen.suspend, patience=6)
    assert np.array_equal(found, itlrr.represent(CUBE, "raw", tile=20))


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_scheduler_that_is_lost_during_the_run(cluster, fate, monkeypatch, caplog):
    monkeypatch.setattr("itlrr.tiles.cluster.CONNECT_SECONDS", 3)
    scheduler, _ = cluster.scheduler(), cluster.worker()
    cluster.client.close()
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    with pytest.raises(itlrr.InputError, match="was lost"):
        cluster.run(getattr(scheduler, fate))
    assert "Traceback" not in caplog.text


def test_a_scheduler_that_dies_while_it_is_asked_for_a_result(cluster, monkeypatch):
    """It is frozen until the request is out, and no other question gets to notice first."""
    monkeypatch.setattr("itlrr.tiles.cluster.CONNECT_SECONDS", 3)
    monkeypatch.setattr("itlrr.tiles.cluster.LOOK_SECONDS", 60)
    scheduler, _ = cluster.scheduler(), cluster.worker()
    cluster.client.close()
    fetch = _Flight._fetch

    def fetch_and_kill(flight, future):
        scheduler.suspend()
        fetch(flight, future)
        time.sleep(0.5)
        scheduler.kill()

    monkeypatch.setattr(_Flight, "_fetch", fetch_and_kill)
    with connect(cluster.address) as health, pytest.raises(itlrr.InputError, match="was lost"):
        list(in_order(health, [partial(abs, -1)]))


def test_a_result_on_a_frozen_worker_holds_up_no_other(cluster, monkeypatch):
    """Two tiles finish at the same moment, and then the worker of one freezes."""
    _, frozen, _ = cluster.scheduler(), cluster.worker(), cluster.worker()
    finished, fetch = [], _Flight._fetch

    def fetch_both_at_once(flight, future):
        finished.append(future)
        if len(finished) == 2:
            frozen.suspend()
            flight.client.loop.add_callback(time.sleep, 0.3)
            fetch(flight, finished[0])
        if len(finished) >= 2:
            fetch(flight, future)

    monkeypatch.setattr(_Flight, "_fetch", fetch_both_at_once)
    with dask.config.set({"itlrr.patience": 6}), connect(cluster.address) as health:
        flight = _Flight(health)
        for position, name in enumerate(health.look()[0]):
            flight.send(position, partial(abs, -position), workers=[name])
        results = in_background(lambda: [flight.next(), flight.next()])
        assert sorted(results.result(40)) == [(0, 0), (1, 1)]


def test_change_on_other_grids(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("itlrr.core.data.regridding.STRIP_VALUES", 10_000)
    before, truth, labels = patchwork(8)
    after = patchwork(8, np.where(truth == 1, 2, truth))[0].repeat(2, 0).repeat(2, 1)
    finer = 15, 0, GRID[2], 0, -15, GRID[5]
    itlrr.write(tmp_path / "a.tif", itlrr.Cube(before, crs=CRS, transform=GRID))
    itlrr.write(tmp_path / "b.tif", itlrr.Cube(0.7 * after, crs=CRS, transform=finer))
    cluster.scheduler(), cluster.worker()
    pair = tmp_path / "a.tif", tmp_path / "b.tif"
    result = itlrr.change(*pair, labels, tile=24, scheduler=cluster.address)
    assert np.array_equal(result.changed, truth == 1)
    assert np.array_equal(result.score, itlrr.change(*pair, tile=24).score)
