"""One picture of each cube, map and result: their `plot`, and what a notebook shows."""

import io
import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.runtime.warning_filters import restore_filters
from itlrr.errors import notice
from itlrr.io.common.legend import with_legend
from itlrr.io.common.palette import DISTINCT, distances
from itlrr.io.common.streaming import on_map
from itlrr.report import charts, pictures, tables, unlabelled
from itlrr.report.classification import estimate
from itlrr.report.fractions import mixed_colours
from itlrr.report.legends import KEYS_IN_COLUMN, MAX_KEYS, MAX_NAME, draw_legend
from itlrr.report.map_marks import mark_map
from itlrr.report.regression import draw_scatter, thinned_values

BESIDE: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}


def plot(subject: Any, axes: Axes | None = None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="compressed")[1]
    # By name, since some of these types stand above this module.
    kind = next(kind.__name__ for kind in type(subject).__mro__ if kind.__name__ in _PLOTS)
    _PLOTS[kind](axes, subject)
    return axes


def to_png(subject: Any) -> bytes:
    with restore_filters(), charts.figure(png := io.BytesIO(), 6.4, 4.4) as canvas:
        canvas.set_layout_engine("compressed")  # or a legend beside an image would be cut off
        plot(subject, canvas.subplots())
    return png.getvalue()


def save_figure(subject: Any, path: Path) -> None:
    """Save the subject's plot with no title, for print."""
    with charts.figure_for_print(path) as canvas:
        axes = plot(subject, canvas.add_axes((0.08, 0.08, 0.84, 0.84)))
        axes.set_title("")
        image = getattr(subject, "map", None)
        if isinstance(image, ClassMap) and image.data.any() and not axes.get_legend():
            notice(f"The figure has no legend, since its map has over {MAX_KEYS} classes.")


def _image(axes: Axes, picture: Array, shape: tuple[int, ...], title: str = "") -> None:
    """The axes count the image's own rows and columns, though the picture may be thinned."""
    extent = (-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5)
    axes.imshow(picture, extent=extent, interpolation="nearest")
    axes.set(xlabel="Column", ylabel="Row", title=title)
    for axis, length in ((axes.yaxis, shape[0]), (axes.xaxis, shape[1])):
        count = int(np.clip(10 * length / max(shape[:2]), 1, 6))
        axis.set_major_locator(MaxNLocator(count, integer=True))


def _cube(axes: Axes, cube: Cube, title: str = "False colour") -> None:
    scene = pictures.preview(cube)
    if len(scene.bands) != 1:
        return _image(axes, pictures.false_colour(scene, cube.wavelengths), cube.shape, title)
    name = cube.band_names[scene.bands[0]] if cube.band_names else ""
    _image(axes, scene.image(scene.spectra[:, 0]), cube.shape)
    if len(scene.spectra):
        # A ratio has a few wild values.
        axes.images[-1].set_clim(*np.percentile(scene.spectra, (1, 99)))
    _colour_bar(axes, name)
    mark_map(axes, cube, cube.shape)


def _colour_bar(axes: Axes, name: str) -> None:
    bar = axes.figure.colorbar(axes.images[-1], axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.set_label(_short(name), parse_math=False)


def _short(name: str) -> str:
    return name if len(name) <= MAX_NAME else name[: MAX_NAME - 3] + "..."


def _labels(axes: Axes, image: ClassMap) -> None:
    """A point of sparse labels would be too small to see in a fine picture."""
    sparse = 20 * np.count_nonzero(image.data) < image.data.size
    _map(axes, image, "", pictures.thin_labels if sparse else pictures.fine)


def _map(axes: Axes, image: ClassMap, gaps: str, thin: Any = pictures.fine) -> None:
    """`gaps` is the legend's name for 0, if it is to have one."""
    image = on_map(image)
    legend, shown = with_legend(image), thin(image)
    _image(axes, pictures.painted(shown, legend), image.data.shape)
    present = np.unique(image.data).tolist()
    # The maps of a batch share one legend, but a library may have hundreds of classes.
    listed = legend.names if len(legend.names) <= KEYS_IN_COLUMN else filter(None, present)
    keys = [(str(legend.names[k]), legend.colors[k]) for k in listed]
    if 0 < len(keys) <= MAX_KEYS:
        # Snow must not look like a gap.
        blanks = [(255, 255, 255), (0, 0, 0), (128, 128, 128)]
        blank = blanks[np.argmax(distances(blanks, [color for _, color in keys]) > DISTINCT)]
        axes.set_facecolor(charts.rgb(blank))
        draw_legend(axes, keys + [(gaps, blank)] * bool(gaps and 0 in present))
    mark_map(axes, image, image.data.shape)


def _classification(axes: Axes, result: Any) -> None:
    left_out = result.unclassified
    _map(
        axes,
        result.map,
        "Unclassified" if left_out["unknown"] + left_out["doubtful"] else "No data",
    )
    if result.scores is not None:
        axes.set_title(f"Estimated accuracy: {estimate(result)}", fontsize="medium")


def _clustering(axes: Axes, result: Any) -> None:
    _map(axes, result.map, "No data")


def _change(axes: Axes, result: Any) -> None:
    _map(axes, result.map, "Unknown")


def _detection(axes: Axes, result: Any) -> None:
    best = unlabelled.strongest(result._best)
    _image(axes, best, result._best.shape)
    axes.images[-1].set_clim(*unlabelled.score_range(best))
    _colour_bar(axes, "Score")
    mark_map(axes, result._place, result._best.shape)
    charts.draw_numbers(axes, [(hit["row"], hit["column"]) for hit in result.hits[:10]])


def _library(axes: Axes, library: Any) -> None:
    known = library.wavelengths is not None
    x = library.wavelengths if known else np.arange(1, library.spectra.shape[1] + 1)
    lines = [axes.plot(*_with_breaks(x, spectrum), lw=1.2)[0] for spectrum in library.spectra]
    axes.set(xlabel="Wavelength (nm)" if known else "Channel", ylabel="Value")
    if len(lines) <= 10:
        keys = axes.legend(lines, [""] * len(lines), **BESIDE)
        for text, name in zip(keys.texts, library.names, strict=True):
            text.set(text=_short(name), parse_math=False)


def _with_breaks(x: Array, spectrum: Array) -> tuple[Array, Array]:
    """A line breaks at a gap in its own channels. Other entries' channels may lie between those."""
    known = np.flatnonzero(np.isfinite(spectrum))
    steps = np.abs(np.diff(x[known]))
    wider = steps > 1.5 * np.minimum(np.roll(steps, 1), np.roll(steps, -1))
    gaps = np.flatnonzero(wider & (np.diff(known) > 1)) + 1
    return np.insert(x[known].astype(float), gaps, np.nan), np.insert(spectrum[known], gaps, np.nan)


def _bars(
    axes: Axes, names: Mapping[int, str], series: Mapping[str, Mapping[int, float]], title: str
) -> None:
    """A row for each class, with a bar for each series of accuracies."""
    rows, height = np.arange(len(names)), 0.8 / len(series)
    for k, (label, values) in enumerate(series.items()):
        widths = [values.get(key, np.nan) for key in names]
        axes.barh(rows + (k + 0.5) * height - 0.4, widths, height, label=label)
    # Or it would look like a class that scored 0.
    for row, key in enumerate(names):
        if all(np.isnan(values.get(key, np.nan)) for values in series.values()):
            axes.text(1, row, "not tested", va="center", fontsize="small", color="0.4")
    axes.set_yticks(rows, [_short(str(name)) for name in names.values()], parse_math=False)
    axes.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel="Accuracy (%)", title=title)
    axes.legend(**BESIDE)


