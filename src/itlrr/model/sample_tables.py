"""A model's values for new samples, as a table: a row for each spectrum or each scan."""

from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.threads import Progress
from itlrr.errors import InputError, Unlike, notice, prefix_notices
from itlrr.inputs import Reading, image_paths, list_sources, name_of
from itlrr.io.common import listing
from itlrr.io.common.table_files import Columns
from itlrr.io.common.unused import some_names
from itlrr.io.naming import distinct_names
from itlrr.io.outputs import Outputs
from itlrr.io.values.reading import fields_of, open_table
from itlrr.learn.predictors.base import Layers
from itlrr.model.new_spectra import AnyModel, as_column_cube, beside, predict_spectra, value_columns
from itlrr.model.scans import read_scan


def own_columns(table: SpectralLibrary) -> Columns:
    """The names of the spectra, and the table's other columns."""
    sheet = fields_of(table)
    columns = {name: sheet.typed(name) for name in sheet.columns}
    if any(list(table.names) == list(cells) for cells in sheet.columns.values()):
        return columns
    return beside({"sample": np.array(table.names, object)}, columns)


def refuse_image_options(reading: Reading) -> None:
    if unused := reading.given:
        raise InputError(
            f"--{unused[0].replace('_', '-')} says how to read an image, and these spectra are a "
            "table. Leave it out."
        )


def sample_table(
    model: AnyModel, sources: Any, reading: Reading, outputs: Outputs, progress: Progress
) -> Columns:
    """Every file that is read is protected among the `outputs`."""
    targets = list(model.errors)
    if (table := open_table(sources)) is not None:
        refuse_image_options(reading)
        outputs.protect(table.sources)
        name, names = name_of(table, "the table"), list(table.names)
        layers = predict_spectra(model, table.spectra, as_column_cube(table), name)
        own = own_columns(table)
        columns = {f"{k}_measured" if k in targets else k: one for k, one in own.items()}
        errors: list[str | None] = []
    else:
        names, layers, errors = _of_scans(model, sources, reading, outputs, progress)
        columns = {"scan": np.array(names, object)}
    if unlike := [names[k] for k in np.flatnonzero(layers["novelty"] > 1)]:
        notice(
            f"{len(unlike):,} of the {len(names):,} spectra are unlike the training ones, so their "
            f"values cannot be trusted: {some_names(unlike, 8)}. Measure some of them, and train "
            "again with those.",
            Unlike,
        )
    failures = {"error": np.array(errors, object)} if any(errors) else {}
    return beside(columns, value_columns(targets, layers) | failures)


def _of_scans(
    model: AnyModel, sources: Any, reading: Reading, outputs: Outputs, progress: Progress
) -> tuple[list[str], Layers, list[str | None]]:
    """One scan that fails stops no other."""
    sources, readings = list_sources(sources, reading, None)
    names, rows, errors = distinct_names(paths := image_paths(sources)), [], list[str | None]()
    outputs.protect(path for path in paths if Path(path).exists())
    with listing.batch():
        for source, own, name in zip(sources, readings, names, strict=True):
            try:
                with prefix_notices(name):
                    own = own.calibrating(source) if model.calibrated else own
                    cube, files = own.open(source, model.input_bands)
                    rows.append(_of_scan(model, cube, own.mask is not None))
                errors.append(None)
            except InputError as error:
                if len(sources) == 1:
                    raise
                files, blank = (), model.predictor.layers(model.typical_pixel())
                rows.append({key: np.nan * values for key, values in blank.items()})
                errors.append(str(error))
                notice(f"{name} has no value. {error}")
            outputs.protect(files)
            progress("Predicting", len(rows), len(sources))
    return names, {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}, errors


def _of_scan(model: AnyModel, cube: Cube, is_masked: bool) -> Layers:
    """With or without its tray: whichever is more like the training spectra."""
    scan = read_scan(cube, is_masked)
    means = [area.mean for area in (scan.whole, scan.on_tray) if area is not None]
    spectra = np.full((len(means), cube.shape[2]), np.nan)
    spectra[:, scan.bands.usable] = means
    layers = predict_spectra(model, spectra, cube, "the scan")
    return {key: values[[layers["novelty"].argmin()]] for key, values in layers.items()}
