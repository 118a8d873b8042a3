"""Nearly the same sum of kernels, from fewer centres. The time to map a pixel grows with them."""

import numpy as np

from itlrr.core.data.cube import Array

TOLERANCE = 0.05
"""How far the scores at any centre may move. A class's are about 1 on it, and 0 elsewhere."""
FEW = 128
"""So few centres take less time than the features do."""
MAX_SHARE = 0.75
"""Where more of the centres are needed, all are kept."""
LEAST_VARIANCE = 1e-4
"""A centre with less is all but a copy of the chosen ones, and the kernel is only float32."""


def fewer_centres(centres: Array, coefficients: Array) -> tuple[Array, Array]:
    """Interpolate the scores at some centres, each chosen where the last ones miss them most.

    This is the f-greedy method, in the Newton basis of a pivoted Cholesky factor.
    """
    from scipy.linalg import solve_triangular

    from itlrr.learn.estimators.matern import kernel_matrix

    if len(centres) <= FEW:
        return centres, coefficients
    kernel, most = kernel_matrix(centres, centres), int(MAX_SHARE * len(centres))
    missed, variances = (kernel @ coefficients).T.copy(), np.ones(len(centres), np.float32)
    basis, chosen = np.empty((most, len(centres)), np.float32), list[int]()
    weights = np.empty((most, len(missed)), np.float32)
    for count in range(most):
        errors = np.einsum("ij,ij->j", missed, missed)
        if count and errors.max() < TOLERANCE**2:
            factor = basis[:count, chosen].astype(np.float64)
            return centres[chosen], solve_triangular(factor, weights[:count])
        if (
            variances[worst := int((errors * (variances > LEAST_VARIANCE)).argmax())]
            <= LEAST_VARIANCE
        ):
            break
        scale = variances[worst] ** -0.5
        basis[count] = (kernel[worst] - basis[:count, worst] @ basis[:count]) * scale
        weights[count] = missed[:, worst] * scale
        missed -= weights[count, :, None] * basis[count]
        variances -= basis[count] ** 2
        chosen.append(worst)
    return centres, coefficients
