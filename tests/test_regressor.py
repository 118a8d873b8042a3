"""The regression itself, against plain transcriptions, scikit-learn and planted truths."""

import numpy as np
import pytest
from lab import FAT_PEAK, WAVELENGTHS, make_samples, peak, spectra_of
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.gaussian_process.kernels import Matern
from sklearn.utils.estimator_checks import check_estimator

import itlrr
from itlrr.learn.regression import ridge
from itlrr.learn.regression.groups import splits
from itlrr.learn.regression.pls import importance, predict_by_pls
from itlrr.learn.regression.pretreatments import Pretreatment, filter_matrix


def rmse(found, wanted):
    return np.sqrt(np.mean((found - wanted) ** 2))


@pytest.mark.parametrize(("order", "window", "factor"), [(1, 15, 1), (2, 5, 2), (2, 31, 2)])
def test_the_derivatives_are_savitzky_and_golays(order, window, factor, rng):
    spectra = rng.random((4, 70))
    found = spectra @ filter_matrix(Pretreatment(order=order, window=window), 70)
    assert np.allclose(factor * found, savgol_filter(spectra, window, 2, deriv=order))


def plain_ridge(kernel, values, penalty, kept, new):
    """With an intercept that is not penalised."""
    count = len(kept)
    system = np.pad(kernel[np.ix_(kept, kept)] + penalty * np.eye(count), (0, 1), constant_values=1)
    system[-1, -1] = 0
    solution = np.linalg.solve(system, np.append(values[kept], 0))
    return kernel[np.ix_(new, kept)] @ solution[:-1] + solution[-1]


@pytest.mark.parametrize("kind", ["linear", "kernel", "some centres"])
def test_a_members_held_out_residuals_are_those_of_fits_without_the_samples(kind, rng):
    points = rng.normal(0, 0.6, (50, 4))
    points -= points.mean(axis=0)
    values = np.sin(2 * points[:, 0]) + points[:, 1] + rng.normal(0, 0.2, 50)
    folds, rows = [np.arange(3), np.arange(3, 25)], np.arange(50)
    matern, kernel = Matern(ridge.LENGTH, nu=2.5), points @ points.T
    if kind == "linear":
        fitted = ridge.fit_linear(points, values, folds)
    else:
        centres = points if kind == "kernel" else points[:12]
        fitted, across = ridge.fit_kernel(points, values, folds, centres), matern(points, centres)
        kernel = across @ np.linalg.solve(matern(centres), across.T)
    wanted = plain_ridge(kernel, values, fitted.ridge, rows, rows)
    assert np.allclose(fitted.member.predict(points), wanted, atol=1e-4)
    for held in [*folds, [30], [49]]:
        without = plain_ridge(kernel, values, fitted.ridge, np.delete(rows, held), held)
        assert np.allclose(fitted.residuals[held], values[held] - without, atol=1e-4)


@pytest.mark.parametrize("count", [40, 90])
def test_the_baseline_is_scikit_learns_pls(count):
    spectra, values = make_samples(count + 5)
    x, y, new, groups = spectra[5:], values[5:, 0], spectra[:5], np.arange(count) // 2

    def by_pls(components, rows, new):
        return PLSRegression(components, scale=False).fit(x[rows], y[rows]).predict(new)

    def error(k):
        folds = splits(groups, 5, 0)
        return sum(np.sum((by_pls(k, kept, x[held]) - y[held]) ** 2) for kept, held in folds)

    wanted = by_pls(min(range(1, 21), key=error), slice(None), new)
    assert np.allclose(predict_by_pls(x, y, groups, new, 0), wanted)


def test_the_important_wavelengths_are_those_of_the_absorption():
    spectra, values = make_samples(200)
    scores = importance(spectra, values)
    assert np.abs(WAVELENGTHS[scores.argmax(axis=1)] - [FAT_PEAK, 1450]).max() <= 20
    assert np.allclose(np.mean(scores**2, axis=1), 1)


