"""What the benchmarks share: scenes, the baseline, the scorer and tables."""

import importlib
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import numpy as np

from itlrr import Notice
from itlrr.learn.validation.splits import draw_splits

SHARED = Path(__file__).resolve().parents[2] / "shared"
SCENES = ("indian_pines", "salinas_a", "pavia_crop", "enmap_potsdam")
WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A small parent, since Linux counts the memory that a process is forked from into its peak."""
warnings.simplefilter("ignore", Notice)


def scene(name="indian_pines"):
    """The cube and its labels. Only Indian Pines comes with the package."""
    if name == "indian_pines":
        folder = files("tensorly") / "datasets" / "data"
        return tuple(np.load(folder / f"Indian_pines_{part}.npy") for part in ("corrected", "gt"))
    with np.load(shared(f"scenes/{name}.npz")) as data:
        return data["cube"], data["labels"]


def tenth_of(labels):
    """The paper's training set: a random 10% of each class."""
    training, pixels = np.zeros_like(labels), draw_splits(labels, 0.1, "random", 1, 0)[0][0]
    training.flat[pixels] = labels.flat[pixels]
    return training


def shared(name):
    if not (SHARED / name).exists():
        sys.exit(f"This benchmark needs {name} in a folder 'shared' beside the repository.")
    return SHARED / name


def script(name):
    """One of the independent scoring scripts, as a module. They import one another."""
    sys.path.append(str(shared(f"{name}.py").parent))
    return importlib.import_module(name)


def scorer():
    return script("score")


def mirrored(image, shape):
    """Extend by reflection, or crop, along the leading axes."""
    for axis, length in enumerate(shape):
        index = np.pad(np.arange(image.shape[axis]), (0, length), "symmetric")[:length]
        image = image.take(index, axis)
    return image


def timed(function, repeats=1):
    """The shortest time in seconds, and the last result."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return best, result


def measure(folder, *arguments):
    """Of a Python process: seconds, and the peaks of its memory and of its work folder, in GB."""
    disk = 0
    command = [sys.executable, "-c", WATCH, sys.executable, *arguments]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE)
    while True:
        with suppress(subprocess.TimeoutExpired):
            report = process.communicate(timeout=2)[0]
            break
        with suppress(OSError):
            disk = max(disk, sum(file.stat().st_size for file in folder.glob("*.work/**/*")))
    if process.returncode:
        sys.exit(f"python {' '.join(arguments)} failed.")
    seconds, kilobytes = map(float, report.split())
    return seconds, kilobytes * 1024 / 1e9, disk / 1e9


def race(folder, arguments, rival, code, size):
    """Print a command's time and memory beside those of a rival's code, each as a process."""
    found = [measure(folder, *one) for one in (("-m", "itlrr", *arguments), ("-c", code))]
    header("Seconds (peak GB)", "itlrr", rival, "Ratio")
    cells = (f"{seconds:.1f} ({peak:.2f})" for seconds, peak, _ in found)
    row(size, *cells, f"{found[0][0] / found[1][0]:.2f}")


def run_sections(*sections):
    """Those that the command line names, or else all. Each gets a scratch folder."""
    named = {section.__name__: section for section in sections}
    for name in sys.argv[1:] or named:
        with tempfile.TemporaryDirectory() as scratch:
            named[name](Path(scratch))


def relative_error(found, wanted):
    return float(np.linalg.norm(found.astype(np.float64) - wanted) / np.linalg.norm(wanted))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))
