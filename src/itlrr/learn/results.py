"""What the public functions that make maps return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, Located
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.plottable import Plottable
from itlrr.learn.regression.errors import Errors
from itlrr.learn.validation.estimate import Validation
from itlrr.learn.validation.metrics import Scores, by_id

ANOMALY = "anomaly"


@dataclass(frozen=True, eq=False)
class Classification(Plottable):
    """A map, and how far to trust it.

    Attributes:
        map: The class of every valid pixel, in the ids of the labels, and 0 elsewhere.
        confidence: Rows x columns: the estimated chance that the class is right, or NaN.
        scores: The estimated accuracy on ground that is like the labels. It comes from the map's
            confidence, which is calibrated on polygons that were held out whole. If no class has
            two polygons, parts of them are held out, which gives an upper bound only. None if no
            class has two pixels, or if only labels from clusters could be held out.
        position: The held-out accuracy of a control that gives each pixel its nearest neighbour's
            label.
        n_train: The number of pixels trained on.
        validation: The estimate's interval, and how it was measured.
        weights: For the blend, the weights of "spectra", "shape" and the method's features.
        probabilities: If asked for, one band for each class, in the order of the ids.
        description: The method and the classifier, in words.
        model: The `Model` that made the map, or None if it cannot be carried to another image.
        novelty: Rows x columns: above 1 where a pixel is unlike the training pixels, or NaN.
            `classify` gives it with `unknown` or `novelty`, and `predict` always.
        shift: From `predict`: how far the means of the image's bands lie from the training
            images', in their standard deviations, as a root mean square. None for a model of
            release 0.2.0.
        adapted: Whether `predict` matched the image's bands to the training images'.
        suggestions: From `predict`, where the map cannot be trusted or they were asked for: n x 2
            rows and columns of the pixels to label, the most useful first.

    From `predict`, `scores` and `position` are None, since no label of that image is known. Those
    of the training images are the model's. Each 0 in the map is `unknown`, `doubtful` or `no_data`.
    """

    map: ClassMap
    confidence: Array = field(repr=False)
    scores: Scores | None
    position: Scores | None
    n_train: int
    validation: Validation = field(default_factory=Validation)
    weights: dict[str, float] = field(default_factory=dict)
    probabilities: Cube | None = field(default=None, repr=False)
    description: str = ""
    model: Any = field(default=None, repr=False)
    novelty: Array | None = field(default=None, repr=False)
    shift: float | None = None
    adapted: bool = False
    suggestions: Array | None = field(default=None, repr=False, kw_only=True)
    _leaves_unknown: bool = False
    _from_library: bool = False

    def __repr__(self) -> str:
        accuracy = ""
        if self.scores and self.validation.covers_map:
            accuracy = f", estimated accuracy {self.scores.oa.mean:.1f}%"
            if unknown := round(self.validation.unknown_share or 0):
                accuracy += f" on {100 - unknown}% of the image"
            if count := len(self.validation.unvalidated):
                accuracy += f" with {count} not validated"
        return f"Classification({self.map._summary()}{accuracy})"

    @property
    def no_data(self) -> Array:
        """Rows x columns: True where the image has no data, or is masked."""
        return np.isnan(self.confidence)

    @property
    def unknown(self) -> Array:
        """Rows x columns: True where `unknown=True` left a pixel unclassified."""
        if self.novelty is None or not self._leaves_unknown:
            return np.zeros(self.confidence.shape, bool)
        return self.novelty > 1

    @property
    def doubtful(self) -> Array:
        """Rows x columns: True where `min_confidence` or `min_area` took away a pixel's class."""
        return (self.map.data == 0) & ~self.no_data & ~self.unknown

    @property
    def unclassified(self) -> dict[str, int]:
        """How many pixels are "unknown", "doubtful" and "no_data"."""
        kinds = "unknown", "doubtful", "no_data"
        return {kind: int(np.count_nonzero(getattr(self, kind))) for kind in kinds}

    @property
    def novel_share(self) -> float | None:
        """With `novelty`: the per cent of the valid pixels that are unlike the training pixels."""
        return None if self.novelty is None else _share_over_one(self.novelty)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.map.__array__(dtype, copy)


