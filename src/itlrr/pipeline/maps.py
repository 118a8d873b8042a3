"""From a model and an image to a map and its files. `classify` and `predict` both end here."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.cube import Array, ClassMap, Cube, location
from itlrr.errors import check_number, notice
from itlrr.learn.model import MapTask, Trained
from itlrr.learn.results import Classification
from itlrr.methods.applying import shown_segments
from itlrr.methods.base import Representation
from itlrr.pipeline.delivery import Delivery, File, name_of
from itlrr.pipeline.sieve import least_pixels, without_specks
from itlrr.tiles.run import Run


@dataclass(frozen=True)
class Products:
    """What the caller wants of a map."""

    output: File = None
    confidence: File = None
    probabilities: bool | File = False
    novelty: File = None
    report: File = None
    min_confidence: float = 0
    min_area: float | str | None = None

    def __post_init__(self) -> None:
        check_number("min_confidence", self.min_confidence, 0, 1)

    @property
    def probabilities_file(self) -> File:
        return self.probabilities if isinstance(self.probabilities, str | Path) else None

    def record(self) -> dict[str, Any]:
        limits = {"min_confidence": self.min_confidence, "min_area": self.min_area}
        return {name: limit for name, limit in limits.items() if limit}

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int) -> None:
        least_pixels(self.min_area, cube)
        delivery.reserve(self.output, "map", ClassMap([[largest_id]], **location(cube)))  # type: ignore[arg-type]
        for path in (self.confidence, self.probabilities_file, self.novelty):
            delivery.reserve(path, "cube", cube)
        delivery.reserve(self.report, "page")


def make_map(
    model: Trained, run: Run, products: Products, novelty: bool = False, serial: bool = False
) -> tuple[Classification, Representation | None]:
    """The map, and for a report a glimpse of the features. Both may read from the work folder."""
    keep, place = bool(products.probabilities), location(run.cube)
    task = MapTask(
        model._plan,
        model._mapper,
        keep,
        model._novelty if novelty else None,
        products.report is not None and model.parameters["method"] == "multiscale",
        serial,
    )
    run.stage(stage := run.keyed("map", task), "Classifying", task)
    said, confidence = run.plane(stage, "said", 0), run.plane(stage, "confidence")
    doubtful = confidence < products.min_confidence
    if count := np.count_nonzero(doubtful):
        said[doubtful] = 0
        notice(
            f"Left {count:,} pixels ({count / np.count_nonzero(run.valid):.1%}) unclassified, "
            f"since their confidence is under {products.min_confidence:g}."
        )
    if (least := least_pixels(products.min_area, run.cube)) > 1:
        before, said = said, without_specks(said, least)
        # The new class is at most as likely as the old one, and as all the others together.
        np.minimum(confidence, 1 - confidence, out=confidence, where=(moved := said != before))
        notice(
            f"Gave {np.count_nonzero(moved):,} pixels, in patches of under {least:,}, the class "
            "beside them. The estimated accuracy is that of the map before this."
        )
    image = ClassMap(said, dict(model.names), dict(model.colors), **place)
    result = Classification(
        image,
        confidence,
        None,
        None,
        model.n_train,
        weights=model.weights,
        description=model.description,
        novelty=run.plane(stage, "novelty") if novelty else None,
    )
    if keep:
        names = tuple(map(image.name, model._mapper.classes))
        chances = Cube(run.image(stage, "probabilities", cores=True), band_names=names, **place)
        result = replace(result, probabilities=chances)
    if not task.glimpse:
        return result, None
    glimpse = Cube(run.image(stage, "glimpse", cores=True))
    return result, Representation(glimpse, run.valid, shown_segments(run, stage))


def deliver_map(
    delivery: Delivery,
    products: Products,
    result: Classification,
    cube: Cube,
    labels: ClassMap | None,
    found: Representation | None,
) -> Classification:
    """Write all that was asked for, and commit it with whatever else the `delivery` holds."""

    def band(name: str, values: Array) -> Cube:
        return Cube(values[:, :, None], band_names=(name,), **location(cube))

    with delivery:
        delivery.image(products.output, result.map)
        delivery.image(products.confidence, band("confidence", result.confidence))
        if result.novelty is not None:
            delivery.image(products.novelty, band("novelty", result.novelty))
        if products.report is not None:
            from itlrr.report.sections import map_page

            page = map_page(cube, labels, result, found)
            delivery.page(products.report, f"Class map of {name_of(cube)}", *page)
        if result.probabilities is None:
            return result
        kept = delivery.cube(products.probabilities_file, result.probabilities)
    return replace(result, probabilities=kept())
