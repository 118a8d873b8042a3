"""The two halves of a restoration: one model for the whole image, and its use on any part."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene, valid_rows
from itlrr.core.runtime.threads import Job, chunks
from itlrr.errors import InputError
from itlrr.restoration import spectral
from itlrr.restoration.evidence import signal, smoother_as_given
from itlrr.restoration.lines import dead_lines, stripes
from itlrr.restoration.spatial import denoise
from itlrr.restoration.spectral import NoiseModel

SAMPLE = 12_000
CHUNK = 1024
RARE = 1.5
"""A pixel keeps what the model misses, as far as that exceeds this many times the noise."""


def check_bands(bands: int) -> None:
    if bands < spectral.MIN_BANDS:
        raise InputError(
            f"Restoration tells noise from signal by comparing bands, and needs at least "
            f"{spectral.MIN_BANDS}. This cube has {bands} that can be used. Give it more of its "
            "bands, or smooth it with an ordinary image filter."
        )


def check_pixels(pixels: int, bands: int) -> None:
    if pixels < 2 * bands:
        raise InputError(
            f"To measure the noise of {bands} bands, restoration needs {2 * bands} pixels that "
            f"hold data, and this cube has {pixels}. Give a larger part of the image, or fewer "
            "bands."
        )


def lit(scene: Scene) -> Scene:
    """Without the pixels that are 0 in every band: they are padding, and have no noise."""
    some = np.count_nonzero(scene.spectra, axis=1) > 0
    if some.all():
        return scene
    return Scene(scene.spectra[some], scene.image(some, False), scene.bands)


def draw_sample(scene: Scene, share: float, job: Job) -> Array:
    """Spectra to fit the model to. Stripes are roughly removed, or it would learn them."""
    spectra = scene.spectra
    rows = np.random.default_rng(0).permutation(len(spectra))[: int(np.ceil(share * len(spectra)))]
    mean, spread = spectral.standardisation(spectra[rows])
    misfit = np.empty_like(spectra)
    parts = chunks(len(spectra), CHUNK)
    smooth = job.thread_map(
        lambda part: spectral.running_median(spectra[part], mean, spread), parts
    )
    for done, (part, values) in enumerate(zip(parts, smooth, strict=True), 1):
        misfit[part] = spectra[part] - values
        job.progress("Estimating the noise", done, len(parts))
    return spectra[rows] - np.where(
        dead_lines(scene)[rows], misfit[rows], stripes(scene, misfit)[rows]
    )


def restore_scene(scene: Scene, model: NoiseModel, floor: float, job: Job) -> tuple[Array, Array]:
    """The clean spectra, none below `floor`, and the faults that were taken out of them."""
    spectra, dead = scene.spectra, dead_lines(scene)
    filled, misfit, outliers = np.empty_like(spectra), np.empty_like(spectra), np.empty_like(dead)
    parts = chunks(len(spectra), CHUNK)

    def sweep(stage: str, offsets: Array) -> None:
        def clean(part: slice) -> None:
            given = spectra[part] - offsets[part]
            filled[part], outliers[part], misfit[part] = spectral.remove_outliers(
                model, given, dead[part]
            )

        for done, _ in enumerate(job.thread_map(clean, parts), 1):
            job.progress(stage, done, len(parts))

    sweep("Finding outliers", np.zeros((len(spectra), 1), np.float32))
    faults = stripes(scene, misfit) * model.noise
    if faults.any():
        sweep("Removing stripes", faults)
    scores = filled @ model.axes
    filled -= scores @ model.axes.T
    energy = np.einsum("ij,ij->i", filled, filled)[:, None]
    filled *= np.maximum(1 - RARE * spectra.shape[1] / np.maximum(energy, 1e-20), 0)
    modelled = np.matmul(denoise(scene, scores, job), model.axes.T, out=misfit)
    filled += modelled
    filled *= model.noise
    filled += model.mean
    # A 0 where much was expected is a dropout, however many bands or pixels share it.
    lost = dead | (outliers & (spectra == 0) & (filled > model.mean / 2))
    for part in parts:
        misfit[part] = model.whiten(spectra[part] - faults[part]) - modelled[part]
    misfit[lost] = np.nan
    real = valid_rows(signal(scene.image(misfit)), scene.valid)
    destriped = np.subtract(spectra, faults, out=misfit)
    np.copyto(filled, destriped, where=real)
    outliers &= ~real
    smooth = smoother_as_given(destriped, filled, outliers) & ~lost
    np.copyto(filled, destriped, where=smooth)
    np.maximum(filled, floor, out=filled)
    np.subtract(spectra, filled, out=faults, where=outliers & ~smooth)
    return filled, faults
