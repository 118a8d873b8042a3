"""Ctrl-C and SIGTERM stop a command, also where Python cannot raise an exception."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import make_scene, python, running

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
    pytest.mark.slow,
]
ENDLESS = "represent cube.npy -o f.npy --method itlrr --exact"
ENDLESS += " --option tol=0 --option max_iter=999999"
# A shell makes its background jobs deaf to Ctrl-C, and their children with them.
LISTENING = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
SWALLOWING = """
import ctypes, os, pathlib, signal, sys, time, itlrr, itlrr.cli

def send():
    signal.raise_signal(signal.{name})

class Finaliser:
    __del__ = lambda self: send()

def swallow():
    try:
        send()
    except BaseException:
        pass

def fail():
    swallow()
    raise RuntimeError("no compiled object yet")

def info(*_, **__):
    try:
        {way}
        time.sleep(100)
    finally:
        time.sleep(0.3)
        pathlib.Path("tidied").touch()

itlrr.info, sys.argv = info, ["itlrr", "info", "cube.npy"]
itlrr.cli.main()
"""


@pytest.mark.parametrize("is_compiling", [False, True])
def test_ctrl_c_stops_an_endless_run(tmp_path, is_compiling):
    np.save(tmp_path / "cube.npy", np.dstack([make_scene()[0], np.full((36, 44), np.nan)]))
    command = [sys.executable, "-m", "itlrr", *ENDLESS.split(), "-v"]
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(tmp_path / "new")} if is_compiling else {})
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "env": environment}
    with running(command, **options, **LISTENING) as process:
        assert "Left out 1" in process.stderr.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert not list(tmp_path.glob("f.npy*"))


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("SIGINT", "ctypes.CFUNCTYPE(None)(send)()"),
        ("SIGTERM", "ctypes.CFUNCTYPE(None)(send)()"),
        ("SIGINT", "Finaliser()"),
        ("SIGTERM", "swallow()"),
        ("SIGTERM", "send()"),
    ],
)
def test_a_signal_that_is_swallowed_comes_again_and_lets_the_run_tidy_up(tmp_path, name, way):
    result = python("-c", SWALLOWING.format(name=name, way=way), cwd=tmp_path, **LISTENING)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")
    assert (tmp_path / "tidied").exists()


def test_an_error_that_follows_from_a_swallowed_signal_is_the_interrupt(tmp_path):
    result = python("-c", SWALLOWING.format(name="SIGINT", way="fail()"), cwd=tmp_path, **LISTENING)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")
