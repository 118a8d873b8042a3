"""The two halves of a restoration: one model for the whole image, and its use on any part."""

import numpy as np

from itlrr.cube import Array
from itlrr.errors import InputError
from itlrr.restoration import spectral
from itlrr.restoration.lines import dead_lines, stripes
from itlrr.restoration.spatial import denoise
from itlrr.restoration.spectral import Model
from itlrr.runtime import Job, chunks
from itlrr.scene import Scene

SAMPLE = 12_000
CHUNK = 1024
RARE = 1.5
"""A pixel keeps what the model misses, as far as that exceeds this many times the noise."""


def check_size(pixels: int, bands: int) -> None:
    if bands < spectral.MIN_BANDS or pixels < 2 * bands:
        raise InputError(
            f"Restoration tells noise from signal by comparing bands, and needs at least "
            f"{spectral.MIN_BANDS} of them, and twice as many valid pixels as bands. This cube has "
            f"{bands} band(s) and {pixels} pixel(s). Give a larger one."
        )


def draw_sample(scene: Scene, share: float, job: Job) -> Array:
    """Spectra to fit the model to. Stripes are roughly removed, or it would learn them."""
    spectra = scene.spectra
    rows = np.random.default_rng(0).permutation(len(spectra))[: int(np.ceil(share * len(spectra)))]
    mean, spread = spectral.standardisation(spectra[rows])
    misfit = np.empty_like(spectra)
    parts = chunks(len(spectra), CHUNK)
    smooth = job.run(lambda part: spectral.running_median(spectra[part], mean, spread), parts)
    for done, (part, values) in enumerate(zip(parts, smooth, strict=True), 1):
        misfit[part] = spectra[part] - values
        job.progress("Estimating the noise", done, len(parts))
    return spectra[rows] - np.where(
        dead_lines(scene)[rows], misfit[rows], stripes(scene, misfit)[rows]
    )


def restore_scene(scene: Scene, model: Model, job: Job) -> tuple[Array, Array]:
    """The clean spectra, and the faults that were taken out of them. The rest is noise."""
    spectra, dead = scene.spectra, dead_lines(scene)
    filled, misfit, outliers = np.empty_like(spectra), np.empty_like(spectra), np.empty_like(dead)
    parts = chunks(len(spectra), CHUNK)

    def sweep(stage: str, offsets: Array) -> None:
        def clean(part: slice) -> None:
            given = spectra[part] - offsets[part]
            refilled, odd, misfit[part] = spectral.remove_outliers(model, given, dead[part])
            real = spectral.gradual(odd, misfit[part] * model.noise) & ~dead[part]
            filled[part], outliers[part] = (
                np.where(real, model.whiten(given), refilled),
                odd & ~real,
            )

        for done, _ in enumerate(job.run(clean, parts), 1):
            job.progress(stage, done, len(parts))

    sweep("Finding outliers", np.zeros((len(spectra), 1), np.float32))
    faults = stripes(scene, misfit) * model.noise
    if faults.any():
        sweep("Removing stripes", faults)
    scores = filled @ model.axes
    filled -= scores @ model.axes.T
    energy = np.einsum("ij,ij->i", filled, filled)[:, None]
    filled *= np.maximum(1 - RARE * spectra.shape[1] / np.maximum(energy, 1e-20), 0)
    filled += denoise(scene, scores, job) @ model.axes.T
    filled *= model.noise
    filled += model.mean
    np.subtract(spectra, filled, out=faults, where=outliers)
    return filled, faults
