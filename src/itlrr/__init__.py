"""Class maps, features and restoration for hyperspectral images, from a few labels or none.

itlrr implements Irregular Tensor Low-Rank Representation: a cube is cut into superpixels, each is
made low-rank as a tensor, and a global term keeps the classes apart. Cubes are rows x columns x
bands. Functions take them as arrays or as files, such as ENVI or GeoTIFF.

To make a map and know its accuracy:
    label (paint labels in the browser), classify, suggest (where to label next), assess, and
    Session (to try many sets of labels)
To map other images:
    train, load_model, Model.predict, Model.predict_many, Project (labels on many images)
To see what differs between two dates:
    change
From a raw scan to a table:
    calibrate, measure
To predict a measured value, with its interval:
    regress, Model.predict_samples, Regressor (for scikit-learn)
For the fractions of classes, and for indices such as NDVI:
    unmix, index, list_indices
Without labels, or with reference spectra:
    cluster, detect, read_spectra, spectra (a library from labels)
To inspect and prepare a cube, or get features for your own classifier:
    read, read_labels, write, info, restore, represent, FeatureExtractor, superpixels, ers,
    decompose
To compare methods:
    evaluate, tune, list_methods, reproduce

`example` gives a tiny scene to try them on.

Bad input raises `InputError`. What was guessed or left out is reported as a `Notice` warning.

Examples:
    >>> import itlrr
    >>> cube, labels = itlrr.example()
    >>> itlrr.classify(cube, labels).map
    ClassMap(30 x 40 pixels, 2 classes)
"""

import lazy_loader

from itlrr.core.version import __version__ as __version__

# The names in __init__.pyi are imported on first use, so that `itlrr --help` does not load NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
