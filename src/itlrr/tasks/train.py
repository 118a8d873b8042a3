"""From labelled images to a model, in one call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from itlrr.core.api.options import ReadOptions, ScaleOptions, TrainOptions
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, LabelsLike, MethodLike
from itlrr.core.data.library import SpectralLibrary
from itlrr.model.model import Model
from itlrr.tasks.session import OneCall


class TrainArguments(TrainOptions, ReadOptions, ScaleOptions): ...


@public
def train(
    cubes: CubeLike | Sequence[CubeLike],
    labels: LabelsLike | SpectralLibrary,
    method: MethodLike | None = None,
    **options: Unpack[TrainArguments],
) -> Model:
    """Train a model on some labelled images, to map others with.

    Args:
        cubes: A list of cubes or their files, or one. They must be in the same units. Their bands
            are matched to the first one's: by wavelength, else by name, else by position.
        labels: A list of labels as `classify` takes them, or one set. As many sets as images pair
            with them in order. A single file with map coordinates goes to whichever images it
            falls on. Classes are joined by name. A library is put on the first image's bands.
        method: "multiscale" or "raw". The others cannot be carried to another image.
        classifier: "blend", "svm", "sam", "forest" or a scikit-learn classifier, as in `classify`.
            The last two cannot be saved.
        output: A file to save the model to.

    Returns:
        The model, with its estimated accuracy on the training images.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> itlrr.train(cube, labels)
        Model(2 classes, 12 bands, a blend of the spectra and multiscale)
    """
    with OneCall(cubes, method, options) as session:
        return session._train(labels, method, options)
