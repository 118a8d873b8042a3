"""What a file holds, without loading it whole."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import FileOptions, ReferenceOptions, take
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, is_path
from itlrr.core.bands.dates import distinct_dates
from itlrr.core.bands.stacks import dead_bands
from itlrr.core.calibration.band_quality import without_faulty_bands
from itlrr.core.data.cube import Cube
from itlrr.core.data.value_counts import survey_cube
from itlrr.core.pixels.scene import as_cube
from itlrr.core.runtime.threads import count_jobs
from itlrr.inputs import Reading, without_quality
from itlrr.io.common.base import Request
from itlrr.io.common.fill import with_fill
from itlrr.io.common.given_wavelengths import with_wavelengths
from itlrr.io.labels.masks import with_alpha_mask
from itlrr.io.libraries.reading import as_library
from itlrr.io.reading import as_grid, existing, open_image
from itlrr.methods.recipe import make_recipe
from itlrr.model.file.document import FORMAT, is_model
from itlrr.tasks.load_model import load_model

SAMPLE_VALUES = 2**25


class InfoArguments(FileOptions, ReferenceOptions): ...


@public
def info(source: CubeLike, **options: Unpack[InfoArguments]) -> dict[str, Any]:
    """Describe a file or a cube in plain values, without loading it whole.

    Args:
        source: The file of an image, a map, a model or a spectral library; or a cube.

    Returns:
        `format`, `rows`, `columns`, `bands`, `dtype`, `calibrated` (whether itlrr made it
        reflectance), `wavelengths` (nm), `bad_bands` (from 1, empty ones included), `nodata_share`
        (of the pixels), `sampled` (whether those two come from evenly spaced rows), `crs`,
        `transform`, `swath`, `windowed` (whether it can be read in parts), `classes`, and `memory`
        (the bytes that the default method needs untiled). These are None where they are not known:
        `band_names`, `dates`, and for a satellite's product its `sensor`, `scaling` and `mask`.

        For a model file, `format` and the keys of `Model.to_dict`. For a spectral library,
        `format`, `spectra` (their number), `bands`, `wavelengths`, `names`, `fields` (the values of
        each) and `deleted` (the number of missing values).

    Examples:
        >>> import numpy as np, itlrr
        >>> facts = itlrr.info(np.ones((30, 40, 12)))
        >>> facts["rows"], facts["bands"], facts["nodata_share"]
        (30, 12, 0.0)
    """
    if is_path(source) and is_model(existing(source)):
        return {"format": FORMAT, **load_model(source).to_dict()}
    if (library := as_library([source])) is not None:
        centres = library.wavelengths
        return {
            "format": "Spectral library",
            "spectra": len(library),
            "bands": library.spectra.shape[1],
            "wavelengths": None if centres is None else centres.tolist(),
            "names": list(library.names),
            "fields": {
                name: list(dict.fromkeys(values)) for name, values in library.fields.items()
            },
            "deleted": int(np.isnan(library.spectra).sum()),
        }
    reading = take(Reading, options)
    request = Request(
        reading.variable, reading.axes, nodata="none", keep_clouds=reading.keep_clouds
    )
    opened = open_image(source, request) if is_path(source) else None
    stated = opened.cube if opened else as_cube(source)
    cube = with_wavelengths(stated, reading.wavelengths, as_grid)[0]
    cube = without_quality(with_alpha_mask(cube))
    rows, columns, bands = cube.shape
    windowed = getattr(cube.data, "windowed", True)
    sampled = rows * columns * bands > SAMPLE_VALUES
    bad, valid = cube.bad_bands, None
    cube = with_fill(cube, reading.nodata) if opened and (windowed or not sampled) else cube
    cube = reading.calibrated(source, cube, stated)[0]
    if cube._is_product and sampled:
        # Its quality layer shows the fill too, and a few rows of JPEG 2000 cost as much as all.
        valid, sampled = cube.mask, False
    elif windowed or not sampled:
        cube = without_faulty_bands(cube)
        survey = survey_cube(seen := _sample(cube) if sampled else cube)
        valid = survey.valid
        bad = ~survey.usable | dead_bands(seen, survey) if survey.valid.any() else bad
    return {
        "format": opened.format if opened else "array",
        "rows": rows,
        "columns": columns,
        "bands": bands,
        "dtype": np.dtype(cube.data.dtype).name,
        "calibrated": cube._calibrated,
        "wavelengths": None if cube.wavelengths is None else cube.wavelengths.tolist(),
        "band_names": cube.band_names and list(cube.band_names),
        **dict.fromkeys(("sensor", "scaling", "mask")),
        "dates": distinct_dates(cube.band_names),
        **(opened.product if opened else {}),
        "bad_bands": (np.flatnonzero(bad) + 1).tolist(),
        "nodata_share": None if valid is None else float(1 - valid.mean()),
        "sampled": sampled,
        "crs": cube.crs,
        "transform": cube.transform and list(cube.transform),
        "swath": cube.lookup is not None,
        "windowed": windowed,
        "classes": {str(label): name for label, name in opened.names.items()} if opened else {},
        "memory": int(make_recipe().demand().whole(cube.shape, count_jobs(None))),
    }


def _sample(cube: Cube) -> Cube:
    rows, columns, bands = cube.shape
    width = min(columns, max(1, SAMPLE_VALUES // bands))
    count = int(np.clip(SAMPLE_VALUES // (width * bands), 1, min(rows, 48)))
    chosen = ((np.arange(count) + 0.5) * rows / count).astype(int)
    data = np.concatenate([np.asarray(cube.data[row : row + 1, :width]) for row in chosen])
    mask = None if cube.mask is None else cube.mask[chosen, :width]
    return Cube(data, bad_bands=cube.bad_bands, nodata=cube.nodata, mask=mask, _blank=cube._blank)
