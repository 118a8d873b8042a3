"""From a file to a model."""

from __future__ import annotations

import numpy as np

from itlrr.core.api.public import public
from itlrr.core.api.types import FileName
from itlrr.model.file.document import read_model
from itlrr.model.model import Model


@public
def load_model(path: FileName) -> Model:
    """Open a saved model, of this release or an earlier one.

    Args:
        path: A file from `Model.save`, `itlrr train` or `itlrr classify --save-model`.

    Examples:
        >>> import tempfile, itlrr
        >>> cube, labels = itlrr.example()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = itlrr.train(cube, labels, output=f"{folder}/halves.itlrr")
        ...     itlrr.load_model(f"{folder}/halves.itlrr")
        Model(2 classes, 12 bands, a blend of the spectra and multiscale)
    """
    with read_model(path) as (fields, document):
        model = Model(**fields)
        # Numbers that are finite can still overflow together, so a made-up pixel is predicted.
        with np.errstate(all="ignore"):
            layers = model.predictor.layers(model.typical_pixel(), ["novelty"])
        for name, values in layers.items():
            if not np.isfinite(values).all():
                entry = document["predictor"]
                (entry.get(name) or entry).refuse("made of numbers that can be computed with")
    return model
