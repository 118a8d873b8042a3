"""A tiny scene, for the examples in the help."""

import numpy as np

from itlrr.core.data.cube import Array


def example() -> tuple[Array, Array]:
    """Make a cube of 30 x 40 pixels and 12 bands, whose right half is brighter.

    Returns:
        The cube, and labels with five pixels in each half: 1 on the left, and 2 on the right.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> cube.shape, labels[0, [4, 34]].tolist()
        ((30, 40, 12), [1, 2])
    """
    cube, labels = np.random.default_rng(0).normal(10, 1, (30, 40, 12)), np.zeros((30, 40), int)
    cube[:, 20:] += 3
    labels[::6, 4], labels[::6, 34] = 1, 2
    return cube, labels
