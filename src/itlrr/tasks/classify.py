"""From a cube and a few labels to a map, in one call."""

from __future__ import annotations

from typing import Unpack

from itlrr.core.api.options import ClassifyOptions, ReadOptions, ScaleOptions
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, LabelsLike, MethodLike
from itlrr.core.data.library import SpectralLibrary
from itlrr.learn.results import Classification
from itlrr.tasks.session import OneCall


class ClassifyArguments(ClassifyOptions, ReadOptions, ScaleOptions): ...


@public
def classify(
    cube: CubeLike,
    labels: LabelsLike | SpectralLibrary,
    method: MethodLike | None = None,
    **options: Unpack[ClassifyArguments],
) -> Classification:
    """Give every valid pixel a class, and estimate how many are right.

    Of more than 6,000 labelled pixels, a sample is used in which every polygon keeps a share. To
    try several sets of labels on one cube, use a `Session`, which computes the features once.

    Args:
        labels: Rows x columns of class ids, with 0 for unlabelled; a `ClassMap`; a file, a
            DataFrame or a GeoDataFrame, as for `read_labels`; or a list of those. Or else a
            `SpectralLibrary` or its file, with which no accuracy is estimated.
        method: The features: a name from `list_methods`, or a function from a cube to a cube. The
            default is "multiscale", or the spectra for the forest.

    Returns:
        The map, with its confidence, its estimated accuracy and its model.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> result = itlrr.classify(cube, labels)
        >>> result.map
        ClassMap(30 x 40 pixels, 2 classes)
        >>> result.map.data[0, [0, -1]].tolist()
        [1, 2]
    """
    with OneCall([cube], method, options) as session:
        return session._classify(labels, method, options)
