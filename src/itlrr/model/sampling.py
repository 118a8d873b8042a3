"""The pixels that a predictor is fitted to: the labelled ones, and random ones for the map."""

from collections.abc import Sequence

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.ground import Ground
from itlrr.learn.predictors.base import Predictor
from itlrr.learn.samples import Samples
from itlrr.model.features import ImageFeatures
from itlrr.tiles.grid import MIN_SAMPLED, Bounds, flat_indices, representatives
from itlrr.tiles.run import Run


def draw_background(
    run: Run,
    labelled: list[Bounds],
    share: float,
    rng: np.random.Generator,
    seed: int,
    least: int = MIN_SAMPLED,
) -> Array:
    """The rising flat indices of about this share of an image's valid pixels.

    They come from the `labelled` tiles, and from `least` or more that stand for the others. A tile
    gives the same pixels, or fewer of them, when more labels are added, so that it need not be
    solved again.
    """

    def count(tiles: list[Bounds]) -> int:
        return round(share * sum(np.count_nonzero(run.valid[tile.core]) for tile in tiles))

    def draw(tile: Bounds, size: int, rng: np.random.Generator) -> Array:
        pool = flat_indices(run.valid[tile.core], tile.core, run.valid.shape[1])
        return rng.choice(pool, min(size, len(pool)), replace=False)

    drawn = []
    for chosen, stretch in representatives(run.tiles, run.valid, least):
        own = [tile for tile in stretch if tile in labelled and tile != chosen]
        rest = [tile for tile in stretch if tile not in own]
        drawn.append(draw(chosen, count(stretch), rng)[: count(rest)])
        drawn += [draw(t, count([t]), np.random.default_rng([seed, t.number])) for t in own]
    return np.sort(np.concatenate(drawn))


def gather_background(image: ImageFeatures, predictor: Predictor) -> Samples:
    """Compute and keep the random pixels that any fit of this predictor on one image needs."""
    seed, share = predictor.background_seed, predictor.n_random / np.count_nonzero(image.run.valid)
    drawn = draw_background(image.run, [], share, np.random.default_rng(seed), seed)
    return image.at(drawn, "Solving", keep=True)


def gather_samples(
    images: Sequence[ImageFeatures],
    ground: Ground,
    training: Samples,
    predictor: Predictor,
    keep: bool,
) -> tuple[Samples, Samples]:
    """The training pixels with their features and spectra, and the same of random pixels.

    `keep` is that of `ImageFeatures.at`.
    """
    rng = np.random.default_rng(seed := predictor.background_seed)
    share = predictor.n_random / sum(np.count_nonzero(image.run.valid) for image in images)
    labelled, random = [], []
    for k, image in enumerate(images):
        own = training.pixels[training.images == k]
        drawn = draw_background(image.run, image.holding(own), share, rng, seed)
        both = image.at(np.concatenate([own, drawn]), "Solving at the labels", keep)
        labelled.append(both.take(slice(len(own))))
        random.append(both.take(slice(len(own), None)))
    background = Samples.at([part.pixels for part in random], ground)
    return with_values(training, labelled), with_values(background, random)


def with_values(samples: Samples, parts: list[Samples]) -> Samples:
    values = Samples.joined(parts) if len(parts) > 1 else parts[0]
    return samples._replace(features=values.features, spectra=values.spectra)
