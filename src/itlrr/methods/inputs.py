"""What a method is given of an image: its bands that vary, on one scale, or those of a model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.matching import shared_bands
from itlrr.core.bands.names import derived_bands
from itlrr.core.bands.stacks import common_scale, dead_bands, is_spectrum
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.probe import Probe
from itlrr.core.pixels.scene import Scene, checked_survey, gather
from itlrr.core.steps.affine import Affine, picking
from itlrr.core.steps.band_conversion import conversion
from itlrr.core.steps.base import after_steps, apply_steps
from itlrr.errors import notice
from itlrr.tiles.run import Run


def with_bands(run: Run, bands: Bands, name: str) -> Run:
    """The run with its spectra converted to these bands. `name` is its image's, for messages."""
    run = _without_dead_bands(run, name, spared=derived_bands(run.cube))
    return replace(run, steps=conversion(bands, Bands.of(run.cube, run.survey.usable), name))


def with_shared_bands(
    runs: Sequence[Run], names: Sequence[str], as_stored: bool = False
) -> tuple[Bands, list[Run]]:
    """The bands of the first image that all have, and the runs converted to them.

    Unless they are wanted `as_stored`, dead bands go, and layers in other units are rescaled.
    """
    # The slope of flat ground, or a distance to water, may rightly be one value in one image.
    runs = [
        run
        if as_stored
        else _without_dead_bands(run, name, derived_bands(run.cube) & (len(runs) > 1))
        for run, name in zip(runs, names, strict=True)
    ]
    own = [Bands.of(run.cube, run.survey.usable) for run in runs]
    bands = shared_bands(own, names)
    converts = [picking(bands.usable[own[0].usable])]
    converts += [conversion(bands, *pair) for pair in zip(own[1:], names[1:], strict=True)]
    runs = [replace(run, steps=one) for run, one in zip(runs, converts, strict=True)]
    bands = replace(bands, image="")
    return (bands, runs) if as_stored else on_one_scale(bands, runs)


def on_one_scale(bands: Bands, runs: list[Run]) -> tuple[Bands, list[Run]]:
    """For runs that give these bands."""
    if is_spectrum(runs[0].cube, bands.usable):
        return bands, runs
    probe = Probe(*np.concatenate([_probe(run) for run in runs], axis=1))
    if (scale := common_scale(runs[0].cube, bands.usable, probe)) is None:
        return bands, runs
    runs = [run.then(Affine(*scale)) for run in runs]
    return replace(bands, gains=scale[0], offsets=scale[1]), runs


def probe_spectra(run: Run) -> Array:
    """About 2,000 of the run's spectra, from a few rows. They do not depend on the tiles."""
    probe = Probe.of(run.cube, run.survey)
    filled = np.where(np.isnan(probe.values), probe.mean, probe.values)
    return apply_steps(run.steps, filled.astype(np.float32))


def _probe(run: Run) -> Array:
    probe = Probe.of(run.cube, run.survey)
    if not run.steps:
        return np.array(probe)
    filled = (np.where(np.isnan(one), probe.mean, one) for one in probe)
    return np.array([apply_steps(run.steps, one) for one in filled], float)


def _without_dead_bands(run: Run, name: str, spared: Array) -> Run:
    if not (dead := dead_bands(run.cube, run.survey) & ~spared).any():
        return run
    notice(
        f"Left out band(s) {describe_bands(dead, run.cube.band_names)} of {name} as empty: every "
        "pixel has the same value there."
    )
    return replace(run, survey=replace(run.survey, usable=run.survey.usable & ~dead))


def scaled_scene(cube: Cube) -> Scene:
    """The valid pixels of a whole image, with its layers on one scale."""
    survey = checked_survey(cube)
    scene = gather(cube, survey)
    if is_spectrum(cube, survey.usable):
        return scene
    scale = common_scale(cube, survey.usable, Probe.of(cube, survey))
    return scene if scale is None else after_steps((Affine(*scale),), scene)
