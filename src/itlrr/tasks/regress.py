"""From spectra and some measured values to the values of all, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from itlrr.core.api.options import (
    FigureOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    ScaleOptions,
    SeedOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, DataFrame, FileName, NodataLike, is_path
from itlrr.core.data.cube import Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.threads import single_threaded_blas
from itlrr.core.steps.base import parse_steps
from itlrr.delivery import Delivery, delivery_for
from itlrr.errors import InputError, check_integer
from itlrr.inputs import Reading
from itlrr.io.formats import is_table_name
from itlrr.learn.results import Regression
from itlrr.maps.measurements.base import Measurements, Wanted
from itlrr.maps.measurements.fitting import fit_measurements
from itlrr.maps.measurements.opening import open_inputs
from itlrr.maps.value_maps import ValueMapMaker


class RegressArguments(
    OutputOptions, ReportOptions, FigureOptions, SeedOptions, ReadOptions, ScaleOptions
): ...


@public
def regress(
    cube: CubeLike | Sequence[CubeLike] | SpectralLibrary | DataFrame,
    known: CubeLike | DataFrame | None = None,
    *,
    target: str | Sequence[str] | None = None,
    group: str | ArrayLike | None = None,
    label_variable: str | None = None,
    label_nodata: NodataLike | None = None,
    steps: str | Sequence[str] | None = None,
    unknown: bool = False,
    make_map: bool = True,
    save_model: FileName | None = None,
    **options: Unpack[RegressArguments],
) -> Regression:
    """Learn measured values, such as fat or biomass, and predict them with 90% intervals.

    A plot or a scan is one measurement, with its mean spectrum. Replicates are held out together:
    rows of one sample's name, or failing that with equal values, and plots that share a pixel.

    Args:
        cube: An image; several, or a folder of scans; or a table of spectra, as a file, a
            `SpectralLibrary`, a DataFrame or an array of samples x bands.
        known: For an image: points or polygons with values, in a file or a DataFrame; a raster; or
            rows x columns (x targets) with NaN for unmeasured pixels. For scans or a table: a
            sheet that names the samples, or an array with a row for each. None takes the table's
            own columns.
        target: The column or band to predict, or a list. For an array, its names. It may be left
            out if there is only one. Empty cells are allowed.
        group: A column, such as the batch, or a key for each sample. Each group is held out whole,
            so the errors are those of a new group.
        label_variable: The layer or array of `known`, where its file holds several.
        label_nodata: What means unmeasured in a raster, beside what it declares; or "none".
        steps: As for `classify`. The usual pretreatments are tried in any case.
        unknown: Leave the map empty where a pixel is unlike the training spectra.
        make_map: False spares the time to map an image, where only the model is wanted.
        save_model: A file to save the model to, for `load_model`.
        output: A raster for the map, with bands for the values, their low and high ends, and the
            novelty. Or a .csv or .xlsx file for the table of the samples.
        figure: A .pdf, .png or .svg file for the map, or else for predicted against measured.

    Returns:
        The `map` of a single image, the `table` of the samples, the `errors` and the `model`.

    Examples:
        >>> import numpy as np, itlrr
        >>> cover = np.tile(np.linspace(0, 100, 40), (30, 1))
        >>> noise = np.random.default_rng(0).normal(0, 0.1, (30, 40, 12))
        >>> cube = 50 + cover[:, :, None] * np.linspace(-0.2, 0.4, 12) + noise
        >>> known = np.full((30, 40), np.nan)
        >>> known[::10, ::3] = cover[::10, ::3]
        >>> result = itlrr.regress(cube, known, target="cover")
        >>> result.map.shape, result.errors["cover"].rmse < 1
        ((30, 40, 1), True)
    """
    output, seed = options["output"], check_integer("seed", options["seed"], 0)
    wanted = Wanted([target] if isinstance(target, str) else target, group)
    reading, pretreatments = take(Reading, options), parse_steps(steps)
    to_table = is_path(output) and is_table_name(output)
    maker = ValueMapMaker(None if to_table else output, unknown=unknown)
    with delivery_for(options) as delivery, single_threaded_blas(), ExitStack() as stack:
        inputs = open_inputs(cube, known, reading, label_variable, label_nodata, delivery)
        image = inputs.image if make_map else None
        if image is not None:
            maker.reserve(delivery, image)
        elif maker.output is not None:
            raise InputError(
                f"Only a single image gives a map. For the table of the samples, end {output} with "
                ".csv or .xlsx. For maps of several images, give --save-model and use predict."
            )
        delivery.reserve(output if to_table else None, "table")
        delivery.reserve(save_model, "model")
        delivery.reserve(options["report"], "page")
        delivery.reserve(options["figure"], "figure")
        measurements, run = inputs.measure(wanted, seed, stack)
        result = fit_measurements(measurements, pretreatments, seed, delivery.resources)
        model = replace(result.model, sources=tuple(delivery.inputs))
        result = replace(result, model=model)
        delivery.record(model.parameters | maker.record() | inputs.record())

        def write(result: Regression) -> None:
            if to_table:
                delivery.write_table(output, result.table)  # type: ignore[arg-type]
            if save_model is not None:
                model.write(delivery, save_model)
            _draw(delivery, options, result, image, measurements)

        if image is None:
            with delivery:
                write(result)
            return result
        run = run or stack.enter_context(model.open(image, delivery.resources))
        with maker.mapping(model, model.prepare(run).features, delivery) as (mapped, finished):
            write(result := replace(mapped, table=result.table, outliers=result.outliers))
        return finished(result)


def _draw(
    delivery: Delivery,
    options: Mapping[str, Any],
    result: Regression,
    image: Cube | None,
    measurements: Measurements,
) -> None:
    delivery.figure(options["figure"], result)
    if options["report"] is not None:
        from itlrr.report.regression import Training, regression_page

        training = Training(measurements.names, measurements.spectra, measurements.bands)
        title = f"Regression of {', '.join(result.errors)}"
        delivery.page(options["report"], title, *regression_page(result, image, training))