def _means(scores: Any) -> dict[int, float]:
    return {label: stat.mean for label, stat in scores.per_class.items()}


def _assessment(axes: Axes, result: Any) -> None:
    series = {"User's": result.users, "Producer's": result.producers}
    _bars(
        axes,
        result.names,
        series,
        f"Overall accuracy: {result.oa:.1f}%, on {result.n_test:,} pixels",
    )


def _evaluation(axes: Axes, result: Any) -> None:
    series = {title: _means(scores) for title, scores in tables.with_controls(result).items()}
    _bars(axes, result.names, series, f"Overall accuracy of {result.title}: {result.oa}%")


def _regression(axes: Axes, result: Any) -> None:
    """Of the first target."""
    name, errors = next(iter(result.errors.items()))
    if result.map is None:
        return draw_scatter(axes, name, errors)
    values, low, high = thinned_values(result)
    _image(axes, values, result.map.shape)
    axes.images[-1].set_clim(low, high)
    _colour_bar(axes, name)
    mark_map(axes, result.map, result.map.shape)


def _unmixing(axes: Axes, result: Any) -> None:
    fractions, model = on_map(result.map), result.model
    step = math.ceil(max(fractions.shape[:2]) / pictures.PRINTED_SIDE)
    _image(axes, mixed_colours(fractions.data[::step, ::step], model), fractions.shape)
    draw_legend(axes, [(model.names[k], model.colors[k]) for k in sorted(model.names)])
    mark_map(axes, fractions, fractions.shape)


def _model(axes: Axes, model: Any) -> None:
    if model.errors:
        return draw_scatter(axes, *next(iter(model.errors.items())))
    producers = _means(model.scores) if model.validation.interval else {}
    series = {"User's": model.validation.users, "Producer's": producers}
    _bars(
        axes,
        model.names,
        series,
        "Estimated accuracy on the training images:\n" + textwrap.fill(estimate(model), 60),
    )
    axes.title.set_fontsize("medium")


def _restoration(axes: Axes, result: Any) -> None:
    _cube(axes, result.cube, "The restored cube in false colour")


def _decomposition(axes: Axes, result: Any) -> None:
    colour = pictures.components(pictures.preview(Cube(result.low_rank)))
    picture = pictures.outlined(colour, pictures.thin(result.segments))
    _image(axes, picture, result.low_rank.shape, "Three components of L, and the regions")
    axes.images[-1].set_interpolation("antialiased")  # or the thin outlines would break up


def _tuning(axes: Axes, result: Any) -> None:
    accuracies = [accuracy for _, accuracy in result.trials]
    axes.plot(range(1, len(accuracies) + 1), accuracies, "o", label="Candidates")
    if result.default_accuracy is not None:
        axes.axhline(result.default_accuracy, color="0.4", linestyle="--", label="The default")
    axes.set(xlabel="Trial", ylabel="Overall accuracy on held-out polygons (%)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(**BESIDE)


_PLOTS: dict[str, Any] = {
    "Assessment": _assessment,
    "Change": _change,
    "ClassMap": _labels,
    "Classification": _classification,
    "Clustering": _clustering,
    "Detection": _detection,
    "SpectralLibrary": _library,
    "Cube": _cube,
    "Decomposition": _decomposition,
    "Evaluation": _evaluation,
    "Model": _model,
    "Regression": _regression,
    "Restoration": _restoration,
    "Tuning": _tuning,
    "Unmixing": _unmixing,
}
