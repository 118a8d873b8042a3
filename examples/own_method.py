"""Put a method of your own beside the paper's, under the same protocol."""

from scipy.ndimage import uniform_filter

import itlrr


def box_mean(cube):
    return uniform_filter(cube, (7, 7, 1))


page = itlrr.reproduce(
    "comparison",
    experiments=["comparison"],
    methods=["raw", "itlrr"],
    extra={"7 x 7 mean": box_mean},
    repeats=2,
)
print((page.parent / "indian-pines-comparison.csv").read_text())
