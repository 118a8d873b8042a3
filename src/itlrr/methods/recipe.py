"""A method with its options, from all the ways in which a caller can name them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from itlrr.core.api.types import ParamsLike
from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array, Cube, location
from itlrr.core.pixels.scene import Scene, gather
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.runtime.threads import Job
from itlrr.core.steps.base import after_steps
from itlrr.errors import InputError, check_name
from itlrr.methods import anomalies
from itlrr.methods.base import Extractor, Features, Precomputed, Representation
from itlrr.methods.images import transform_image
from itlrr.methods.inputs import on_one_scale, with_shared_bands
from itlrr.methods.irregular import PRESETS
from itlrr.methods.multiscale import LIGHT, MEDIUM
from itlrr.methods.parameters import read_parameters
from itlrr.methods.table import DEFAULT, METHODS, TRANSFERABLE, Method
from itlrr.tiles.budget import Demand, Resources, copies
from itlrr.tiles.run import Run, open_run

CubeFunction = Callable[[Array], Any]


@dataclass(frozen=True)
class Recipe:
    method: Method
    options: dict[str, Any]
    named: bool = True
    """False if the caller left the method to the default."""

    @property
    def parameters(self) -> dict[str, Any]:
        """The method's name and all its options."""
        return {"method": self.method.name, **self.method.options, **self.options}

    @cached_property
    def key(self) -> tuple[int, str]:
        """Equal for recipes that give the same features, for as long as both exist."""
        function = self.method._function
        # A caller's function is known by its identity, since its name says nothing.
        function = function.args[0] if isinstance(function, partial) else function
        return id(function), fingerprint(self.parameters)

    def demand(self, why_not_tileable: str = "", mapping: bool = False) -> Demand:
        """`why_not_tileable` names what, beside the method, forbids tiles.

        With `mapping`, the caller needs no image of the features.
        """
        if self.options.get("exact"):
            return Demand(copies(40), "exact=True")
        if self.options.get("variant") == "release":
            why_not_tileable = "the variant release"
        if not (self.method.is_transferable or self.method.tiles):
            why_not_tileable = why_not_tileable or f"the method {self.method.name}"
        streamed, has_regions = mapping and self.method.is_transferable, self.method.name != "raw"
        return Demand(
            self.method.memory, why_not_tileable, streamed=streamed, has_regions=has_regions
        )

    def open(
        self, cube: Cube, resources: Resources, why_not_tileable: str = ""
    ) -> AbstractContextManager[Run]:
        return open_run(cube, self.demand(why_not_tileable), resources, self.parameters)

    def why_not_transferable(self, why_not_tileable: str) -> str:
        """What ties a model to its one image: the predictor's reason, or the method. Or empty."""
        return why_not_tileable or f"the method {self.method.name}" * (
            not self.method.is_transferable
        )

    def check_transferable(self, why_not_tileable: str) -> None:
        if reason := self.why_not_transferable(why_not_tileable):
            raise InputError(
                f"A model with {reason} cannot be carried to another image, since it is solved for "
                f"one image as a whole. Use the defaults or the method "
                f"{' or '.join(TRANSFERABLE)}, or classify each image with its own labels."
            )

    def with_default(self, features: str) -> "Recipe":
        """`features` are a predictor's `default_features`. What the caller chose holds."""
        if self.method is not METHODS[DEFAULT]:
            return self
        if features == "raw" and not (self.named or self.options):
            return make_recipe("raw")
        usual = {"light": LIGHT, "medium": MEDIUM}.get(features)
        return replace(self, options=usual | self.options) if usual else self

    def __call__(self, scene: Scene, job: Job) -> Features:
        """For a method that takes a whole image."""
        return self.method._function(scene, job, **self.options)

    def fit(self, runs: Sequence[Run]) -> Extractor:
        """A method that is not transferable takes one run, and is solved for it."""
        if self.method.is_transferable:
            return self.method._function(runs, **self.options)
        (run,) = runs
        return Precomputed(self._solve(run))

    def represent(self, run: Run) -> Representation:
        """For a run as it was opened. Only the method "raw" keeps layers in their own units."""
        if self.method.name == "raw":
            return transform_image(self.fit([run]), run)
        if self.method.is_transferable:
            (run,) = with_shared_bands([run], ["the image"])[1]
            return transform_image(self.fit([run]), run)
        # These give a feature for each band, so a dead one stays.
        return self._solve(on_one_scale(Bands.of(run.cube, run.survey.usable), [run])[1][0])

    def _solve(self, run: Run) -> Representation:
        if not run.is_whole and self.method.tiles:
            return self.method.tiles(run, **self.method.options | self.options)
        dtype = np.float64 if self.options.get("exact") else np.float32
        scene = after_steps(run.steps, gather(run.cube, run.survey, dtype))
        values, segments, residuals, _ = self(scene, run.job)
        features = Cube(scene.image(values), **location(run.cube))
        return Representation(features, run.valid, segments, residuals)

    def record(self) -> dict[str, Any]:
        """The method and all its options as plain values, for an output's metadata."""
        items = self.parameters.items()
        return {k: _plain(v) for k, v in items}


