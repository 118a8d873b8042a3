"""The report of `regress`, and of a map of values."""

import io
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array, Cube
from itlrr.io.common.unused import some_names
from itlrr.learn.regression.errors import Errors
from itlrr.learn.results import Regression
from itlrr.report import charts, pictures
from itlrr.report.page import Picture, Section, Table
from itlrr.report.sections import Page, Sections, describe
from itlrr.report.values import basis, brief, error_table, with_interval
from itlrr.report.wavelengths import importance_section

MAX_LISTED, MAX_LABELLED = 50, 6
TERMS = (
    "The bias is the mean of predicted less measured. RPD is the deviation of the measured values "
    "over the RMSE: under 1.4 is poor, and over 2 is good. PLS had the same folds, and the spectra "
    "as they are."
)


class Training(NamedTuple):
    """With a row for each of the result's table."""

    names: list[str]
    spectra: Array
    bands: Bands


def draw_scatter(axes: Any, name: str, errors: Errors) -> None:
    """Predicted against measured."""
    axes.axline((errors.measured.mean(),) * 2, slope=1, color="0.6", lw=1, zorder=0)
    is_many = len(errors.measured) > 1000
    style = {"s": 4 if is_many else 16, "alpha": 0.3 if is_many else 0.75, "linewidths": 0}
    axes.scatter(errors.measured, errors.predicted, rasterized=is_many, **style)
    ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    axes.set_xlabel(f"Measured {name[:40]}", parse_math=False)
    axes.set_ylabel("Predicted while held out")
    figures = f"RMSE {brief(errors.rmse)}\nR\u00b2 {errors.r2:.3f}"
    axes.text(0.03, 0.97, figures, transform=axes.transAxes, va="top")


def thinned_values(result: Regression, k: int = 0) -> tuple[Array, float, float]:
    """A target's thinned map, and the range of its measured values."""
    assert result.map is not None
    step, measured = pictures.thinning(result.map.shape), list(result.errors.values())[k].measured
    return result.map.data[::step, ::step][:, :, k], float(measured.min()), float(measured.max())


def regression_page(
    result: Regression, cube: Cube | None, training: Training | None = None
) -> Page:
    """Without `training`, the model is from other samples."""
    figures = {name: errors.to_dict() for name, errors in result.errors.items()}
    facts = {f"RMSE of {name}": brief(one["rmse"]) for name, one in [*figures.items()][:6]}
    facts |= {"Measurements": f"{result.model.n_train:,}"}
    text, sections = f"{basis(figures)} {TERMS}", []
    if training is None:
        text += " All are of the training samples. On this image the errors may be larger."
    if cube is not None:
        of = Sections(cube)
        facts |= {"Unlike the training spectra": f"{result.novel_share:.0f}%", **describe(cube)}
        sections.append(_maps(result, of))
    plots = [_scatter(result, name, training) for name in result.errors]
    sections.append(Section("Accuracy", text, plots, error_table(figures)))
    if training is not None:
        outputs = {name: result.table[name] for name in result.errors}
        sections.append(_outliers(result, training.names))
        sections.append(importance_section(training.spectra, training.bands, outputs))
    return facts, [*sections, _weights(result)]


def _maps(result: Regression, of: Sections) -> Section:
    assert result.novelty is not None
    shown = {"The cube in false colour": of.colour}
    for k, name in enumerate(result.errors):
        values, low, high = thinned_values(result, k)
        caption = f"{name}, from {brief(low)} (dark) to {brief(high)} (yellow)"
        shown[caption] = pictures.shaded(values, low, high)
    novelty = pictures.shaded(pictures.thin(result.novelty), 0.5, 1)
    shown["Novelty: yellow is unlike the training spectra"] = novelty
    return Section("Map", pictures=[Picture(k, pictures.to_png(v)) for k, v in shown.items()])


def _scatter(result: Regression, name: str, training: Training | None) -> Picture:
    with charts.figure(png := io.BytesIO(), 5.6, 4.6) as canvas:
        draw_scatter(axes := canvas.subplots(), name, result.errors[name])
        for k in _outlying(result, name)[:MAX_LABELLED] if training else ():
            place = result.table[f"{name}_measured"][k], result.table[name][k]
            axes.plot(*place, "o", ms=7, mfc="none", color="firebrick")
            is_right = axes.transLimits.transform(place)[0] > 0.5
            style: Any = {
                "ha": "right" if is_right else "left",
                "va": "center",
                "fontsize": "small",
            }
            style |= {"textcoords": "offset points", "color": "firebrick"}
            label = training.names[k][:24] if training else ""
            axes.annotate(label, place, (-7 if is_right else 7, 0), parse_math=False, **style)
    return Picture(f"{name}: predicted against measured", png.getvalue(), True)


def _outlying(result: Regression, name: str) -> list[int]:
    """The rows whose error in this target stands out, the largest first."""
    table = result.table
    errors = np.abs(table[name] - table[f"{name}_measured"])
    rows = np.flatnonzero(table[f"{name}_outlier"])
    return rows[np.argsort(-errors[rows])].tolist()


def _outliers(result: Regression, names: list[str]) -> Section:
    table, rows = result.table, []
    for name in result.errors:
        for k in _outlying(result, name)[:MAX_LISTED]:
            predicted = with_interval(
                *(float(table[name + end][k]) for end in ("", "_low", "_high"))
            )
            rows.append([names[k], name, brief(float(table[f"{name}_measured"][k]), 4), predicted])
    text = "No error stands out from the others."
    if rows:
        text = "These errors stand out from the others. Check the samples' values and spectra. "
        text += "All were trained on, and count in the figures."
    if unlike := [names[k] for k in np.flatnonzero(table["unlike_training"])]:
        text += f" These spectra are unlike the others: {some_names(unlike, MAX_LISTED)}."
    header = ["Sample", "Target", "Measured", "Predicted (90% interval)"]
    return Section("Outlying samples", text, table=Table(header, rows) if rows else None)


def _weights(result: Regression) -> Section:
    weights = {
        target.name: {term.pretreatment: term.weight for term in target.ensemble.terms}
        for target in result.model.predictor.targets
    }
    rows = [
        [kind, *(f"{100 * own.get(kind, 0):.0f}" for own in weights.values())]
        for kind in dict.fromkeys(kind for own in weights.values() for kind in own)
    ]
    text = f"The model is {result.model.description}. These are their weights, in per cent."
    return Section("Pretreatments", text, table=Table(["Pretreatment", *weights], rows))
