"""From a cube and a few labels to a map, in one call."""

from __future__ import annotations

from typing import Any

from itlrr.core.arguments import (
    BandsLike,
    ClassifierLike,
    ColorsLike,
    CubeLike,
    EntriesLike,
    FileName,
    LabelsLike,
    MaskLike,
    MethodLike,
    NodataLike,
    ParamsLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    public,
)
from itlrr.core.library import SpectralLibrary
from itlrr.core.runtime import Progress
from itlrr.learn.results import Classification
from itlrr.pipeline.session import OneCall


@public
def classify(
    cube: CubeLike,
    labels: LabelsLike | SpectralLibrary,
    method: MethodLike | None = None,
    *,
    entries: EntriesLike | None = None,
    classifier: ClassifierLike | None = None,
    min_confidence: float = 0,
    min_area: float | str | None = None,
    unknown: bool = False,
    output: FileName | None = None,
    confidence: FileName | bool | None = None,
    probabilities: FileName | bool = False,
    novelty: FileName | bool | None = None,
    report: FileName | None = None,
    figure: FileName | None = None,
    colors: ColorsLike | None = None,
    save_model: FileName | None = None,
    overwrite: bool = False,
    epochs: int | None = None,
    device: str | None = None,
    seed: int = 0,
    label_field: str | None = None,
    label_variable: str | None = None,
    label_nodata: NodataLike | None = None,
    preset: str | None = None,
    params: ParamsLike | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    bands: BandsLike | None = None,
    mask: MaskLike | None = None,
    mask_variable: str | None = None,
    mask_values: ValuesLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    white: ReferenceLike | None = None,
    dark: ReferenceLike | None = None,
    panel_reflectance: ReflectanceLike | None = None,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: FileName | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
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
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
        >>> result = itlrr.classify(cube, labels)
        >>> result.map
        ClassMap(30 x 40 pixels, 2 classes)
        >>> result.map.data[0, [0, -1]].tolist()
        [1, 2]
    """
    with OneCall(
        cube,
        method,
        preset=preset,
        params=params,
        variable=variable,
        axes=axes,
        nodata=nodata,
        bands=bands,
        mask=mask,
        mask_variable=mask_variable,
        mask_values=mask_values,
        wavelengths=wavelengths,
        white=white,
        dark=dark,
        panel_reflectance=panel_reflectance,
        memory=memory,
        tile=tile,
        scheduler=scheduler,
        work=work,
        n_jobs=n_jobs,
        progress=progress,
        **options,
    ) as session:
        return session.classify(
            labels,
            entries=entries,
            classifier=classifier,
            min_confidence=min_confidence,
            min_area=min_area,
            unknown=unknown,
            output=output,
            confidence=confidence,
            probabilities=probabilities,
            novelty=novelty,
            report=report,
            figure=figure,
            colors=colors,
            save_model=save_model,
            overwrite=overwrite,
            epochs=epochs,
            device=device,
            seed=seed,
            label_field=label_field,
            label_variable=label_variable,
            label_nodata=label_nodata,
        )
