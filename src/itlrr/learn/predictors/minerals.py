"""Naming minerals by their absorption features, and telling a library of minerals from others."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.learn.estimators.absorptions import FINE, Absorptions, feature_filter
from itlrr.learn.estimators.angle import unit_rows
from itlrr.learn.estimators.base import fit_copy
from itlrr.learn.predictors.base import FitContext, Layers
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.library import check_two_classes
from itlrr.learn.samples import Samples

SHARPNESS = 30.0
"""A cosine that is higher by 0.1 makes a class twenty times as likely."""
MIN_BANDS, MAX_SPACING = 20, 20.0
"""Fewer bands, or more nm between them, do not resolve an absorption."""
MINERAL = re.compile(
    r"(?i)(?<![a-z])(?!\w*white|composite)([a-z]{3,}ite|[a-z]+(clase|cline|xene|sthene|spore|"
    r"bole|blende)|quartz|gypsum|talc|mica|olivine|epidote|diopside|topaz|garnet|tourmaline|"
    r"serpentine|opal|kaolin|feldspar|galena|beryl)s?(?![a-z])"
)
"""Most minerals' names end in -ite."""
VEGETATED, GREEN = 0.2, 0.45
"""A library is of land cover if this share of it has this NDVI."""
DEEP, ALIKE = 0.04, 0.3
"""Otherwise, it is a laboratory's if half its classes have an absorption of this depth: from 2,020
to 2,420 nm, where the air has none, or anywhere if their features' cosines are under that."""


@dataclass(frozen=True)
class LibraryAbsorptions(Classifier, kind="library absorptions"):
    """Its "novelty" is over 1 where a pixel matches no entry."""

    name, is_validated, leaves_unknown = "absorptions", False, True

    centres: Any = field(default=None, compare=False)
    """The bands' wavelengths, for the fit."""

    def describe(self, features: str, bands: int) -> str:
        return "the match of absorption features, from a library"

    def fit(self, training: Samples, context: FitContext) -> Self:
        classes, member = check_two_classes(training), fit_copy(Absorptions(self.centres), training)
        members: Any = {self.name: member}
        weights = {self.name: 1.0}
        return replace(self, classes=classes, members=members, weights=weights, sharpness=SHARPNESS)

    @property
    def matcher(self) -> Absorptions:
        (member,) = self.members.values()
        assert isinstance(member, Absorptions)
        return member

    def for_image(self, sample: Callable[[], Array]) -> Self:
        return replace(self, members=dict.fromkeys(self.members, self.matcher.for_image(sample())))

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        layers = super().layers(samples, [*wanted, "scores"])
        best = np.maximum(layers.pop("scores").max(axis=1), 0.01)
        return layers | {"novelty": (self.matcher.least_match / best).astype(np.float32)}

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        found = super().read(entry, sizes)
        if [type(member) for member in found.members.values()] != [Absorptions]:
            entry["members"].refuse("one of the kind absorptions")
        return found


def resolves_absorptions(centres: Array | None) -> bool:
    if centres is None or len(distinct := np.unique(centres)) < max(MIN_BANDS, 0.9 * len(centres)):
        return False
    return bool(np.median(np.diff(distinct)) <= MAX_SPACING)


def are_minerals(names: Sequence[str]) -> bool:
    return 2 * sum(bool(MINERAL.search(name)) for name in names) > len(names)


def is_of_minerals(spectra: Array, ids: Array, names: Sequence[str], centres: Array) -> bool:
    """By the classes' names, or else by their spectra. `centres` resolve absorptions."""
    if are_minerals(names):
        return True
    means = np.array([spectra[ids == k].mean(axis=0) for k in np.unique(ids)])
    distances = np.abs(centres[:, None] - (670, 800))
    if distances.min(axis=0).max() < MAX_SPACING:
        bands = distances.argmin(axis=0)
        pairs = (one[:, bands].T for one in (means, spectra))
        if any(np.mean(near - red > GREEN * (near + red)) >= VEGETATED for red, near in pairs):
            return False
    levels = np.abs(means).mean(axis=1, keepdims=True)
    features = (
        means @ feature_filter(centres, FINE, 30) / (np.maximum(levels, np.median(levels)) + 1e-30)
    )
    # The first and the last bands show a spectrum's slope, and no absorption.
    apart = np.abs(centres[:, None] + np.array([-40, 40]) - centres[:, None, None]).min(axis=0)
    features[:, apart.max(axis=1) > MAX_SPACING] = 0
    cosines = (unit_rows(features) @ unit_rows(features).T)[np.triu_indices(len(means), 1)]
    counts = (np.abs(centres - 2220) < 200) | (len(cosines) > 0 and np.median(cosines) < ALIKE)
    return bool(np.median(np.max(-features, axis=1, where=counts, initial=0)) >= DEEP)
