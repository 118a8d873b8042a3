"""Where the time of `classify` goes, and how near each part comes to the machine's limit.

python benchmarks/kernels.py

On one thread, in this process, after a first run. The limits are those of a large float32 matrix
product and of copying a large array, measured in the same run.
"""

import time
from collections import Counter
from contextlib import ExitStack
from pkgutil import resolve_name
from unittest import mock

import forest
import numpy as np
from common import header, row, run_sections, timed
from threadpoolctl import threadpool_limits

import itlrr


def products(scales, spectra, *_):
    columns = scales.dft.matrix().shape[1] + scales.raw.shape[1] + 1 + scales.smooth.shape[1]
    return 2 * len(spectra) * len(scales.mean) * columns


def kernel_sums(points, centres, coefficients):
    """Multiply-adds: one for each coordinate and class, and nine for the kernel's value."""
    return 2 * len(points) * len(centres) * (points.shape[1] + coefficients.shape[1] + 9)


def window_bytes(data, window, **_):
    return (
        np.prod([side.stop - side.start for side in window]) * data.shape[2] * data.dtype.itemsize
    )


PARTS = {
    "Reading": ("tiles.tile._read", "copy", window_bytes),
    "Binning": ("methods.scales.bin_pixels", "copy", lambda spectra, *_: spectra.nbytes),
    "Log scale and DFT": ("methods.scales.Scales._project", "product", products),
    "Superpixels": ("segment.sizes.Segmenter.__call__", None, lambda *_: 0),
    "Tensor step": ("solver.single_step.shrink_regions", "copy", lambda x, *_, **__: x.nbytes),
    "Projection": ("solver.gathered.add_product", "product", lambda *a: 2 * len(a[1]) * a[3].size),
    "Classifier's kernel": ("learn.estimators.matern.kernel_sums", "product", kernel_sums),
}
"""Each part's function, what limits it, and the operations or the bytes of one call."""


def limits():
    matrix, source = np.ones((1500, 1500), np.float32), np.ones(2**28, np.uint8)
    target = source.copy()
    with threadpool_limits(1):
        product = 2 * len(matrix) ** 3 / timed(lambda: matrix @ matrix, 5)[0]
    return {
        "product": product,
        "copy": source.nbytes / timed(lambda: np.copyto(target, source), 5)[0],
    }


def profile(folder, limit):
    seconds, work = Counter(), Counter()

    def watched(part, function, count):
        def call(*arguments, **options):
            start, result = time.perf_counter(), function(*arguments, **options)
            seconds[part] += time.perf_counter() - start
            work[part] += count(*arguments, **options)
            return result

        return call

    def classify():
        itlrr.classify(folder / "cube.npy", folder / "labels.npy", n_jobs=1)

    classify()
    with ExitStack() as stack:
        for part, (name, _, count) in PARTS.items():
            name = f"itlrr.{name}"
            stack.enter_context(mock.patch(name, watched(part, resolve_name(name), count)))
        total = timed(classify)[0]
    cells = []
    for part, (_, kind, _) in PARTS.items():
        share = f" ({work[part] / seconds[part] / limit[kind]:.0%})" if work[part] else ""
        cells.append(f"{seconds[part]:.2f}{share}" if seconds[part] else "")
    return [*cells, f"{total - seconds.total():.2f}", f"{total:.2f}"]


def parts(folder):
    limit = limits()
    print(f"Limits: {limit['product'] / 1e9:.0f} GFLOP/s, and {limit['copy'] / 1e9:.1f} GB/s.")
    forest.prepare(folder, forest.SIDE, "spread out")
    columns = [profile(folder, limit)]
    forest.prepare_real(folder, "amazon_sentinel2")
    columns.append(profile(folder, limit))
    header("Seconds (of the limit)", "Limit", "1000 x 1000 x 200", "2400 x 2400 x 10")
    kinds = [kind or "" for _, kind, _ in PARTS.values()]
    for cells in zip([*PARTS, "The rest", "All"], [*kinds, "", ""], *columns, strict=True):
        row(*cells)


if __name__ == "__main__":
    run_sections(parts)
