"""TensorSSA (Fu et al., 2023): tubal rank 1 over each pixel's most similar neighbours."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job, chunks
from itlrr.errors import InputError, check_integer
from itlrr.methods.base import Features
from itlrr.methods.convex import normalise


def similar_places(scene: Scene, row: Array, radius: int, count: int, job: Job) -> Array:
    """count x pixels: places in the padded grid `row`, nearest in spectral angle first."""
    length = np.linalg.norm(scene.spectra, axis=1, keepdims=True)
    direction = scene.spectra / np.where(length > 0, length, 1)
    span, width = np.arange(-radius, radius + 1), row.shape[1]
    offsets = (span[:, None] + width * span).ravel()  # the row changes fastest, which breaks ties
    down, across = np.nonzero(scene.valid)
    centres = (down + radius) * width + across + radius

    def choose(part: slice) -> Array:
        places = centres[part, None] + offsets
        steps = direction[row.flat[places]] - direction[part, None]
        distance = np.einsum("nkb,nkb->nk", steps, steps)
        distance[:, len(offsets) // 2] = -1
        # The pixel itself stands in for an invalid neighbour, in last place.
        absent = row.flat[places] < 0
        distance[absent], places = np.inf, np.where(absent, centres[part, None], places)
        return np.take_along_axis(places, distance.argsort(axis=1, kind="stable")[:, :count], 1)

    return np.concatenate(list(job.thread_map(choose, chunks(len(centres), 32)))).T.copy()


def tensorssa(scene: Scene, job: Job, *, radius: int = 4, neighbours: int = 49) -> Features:
    from scipy.fft import irfft, rfft

    if check_integer("neighbours", neighbours) > (2 * check_integer("radius", radius) + 1) ** 2:
        raise InputError(
            f"A window of radius {radius} has fewer than {neighbours} pixels. Raise radius, or "
            "lower neighbours."
        )
    level = normalise(scene.spectra)
    row = np.pad(scene.image(np.arange(len(scene.spectra)), -1), radius, "symmetric")
    places = similar_places(scene, row, radius, neighbours, job)
    sources, centres = row.flat[places], places[0]
    hits = np.bincount(places.ravel())[centres]
    spectrum = rfft(scene.spectra).T.copy()

    def rank_one(values: Array) -> Array:
        matrix = values[sources]
        top = np.linalg.eigh(matrix @ matrix.conj().T)[1][:, -1]
        fitted = np.outer(top, top.conj() @ matrix).ravel()
        real, imaginary = (np.bincount(places.ravel(), part) for part in (fitted.real, fitted.imag))
        return (real[centres] + 1j * imaginary[centres]) / hits

    for k, result in enumerate(job.thread_map(rank_one, spectrum)):
        spectrum[k] = result
        job.progress("Solving", k + 1, len(spectrum))
    return Features(irfft(spectrum.T, scene.spectra.shape[1]) * level)
