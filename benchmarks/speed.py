"""Speed and memory, beside baselines from the same run. Run nothing else meanwhile.

python benchmarks/speed.py [presets] [scaling] [parts] [others] [profile]
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from baseline import PAPER_STEPS, baseline
from common import SHARED, header, mirrored, row, scene, timed
from threadpoolctl import threadpool_limits

import itlrr
from itlrr.methods.irregular import PRESETS

CUBE, LABELS = scene()
STAND_INS = {
    "salinas": ("salinas_a", (512, 217, 204)),
    "pavia-university": ("pavia_crop", (610, 340, 103)),
    "longkou": ("indian_pines", (170, 250, 270)),
}
MEASURE = """
import sys, time, numpy, itlrr
cube, options = numpy.load(sys.argv[1]), eval(sys.argv[2])
itlrr.represent(cube[:40, :40], **options)
before = int(open("/proc/self/statm").read().split()[1]) * 4096 - cube.nbytes
times = []
for _ in range(3):
    start = time.perf_counter()
    itlrr.represent(cube, **options)
    times.append(time.perf_counter() - start)
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) * 1024
print(min(times), peak, peak - before)
"""


def presets():
    preset = partial(itlrr.decompose, CUBE, **PRESETS["indian-pines"])
    preset(), itlrr.represent(CUBE)
    segmenting, each = baseline(CUBE)
    plain = segmenting + PAPER_STEPS * each
    # In turn, so that a slow spell of the machine hits both.
    pairs = [[timed(partial(preset, n_jobs=jobs))[0] for jobs in (1, 2)] for _ in range(11)]
    (one, two), result = np.median(pairs, axis=0), preset()
    default = timed(partial(itlrr.represent, CUBE), 5)[0]
    header("Indian Pines", "Seconds", "Ratio")
    row(f"Plain NumPy, {PAPER_STEPS} iterations", f"{plain:.0f}", 1)
    row("The preset, two threads", f"{two:.2f}", f"{plain / two:.0f} times faster")
    steps = PAPER_STEPS / result.n_iter
    row("- the gain per iteration", "", f"{plain / two / steps:.1f}")
    row(f"- the gain from fewer iterations ({result.n_iter})", "", f"{steps:.1f}")
    row("The preset, one thread", f"{one:.2f}", f"two are {one / two:.2f} times faster")
    row("multiscale", f"{default:.2f}", f"{plain / default:.0f} times faster")


def others():
    from tensorly.decomposition import robust_pca

    header("Stand-in", "Iterations", "Seconds", f"Plain NumPy, {PAPER_STEPS} iterations", "Ratio")
    for name, (source, shape) in STAND_INS.items():
        if source != "indian_pines" and not SHARED.is_dir():
            row(name, "needs the shared scenes", "", "", "")
            continue
        cube = mirrored(scene(source)[0], shape)
        seconds, result = timed(partial(itlrr.decompose, cube, **PRESETS[name]))
        segmenting, each = baseline(cube, name, 1)
        plain = segmenting + PAPER_STEPS * each
        title = f"{name}, {' x '.join(map(str, shape))}"
        row(title, result.n_iter, f"{seconds:.1f}", f"{plain:.0f}", f"{plain / seconds:.0f}")
    ours = timed(partial(itlrr.represent, CUBE, preset="indian-pines"), 3)[0]
    theirs = timed(partial(robust_pca, CUBE / CUBE.max(), n_iter_max=10, verbose=0))[0]
    header("A different model on Indian Pines", "Seconds", "Ratio to the preset")
    row(
        "TensorLy's robust_pca, ten of its up to 100 iterations",
        f"{theirs:.0f}",
        f"{theirs / ours:.0f}",
    )


def scaling():
    header("Method", "Size", "Seconds", "Peak MB", "Peak, less the idle process", "Allowed MB")
    for method in ("itlrr", "multiscale"):
        first = None
        for side in (145, 459):
            cube = mirrored(CUBE, (side, side)).astype(np.float32)
            options = {"preset": "indian-pines", "segments": round(30 * (side / 145) ** 2)}
            with tempfile.TemporaryDirectory() as folder:
                np.save(path := Path(folder, "cube.npy"), cube)
                command = [
                    sys.executable,
                    "-c",
                    MEASURE,
                    path,
                    str(options if method == "itlrr" else {}),
                ]
                found = np.array(subprocess.check_output(command).split(), float) / (1, 1e6, 1e6)
            first = found if first is None else first
            cells = (
                f"{v:.{2 * (v < 50)}f} ({v / f:.1f} x)" for v, f in zip(found, first, strict=True)
            )
            row(method, f"{side} x {side}", *cells, f"{10 * cube.nbytes / 1e6 + 400:.0f}")


def parts():
    header("Part", "Seconds")
    grey = CUBE[:, :, 20:120].mean(axis=2)
    itlrr.ers(grey, 30)
    for side in (145, 1015):
        cut = partial(itlrr.ers, mirrored(grey, (side, side)), 30 * (side // 145) ** 2)
        row(f"ERS, {side} x {side}", f"{timed(cut, 3)[0]:.2f}")
    features = itlrr.represent(CUBE, preset="indian-pines")
    for name, values in (("raw spectra", CUBE), ("ITLRR", features)):
        row(
            f"Ten SVM repeats, {name}",
            f"{timed(partial(itlrr.evaluate, values, LABELS), 3)[0]:.2f}",
        )
    help_ = partial(subprocess.check_output, [sys.executable, "-m", "itlrr", "--help"])
    row("itlrr --help", f"{timed(help_, 5)[0]:.2f}")
    code = "import itlrr, numpy; x = numpy.random.rand(40, 40, 8) + 1; itlrr."
    labels = "numpy.random.randint(-20, 3, (40, 40)).clip(0)"
    for name, call in (("classify", f"(x, {labels})"), ("decompose", "(x)")):
        with tempfile.TemporaryDirectory() as folder:
            options = {
                "env": os.environ | {"NUMBA_CACHE_DIR": folder},
                "stderr": subprocess.DEVNULL,
            }
            start = partial(
                subprocess.check_call, [sys.executable, "-c", code + name + call], **options
            )
            for when in ("with compilation", "from the cache"):
                row(f"A tiny `{name}`, {when}", f"{timed(start)[0]:.1f}")


def profile():
    """Where one thread's time goes, beside the multiply-adds that each stage needs."""
    from itlrr.solver.state import State

    seconds, operations = Counter(), Counter()
    product = 2 * CUBE.size * CUBE.shape[2]

    def count(name, state):
        if name != "sweep":
            return {
                "whitening": product / 2,
                "aim": 1.5 * product,
                "update_sparse_part": product / 2,
            }[name]
        # Four products with a box: expanding N twice, and one pass of the subspace iteration.
        return sum(8 * 8 * s.own.size * 2 * (len(s.left) + len(s.right)) for s in state.slices)

    def watched(name, function):
        def call(state, *arguments):
            spent, result = timed(partial(function, state, *arguments))
            seconds[name] += spent
            operations[name] += count(name, state)
            return result

        return call

    run = partial(itlrr.represent, CUBE, preset="indian-pines", n_jobs=1)
    run()
    stages = {
        "sweep": "Shrinking the boxes",
        "aim": "T and the forward DFT",
        "update_sparse_part": "The inverse DFT, S and Y",
        "whitening": "The Gram matrix and its root",
    }
    originals = {name: getattr(State, name) for name in stages}
    for name, function in originals.items():
        setattr(State, name, watched(name, function))
    total = timed(run)[0]
    for name, function in originals.items():
        setattr(State, name, function)
    header("Stage, one thread", "Seconds", "GFLOP, at least", "GFLOP/s")
    for name, title in stages.items():
        work = operations[name] / 1e9
        row(title, f"{seconds[name]:.2f}", f"{work:.0f}", f"{work / seconds[name]:.0f}")
    row("Segmenting, checks and set-up", f"{total - seconds.total():.2f}", "", "")
    with threadpool_limits(1):
        square = np.ones((1500, 1500), np.float32)
        peak = 2 * 1.5**3 / timed(lambda: square @ square, 3)[0]
    row("For comparison: one large float32 product", "", "", f"{peak:.0f}")


if __name__ == "__main__":
    sections = {f.__name__: f for f in (presets, scaling, parts, profile, others)}
    for name in sys.argv[1:] or sections:
        sections[name]()