@pytest.mark.parametrize("count", [80, 600])
def test_the_stated_error_and_the_intervals_hold_on_new_samples(count):
    (spectra, values), (new, truth) = make_samples(count), make_samples(2000, seed=1)
    model = itlrr.Regressor().fit(spectra, values[:, 0])
    error, (low, high) = rmse(model.predict(new), truth[:, 0]), model.predict_interval(new)
    assert error < 0.45
    assert 0.8 < model.rmse_ / error < 1.25
    assert 0.85 < np.mean((low <= truth[:, 0]) & (truth[:, 0] <= high)) < 0.97
    assert np.mean(model.novelty(new) > 1) < 0.02
    assert (model.novelty(new + 0.02 * peak(1100, 20)) > 1).all()


def test_no_skill_is_claimed_for_values_that_are_noise(rng):
    spectra = make_samples(50)[0]
    fits = [itlrr.Regressor().fit(spectra, rng.normal(size=50)) for _ in range(4)]
    assert np.mean([fit.errors_[0].r2 for fit in fits]) < 0


def test_replicates_are_held_out_together(rng):
    """A sample's own spectrum and the lab's error of it can be learnt by heart."""
    spectra, values = make_samples(30, error=3)
    spectra = spectra + rng.normal(0, 0.003, spectra.shape)
    x, y = spectra.repeat(3, 0) + rng.normal(0, 1e-4, (90, 64)), values[:, 0].repeat(3)
    grouped = itlrr.Regressor().fit(x, y, groups=[f"S{k // 3}" for k in range(90)])
    assert itlrr.Regressor().fit(x, y).rmse_ < 1.5 < 2.4 < grouped.rmse_ < 4.5


def test_a_targets_fit_does_not_depend_on_other_targets_or_threads():
    spectra, values = make_samples(40)
    values[::3, 1] = np.nan
    both, known = itlrr.Regressor(n_jobs=2).fit(spectra, values), ~np.isnan(values[:, 1])
    alone = itlrr.Regressor(n_jobs=1).fit(spectra[known], values[known, 1])
    assert np.array_equal(both.predict(spectra)[:, 1], alone.predict(spectra))
    assert both.rmse_[1] == alone.rmse_


def test_units_change_nothing_and_amounts_are_never_negative(rng):
    spectra, values = make_samples(30)
    model = itlrr.Regressor().fit(spectra, values[:, 0])
    other = itlrr.Regressor().fit(1e4 * spectra, 1e-6 * values[:, 0])
    assert np.allclose(1e6 * other.predict(1e4 * spectra), model.predict(spectra), atol=1e-4)
    lean = spectra_of([-20], [50], rng)
    assert model.predict(lean) == model.predict_interval(lean)[0] == 0
    assert itlrr.Regressor().fit(spectra, values[:, 0] - 20).predict(lean) < -25


@pytest.mark.parametrize("bands", [1, 2, 3, 10])
def test_few_bands_and_equal_spectra(bands, rng):
    x = rng.random((30, bands))
    assert itlrr.Regressor().fit(x, 3 * x[:, 0]).rmse_ < 0.01
    flat = itlrr.Regressor().fit(0 * x + 0.1, x[:, 0])
    assert np.allclose(flat.predict(x), x[:, 0].mean())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Skipping check")
def test_the_checks_of_scikit_learn():
    results = check_estimator(itlrr.Regressor(n_jobs=1))
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_real_tables_and_plots(script):
    judge = script("values")
    ratios, claims, held = judge.tables(judge.itlrr).T
    assert np.exp(np.log(ratios).mean()) <= 0.74
    assert ratios.max() <= 1.15
    assert 0.9 <= np.exp(np.log(claims).mean()) <= 1.15
    assert held.mean() >= 87
    assert (np.array(judge.plots(judge.itlrr_map)) <= (20, 17.6)).all()
