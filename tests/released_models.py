"""The models that each release freezes, and the images that they map.

    python tests/released_models.py tests/fixtures/RELEASE

writes them with the installed itlrr, or where they exist only their maps. The maps of 0.2.0 and
0.3.0 were recorded on Linux without AVX-512. The images are parts of Indian
Pines, which comes with TensorLy: only real texture makes a map depend on every parameter.
"""

import sys
import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np

import itlrr

CUBE, TRUTH = (
    np.load(files("tensorly") / f"datasets/data/Indian_pines_{part}.npy")
    for part in ("corrected", "gt")
)
CENTRES = np.linspace(400, 2400, 200)
FIRST, SECOND, OTHER = np.s_[:72, :72], np.s_[72:, 30:110], np.s_[20:116, 20:116]


def image(window, bands=slice(None), shift=0):
    return itlrr.Cube(CUBE[window][:, :, bands], CENTRES[bands] + shift)


def labels(window):
    """Every seventh pixel, down and across."""
    sparse = np.zeros_like(TRUTH)
    sparse[::7, ::7] = TRUTH[::7, ::7]
    return itlrr.ClassMap(sparse[window], {2: "Maïs"}, {2: (250, 200, 0)})


def large():
    """Over 512 x 512 pixels, so that it is mapped in tiles unasked.

    Mirror images tie when they are segmented, and rounding would decide. The noise parts them.
    """
    data = np.pad(CUBE[:, :, ::25], ((0, 375), (0, 375), (0, 0)), "symmetric")
    return itlrr.Cube(data + np.random.RandomState(0).normal(0, 5, data.shape), CENTRES[::25])


MODELS = {
    "200-bands": lambda: itlrr.train(image(FIRST), labels(FIRST)),
    "two-images": lambda: itlrr.train(
        [image(FIRST, np.s_[::25]), image(SECOND, np.s_[::25])],
        [labels(FIRST), labels(SECOND)],
        components=24,
    ),
    "svm": lambda: itlrr.train(
        image(FIRST, np.s_[::10]), labels(FIRST), classifier="svm", components=24
    ),
    "raw": lambda: itlrr.train(image(FIRST, np.s_[::10]), labels(FIRST), "raw"),
}
MAPS = {
    "200-bands": ("200-bands", lambda: image(OTHER), {}),
    "resampled": ("200-bands", lambda: image(OTHER, np.s_[4:], shift=3), {"adapt": False}),
    "two-images": ("two-images", lambda: image(OTHER, np.s_[::25]), {}),
    "large": ("two-images", large, {}),
    "svm": ("svm", lambda: image(OTHER, np.s_[::10]), {}),
    "tiled": ("svm", lambda: image(OTHER, np.s_[::10]), {"tile": 48}),
    "raw": ("raw", lambda: image(OTHER, np.s_[::10]), {}),
}
"""Each map's model, its image, and the options of `predict`."""


def layers(model, name):
    """The classes, the confidence and the novelty, at up to 104 x 104 evenly spaced pixels."""
    _, cube, options = MAPS[name]
    result = model.predict(cube(), **options)
    step = -(-len(result.confidence) // 104)
    return np.array([result.map.data, result.confidence, result.novelty])[:, ::step, ::step]


if __name__ == "__main__":
    warnings.simplefilter("ignore", itlrr.Notice)
    folder = Path(sys.argv[1])
    for name, train in MODELS.items():
        if not (folder / f"{name}.itlrr").exists():
            train().save(folder / f"{name}.itlrr")
    maps = {
        name: layers(itlrr.load_model(folder / f"{model}.itlrr"), name).astype(np.float16)
        for name, (model, _, _) in MAPS.items()
    }
    np.savez_compressed(folder / "maps.npz", **maps)
