"""The sections of a command's report."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array, ClassMap, Cube, present_classes
from itlrr.io.common.legend import with_legend
from itlrr.learn.protocol import Evaluation
from itlrr.learn.results import Classification
from itlrr.methods.base import Representation
from itlrr.report import charts, classification, pictures, tables
from itlrr.report.minerals import mineral_sections
from itlrr.report.page import Picture, Section
from itlrr.report.pictures import thin, to_png
from itlrr.report.wavelengths import class_importance_sections, spectral_lines

REASON_COLORS = {1: (200, 0, 160), 2: (255, 160, 0), 3: (0, 0, 0)}
"""The colours of unknown, doubtful and no-data pixels. They differ in lightness too."""
REASON_KEYS = {
    "unknown": "unknown in magenta",
    "doubtful": "doubtful in orange",
    "no_data": "no data in black",
}


def describe(cube: Cube) -> dict[str, str]:
    facts = {"Size": "{} x {} pixels, {} bands".format(*cube.shape)}
    return facts | ({"CRS": cube.crs} if cube.crs and cube.crs.startswith("EPSG") else {})


class Sections:
    """Each method gives the sections on one result, for the cube that it came from."""

    def __init__(self, cube: Cube) -> None:
        self.cube, self.scene = cube, pictures.preview(cube)
        self.colour = pictures.false_colour(self.scene, cube.wavelengths)

    @property
    def bands(self) -> Bands:
        return Bands(
            np.isin(np.arange(self.cube.shape[2]), self.scene.bands), self.cube.wavelengths
        )

    def spectra(self, series: Mapping, what: str, colors: Mapping | None = None) -> bytes:
        return spectral_lines(self.bands, series, what, colors)

    def features(self, representation: Representation) -> list[Section]:
        shown = [Picture("Before: the cube in false colour", to_png(self.colour))]
        if representation.segments is not None and representation.segments.max() > 1:
            outlines = pictures.outlined(self.colour, thin(representation.segments))
            shown.append(Picture(f"{representation.segments.max()} superpixels", to_png(outlines)))
        after = to_png(pictures.components(pictures.preview(representation.features)))
        shown.append(Picture("After: the three leading components of the features", after))
        sections = [
            Section("Features", "Features are for classifiers, and are not reflectance.", shown)
        ]
        if representation.residuals is not None:
            chart = Picture(
                "The residuals after each iteration",
                charts.convergence(representation.residuals),
                True,
            )
            sections.append(Section("Convergence", pictures=[chart]))
        return sections

    def class_map(self, result: Classification, labels: ClassMap | None) -> list[Section]:
        shown = {"The cube in false colour": self.colour}
        if labels is not None:
            shown["Where the labels lie"] = pictures.marked(self.colour, labels, result.map)
        shown["The class map"] = pictures.painted(thin(result.map.data), result.map)
        reasons = thin(result.unknown) + 2 * thin(result.doubtful)
        if reasons.any():
            legend = ClassMap(reasons + 3 * thin(result.no_data), colors=REASON_COLORS)
            present = [REASON_KEYS[kind] for kind, count in result.unclassified.items() if count]
            caption = f"Unclassified: {', '.join(present)}"
            shown[caption] = pictures.over_grey(self.colour, legend.data, legend)
        sure = pictures.shaded(thin(result.confidence), 0, 1)
        shown["Confidence, from 0 (dark) to 1 (yellow)"] = sure
        if result.novelty is not None:
            novel = pictures.shaded(thin(result.novelty), 0.5, 1)
            shown["Novelty: yellow is unlike the training pixels"] = novel
        figures = [Picture(caption, to_png(picture)) for caption, picture in shown.items()]
        return [Section("Map", pictures=figures, legend=result.map)]

    def labels(self, labels: ClassMap) -> list[Section]:
        legend = with_legend(labels)
        shown = [
            Picture("The cube in false colour", to_png(self.colour)),
            Picture("The labels", to_png(pictures.painted(thin(labels.data), legend))),
        ]
        return [Section("Scene", pictures=shown, legend=legend)]

    def class_spectra(self, image: ClassMap, kind: str = "class") -> list[Section]:
        legend, label = with_legend(image), thin(image.data)[self.scene.valid]
        means: dict[int, Array] = {
            k: self.scene.spectra[label == k].mean(axis=0)
            for k in legend.names
            if (label == k).any()
        }
        chart = Picture(
            f"The mean of each {kind}", self.spectra(means, "Value", legend.colors), True
        )
        return [Section("Class spectra", pictures=[chart], legend=legend)]


Page = tuple[dict[str, str], list[Section]]
"""The facts at the top of a report, and its sections."""


def evaluation_page(
    given: Cube,
    raw: Cube | None,
    labels: ClassMap,
    result: Evaluation,
    representation: Representation | None,
) -> Page:
    columns, of = tables.with_controls(result), Sections(raw or given)
    text = " ".join([f"{result.description}.", *tables.tuned(result), tables.POSITION])
    confusion = tables.held_out_confusion(result, result.names)
    sections = [
        Section("Accuracy", text, table=tables.summary(columns)),
        Section("Accuracy of each class", table=tables.per_class(columns, result.names)),
        replace(confusion, text=f"Of {result.title}. {confusion.text}"),
        *of.labels(labels),
        *of.class_spectra(labels),
    ]
    has_features = raw is not None and (representation or given is not raw)
    features = representation or Representation(given, of.scene.valid)
    return describe(given), sections + (of.features(features) if has_features else [])


def map_page(
    cube: Cube,
    labels: ClassMap | None,
    result: Classification,
    representation: Representation | None,
) -> Page:
    """Without labels, the map is a model's from other images."""
    if labels is None:
        facts = {"Accuracy": "not measured"}
        if result.shift is not None:
            matched = ", then matched" * result.adapted
            facts["Shift of the bands"] = f"{result.shift:.1f} deviations{matched}"
        figures = classification.predicted_sections(result)
    else:
        facts = {"Estimated accuracy": classification.estimate(result)}
        figures = classification.sections(result)
    if result.novel_share is not None:
        unlike = "Matches no entry" if result._from_library else "Unlike the training pixels"
        facts[unlike] = f"{result.novel_share:.0f}%"
    facts |= {
        "Method": result.description,
        **describe(cube),
        "Library spectra" if result._from_library else "Training pixels": f"{result.n_train:,}",
    }
    of = Sections(cube)
    if result._from_library:
        # A library may have hundreds of classes that the image lacks.
        present = present_classes(image := result.map)
        legend = {
            name: {k: getattr(image, name)[k] for k in present} for name in ("names", "colors")
        }
        result = replace(result, map=replace(image, **legend))  # type: ignore[arg-type]
    minerals = mineral_sections(result, of.scene, cube.wavelengths)
    sections = of.class_map(result, labels) + minerals + figures + of.class_spectra(result.map)
    classes = thin(result.map.data)[of.scene.valid]
    sections += class_importance_sections(of.scene.spectra, of.bands, classes)
    return facts, sections + ([] if representation is None else of.features(representation))
