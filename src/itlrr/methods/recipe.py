"""A method with its options, from all the ways in which a caller can name them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.arguments import ParamsLike
from itlrr.core.band_set import Bands
from itlrr.core.cube import Array, Cube, location
from itlrr.core.fingerprints import fingerprint
from itlrr.core.runtime import Job
from itlrr.core.scene import Scene, gather
from itlrr.errors import InputError, check_name
from itlrr.methods.base import Extractor, Features, Precomputed, Representation
from itlrr.methods.images import transform_image
from itlrr.methods.inputs import on_one_scale, with_shared_bands
from itlrr.methods.irregular import PRESETS
from itlrr.methods.parameters import read_parameters
from itlrr.methods.table import DEFAULT, METHODS, Method
from itlrr.tiles.budget import Demand, Resources, copies
from itlrr.tiles.run import Run, open_run
from itlrr.tiles.store import remove_if_empty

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

    def demand(self, obstacle: str = "", mapping: bool = False) -> Demand:
        """`obstacle` names what, beside the method, forbids tiles.

        With `mapping`, the caller needs no image of the features.
        """
        if self.options.get("exact"):
            return Demand(copies(40), "exact=True")
        if self.options.get("variant") == "release":
            obstacle = "the variant release"
        if not (self.method.carried or self.method.tiles):
            obstacle = obstacle or f"the method {self.method.name}"
        streamed, has_regions = mapping and self.method.carried, self.method.name != "raw"
        return Demand(self.method.memory, obstacle, streamed=streamed, has_regions=has_regions)

    def open(
        self, cube: Cube, resources: Resources, obstacle: str = "", mapping: bool = False
    ) -> AbstractContextManager[Run]:
        return open_run(cube, self.demand(obstacle, mapping), resources, self.parameters)

    @contextmanager
    def open_all(
        self, cubes: Sequence[Cube], resources: Resources, mapping: bool = False
    ) -> Iterator[list[Run]]:
        """Of several images, each has a work folder of its own, and one is in memory at a time."""
        with ExitStack() as stack:
            if len(cubes) == 1:
                yield [stack.enter_context(self.open(cubes[0], resources, mapping=mapping))]
                return
            if work := resources.work:
                stack.callback(remove_if_empty, Path(work))
            runs = []
            for k, cube in enumerate(cubes, 1):
                share = replace(resources, work=work and Path(work, f"image-{k}"))
                runs.append(stack.enter_context(self.open(cube, share, mapping=mapping)))
            yield [replace(run, memo=None) for run in runs]

    def __call__(self, scene: Scene, job: Job) -> Features:
        """For a method that takes a whole image."""
        return self.method._function(scene, job, **self.options)

    def fit(self, runs: Sequence[Run]) -> Extractor:
        """A method that cannot be carried takes one run, and is solved for it."""
        if self.method.carried:
            return self.method._function(runs, **self.options)
        (run,) = runs
        return Precomputed(None, self._solve(run))

    def represent(self, run: Run) -> Representation:
        """For a run as it was opened. Only the method "raw" keeps layers in their own units."""
        if self.method.name == "raw":
            return transform_image(self.fit([run]), run)
        if self.method.carried:
            (run,) = with_shared_bands([run], ["the image"])[1]
            return transform_image(self.fit([run]), run)
        # These give a feature for each band, so a dead one stays.
        return self._solve(on_one_scale(Bands.of(run.cube, run.survey.usable), [run])[1][0])

    def _solve(self, run: Run) -> Representation:
        if not run.is_whole and self.method.tiles:
            return self.method.tiles(run, **self.method.options | self.options)
        dtype = np.float64 if self.options.get("exact") else np.float32
        scene = gather(run.cube, run.survey, dtype).converted(run.convert)
        values, segments, residuals = self(scene, run.job)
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
