"""The regression of `regress`, as an estimator of scikit-learn."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    validate_data,
)

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Job, threads
from itlrr.errors import InputError
from itlrr.learn.predictors.base import FitContext, Layers
from itlrr.learn.predictors.values import ValuePredictor
from itlrr.learn.regression.groups import numbered
from itlrr.learn.samples import Samples


class Regressor(RegressorMixin, BaseEstimator):
    """Predicts measured values from spectra, with a 90% interval and nothing to tune.

    It tries the usual pretreatments itself, so give it the spectra as they are.

    Args:
        random_state: Seeds the folds.
        n_jobs: The number of threads. The default is every core.

    Attributes:
        rmse_: The error on held-out groups, from an outer loop that chose nothing. With several
            targets it is an array.
        errors_: For each target, its `rmse`, `bias`, `r2`, `rpd` and `pls_rmse`, and the held-out
            predictions.

    Examples:
        >>> import numpy as np, itlrr
        >>> rng = np.random.default_rng(0)
        >>> fat = rng.uniform(10, 40, 60)
        >>> spectra = 1 + np.outer(fat, np.hanning(30)) / 100 + rng.normal(0, 0.01, (60, 30))
        >>> model = itlrr.Regressor().fit(spectra[:50], fat[:50])
        >>> low, high = model.predict_interval(spectra[50:])
        >>> model.rmse_ < 1, bool((low < model.predict(spectra[50:])).all())
        (True, True)
    """

    def __init__(self, random_state: Any = 0, n_jobs: int | None = None) -> None:
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit and validate.

        Args:
            X: Samples x bands.
            y: A value for each sample, or samples x targets with NaN where one was not measured.
            groups: The sample or the batch of each row. Validation never splits a group.
        """
        if y is None:
            raise InputError("Regressor requires y to be passed, but the target y is None.")
        spectra = validate_data(self, X, dtype=np.float64)
        has_gaps = "allow-nan" if np.ndim(np.asarray(y)) == 2 else True
        values = check_array(
            y, ensure_2d=False, dtype=np.float64, ensure_all_finite=has_gaps, input_name="y"
        )
        keys = range(len(values)) if groups is None else np.ravel(groups).tolist()
        check_consistent_length(spectra, values, kinds := numbered(keys))
        self._is_flat, values = values.ndim == 1, values.reshape(len(values), -1)
        names = ["y"] if self._is_flat else [f"y[:, {k}]" for k in range(values.shape[1])]
        seed = self.random_state
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31)
        training = Samples(spectra, spectra, values, kinds)
        with threads(self.n_jobs) as thread_map:
            context = FitContext(Samples(), lambda: spectra, job=Job(thread_map))
            self._predictor = ValuePredictor(tuple(names), seed=int(seed)).fit(training, context)
        self.errors_ = list(self._predictor.errors.values())
        rmse = [errors.rmse for errors in self.errors_]
        self.rmse_ = rmse[0] if self._is_flat else np.array(rmse)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """A value for each row of `X`, or a row of them where `y` had columns."""
        return self._layers(X)["values"]

    def predict_interval(self, X: ArrayLike) -> tuple[Array, Array]:
        """The low and the high ends of the 90% intervals, each shaped as `predict`."""
        layers = self._layers(X)
        return layers["low"], layers["high"]

    def novelty(self, X: ArrayLike) -> Array:
        """For each row of `X`: over 1 where it is unlike the training spectra."""
        return self._layers(X)["novelty"]

    def _layers(self, X: ArrayLike) -> Layers:
        check_is_fitted(self, "rmse_")
        spectra = validate_data(self, X, dtype=np.float64, reset=False)
        with threads(self.n_jobs) as thread_map:
            samples = Samples(spectra, spectra)
            layers = self._predictor.layers_in_chunks(samples, (), Job(thread_map))
        return {name: one.ravel() if self._is_flat else one for name, one in layers.items()}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