@dataclass(frozen=True, eq=False)
class Assessment(Plottable):
    """Accuracies and shares are in per cent. A figure that no label bears on is NaN.

    Attributes:
        oa: Overall accuracy. In a stratified assessment it is weighted by area, as are `kappa`,
            `producers` and `f1`.
        kappa: Cohen's kappa.
        names: The name of each class, by the map's id. The other dictionaries have its keys.
        users: Of the pixels mapped as a class, the share that belong to it.
        producers: Of the pixels that belong to a class, the share mapped as it.
        f1: The harmonic mean of those two.
        confusion: Counts of labelled pixels, with true classes in rows, in the order of `names`.
        pixels: The pixels of the map in each class.
        hectares: Their area, or None if the map's CRS does not give one.
        shares: Each class's share of the classified area.
        adjusted_shares: If stratified, the estimate of its true share.
        adjusted_hectares: The same in hectares, or None.
        margins: If stratified, 1.96 standard errors of "oa", "users", "producers",
            "adjusted_shares" and "adjusted_hectares", as Olofsson et al. give them.
        intervals: The 95% interval of each of those, as [low, high]. Unlike the margins, they hold
            for small counts, and allow for a rare error that the sample could have missed.
        n_test: The labelled pixels that were scored.
        strata: If stratified, "stored" where the sample stated its strata, and "assumed" where they
            were taken to be the map's classes.
        sampled_share: If stratified, the area that the sample was drawn from, as a share of the
            map's classified area. The accuracies and the adjusted figures are of that area.
        n_unclassified: The labelled pixels that were not scored, since the map gives them no class.
    """

    oa: float
    kappa: float
    names: dict[int, str]
    users: dict[int, float]
    producers: dict[int, float]
    f1: dict[int, float]
    confusion: Array = field(repr=False)
    pixels: dict[int, int]
    hectares: dict[int, float] | None
    shares: dict[int, float]
    n_test: int
    n_unclassified: int
    adjusted_shares: dict[int, float] | None = None
    adjusted_hectares: dict[int, float] | None = None
    margins: dict[str, Any] | None = None
    intervals: dict[str, Any] | None = None
    strata: str | None = None
    sampled_share: float | None = None

    def __repr__(self) -> str:
        figures = f"OA {self.oa:.1f}%, kappa {self.kappa:.1f}%"
        return f"Assessment({figures}, {len(self.names)} classes, {self.n_test:,} test pixels)"

    def to_dict(self) -> dict[str, Any]:
        """As plain values, for JSON."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return by_id({key: plain(item) for key, item in value.items()})
            return value.tolist() if isinstance(value, np.ndarray) else value

        return plain(vars(self))


@dataclass(frozen=True, eq=False)
class Clustering(Plottable):
    """Groups of like pixels. What each is on the ground is for you to say.

    Attributes:
        map: The cluster of every valid pixel, from 1 for about the largest, and 0 elsewhere.
        description: The method, in words.
    """

    map: ClassMap
    description: str = ""

    def __repr__(self) -> str:
        return f"Clustering({self.map._summary().replace(' classes', ' clusters')})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.map.__array__(dtype, copy)


@dataclass(frozen=True, eq=False)
class Detection(Plottable):
    """Scores, which rank the pixels. They are no probabilities.

    Attributes:
        scores: Rows x columns x targets, or x 1 for anomalies. Higher is likelier, and NaN is no
            data. If they are large and were written to a file, they are read from it when sliced.
        names: One for each band of the scores.
        hits: The strongest objects, each with its "rank", "target", "score", "pixels", and the
            "row" and "column" of its peak.
        description: The method, and the unit of its scores.
    """

    scores: Array = field(repr=False)
    names: tuple[str, ...]
    hits: list[dict[str, Any]] = field(repr=False)
    description: str
    _best: Array = field(repr=False)
    """Rows x columns: the highest score."""
    _place: Located = field(default_factory=Located, repr=False)

    def __repr__(self) -> str:
        rows, columns = self._best.shape
        what = "anomalies" if self.names == (ANOMALY,) else f"{len(self.names)} target(s)"
        return f"Detection({rows} x {columns} pixels, {what}, {len(self.hits)} hits)"


@dataclass(frozen=True, eq=False)
class Change(Plottable):
    """What changed between two dates, on the ground that both images show.

    Attributes:
        map: With labels, each pixel's class where that stayed, and otherwise a class such as
            "forest to pasture". Without, 1 for "unchanged" and 2 for "changed". 0 is unknown.
        changed: Rows x columns: True where the map shows a change.
        score: Rows x columns: how strongly the spectra differ. Over 1 is more than unchanged
            ground does, and NaN is unknown.
        areas: The area of each class of the map, by its name.
        unit: That of the areas: "hectares", or "pixels" for images without georeferencing.
        before: With labels, the classes of the first date. Otherwise None.
        after: The same for the second date. They differ only where `changed` is True.
        transitions: With labels, for each id of the map the ids that it has `before` and `after`.
    """

    map: ClassMap
    changed: Array = field(repr=False)
    score: Array = field(repr=False)
    areas: dict[str, float]
    unit: str
    before: ClassMap | None = None
    after: ClassMap | None = None
    transitions: dict[int, tuple[int, int]] = field(default_factory=dict)

    @property
    def no_data(self) -> Array:
        """Rows x columns: True where either date is masked or has no data."""
        return np.asarray(self.map.data == 0)

    def __repr__(self) -> str:
        share = np.count_nonzero(self.changed) / (np.count_nonzero(self.map.data) or 1)
        return f"Change({self.map._described(self.changed.shape, f'{share:.1%} changed')})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.map.__array__(dtype, copy)


@dataclass(frozen=True, eq=False)
class Regression(Plottable):
    """Predicted values with their 90% intervals, and how large the errors are.

    Attributes:
        errors: For each target by its name: the `rmse`, `bias`, `r2`, `rpd` and `pls_rmse` of
            samples that were held out, and their `measured` and `predicted` values.
        map: Rows x columns x targets, with NaN for no data. None if no single image was mapped.
        low: The low end of each pixel's interval, in the same form.
        high: The high end.
        novelty: Rows x columns: over 1 where a pixel is unlike the training ones.
        table: From `regress`, an array for each column of a table of the samples: those that name
            them; such as `fat`, `fat_low`, `fat_high`, `fat_measured` and `fat_outlier`;
            `novelty` and `unlike_training`. A measured sample has the prediction from when it was
            held out.
        outliers: The names of the samples whose errors are far larger than the others'.
        model: The `Model`, for other images and samples.
    """

    errors: dict[str, Errors]
    map: Cube | None = None
    low: Cube | None = field(default=None, repr=False)
    high: Cube | None = field(default=None, repr=False)
    novelty: Array | None = field(default=None, repr=False)
    table: dict[str, Array] = field(default_factory=dict, repr=False)
    outliers: list[str] = field(default_factory=list)
    model: Any = field(default=None, repr=False)

    @property
    def novel_share(self) -> float | None:
        """With a map: the per cent of its valid pixels that are unlike the training ones."""
        return None if self.novelty is None else _share_over_one(self.novelty)

    def __repr__(self) -> str:
        name, errors = next(iter(self.errors.items()))
        more = f", and {len(self.errors) - 1} more" * (len(self.errors) > 1)
        size = "{} x {} pixels, ".format(*self.map.shape) if self.map else ""
        return f"Regression({size}{name[:30]} with an RMSE of {errors.rmse:.3g}{more})"


@dataclass(frozen=True, eq=False)
class Unmixing(Plottable):
    """The fraction of each class in each pixel.

    Attributes:
        map: Rows x columns x classes, with a named band for each. A pixel's fractions are not
            negative and sum to 1, or are NaN where there is no data.
        misfit: Rows x columns: over 1 where no mixture of the classes explains the pixel.
        areas: For each class by its name, the sum of its fractions.
        unit: That of the areas: "hectares", or "pixels" for an image without georeferencing.
        errors: With a reference: for each class that it has, the "mae", "rmse" and "bias" in per
            cent of cover, and the number of "samples".
        library: With `classes`: the pure spectra that were found.
        model: The `Model`, for other images.
    """

    map: Cube
    misfit: Array = field(repr=False)
    areas: dict[str, float]
    unit: str
    errors: dict[str, dict[str, float]] = field(default_factory=dict)
    library: SpectralLibrary | None = None
    model: Any = field(default=None, repr=False)

    @property
    def unexplained_share(self) -> float:
        """The per cent of the valid pixels that no mixture explains."""
        return _share_over_one(self.misfit)

    def __repr__(self) -> str:
        return f"Unmixing({self.map._described(self.map.shape, f'{len(self.areas)} classes')})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.map.__array__(dtype, copy)


def _share_over_one(layer: Array) -> float:
    """In per cent of the valid pixels."""
    return 100 * float(np.count_nonzero(layer > 1) / np.sum(~np.isnan(layer)))