def _plain(option: Any) -> Any:
    if isinstance(option, Sequence) and not isinstance(option, str):
        option = [_plain(item) for item in option]
        return "label map" if any(isinstance(item, list) for item in option) else option
    return "label map" if np.ndim(option) > 1 else np.array(option).tolist()


def make_recipe(
    method: str | CubeFunction | None = None,
    preset: str | None = None,
    params: ParamsLike | None = None,
    options: Mapping[str, Any] | None = None,
) -> Recipe:
    """Options override the parameter file, which overrides the preset."""
    chosen: dict[str, Any] = {}
    if preset is not None:
        check_name("preset", preset, PRESETS)
        method = _agree(method, "itlrr", "A preset")
        chosen |= PRESETS[preset]
    if isinstance(params, Mapping):
        chosen |= params
    elif params is not None:
        named, stored = read_parameters(params)
        method = _agree(method, named, str(params))
        chosen |= stored
    chosen |= options or {}
    if callable(method):
        name = getattr(method, "__name__", "function")
        return Recipe(Method(name, partial(_call, method), "The caller's function", ""), chosen)
    check_name("method", method or DEFAULT, METHODS)
    entry = METHODS[method or DEFAULT]
    for key, value in chosen.items():
        if key not in entry.options:
            owner = next((name for name, other in METHODS.items() if key in other.options), None)
            raise InputError(
                f"The method {entry.name} has no option {key!r}. Its options are: "
                f"{', '.join(entry.options) or 'none'}."
                + (f" For {key}, choose the method {owner}." if owner else "")
            )
        if isinstance(entry.options[key], bool) and not isinstance(value, bool | np.bool_):
            raise InputError(f"{key} must be true or false, not {value!r}.")
    return Recipe(entry, chosen, bool(method))


def _agree(method: str | CubeFunction | None, implied: str, source: str) -> str:
    if method not in (None, implied):
        raise InputError(
            f"{source} is for the method {implied}, not {method}. Leave one of them out."
        )
    return implied


def _call(function: CubeFunction, scene: Scene, job: Job, **options: Any) -> Features:
    result = np.asarray(function(scene.image(scene.spectra), **options))
    if result.ndim != 3 or result.shape[:2] != scene.valid.shape or result.dtype.kind not in "biuf":
        raise InputError(
            f"The method returned {result.dtype} values of shape {result.shape}. It must return "
            f"real numbers of shape {scene.valid.shape[0]} x {scene.valid.shape[1]} x features."
        )
    if not np.isfinite(values := result[scene.valid].astype(np.float32)).all():
        raise InputError("The method returned NaN or infinity at valid pixels. It must not.")
    return Features(values)


ANOMALIES = Recipe(
    Method(
        "regions", anomalies.fit_anomalies, "", "", is_transferable=True, memory=anomalies.memory
    ),
    {},
)
"""The recipe of the anomaly score. It is not among the methods that a caller can name."""
