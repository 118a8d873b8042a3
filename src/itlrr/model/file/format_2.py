"""Model files of format 2, which release 0.3.0 wrote, as documents of format 3.

That format left out the constants below. They are facts about old files, and must never change.
"""

from dataclasses import replace

import numpy as np

from itlrr.core.bands.satellites import known_bands
from itlrr.core.data.cube import Array
from itlrr.core.pixels.spectral_clusters import SpectralClusters
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.calibration import Calibration
from itlrr.learn.novelty import NoveltyView

FEATURES = {"portable": False, "error_slope": 1, "seed_rounds": 0, "binning": 1, "max_rank": 0}
ACCURACY = ("scores", "position", "validation", "left_out", "weights")
OLD_NAMES = {
    "steps.1": "bands.statistics",
    **{f"{part}.novelty": "novelty" for part in ("classifier", "mapper")},
    **{f"{part}.accuracy.{name}": name for part in ("classifier", "mapper") for name in ACCURACY},
}


def migrate(document: Field) -> Field:
    """What is not needed for the migration is left for the reader of format 3 to check."""
    bands, parameters, novelty = document["bands"], document["parameters"], document["novelty"]
    means = bands["regression"]["mean"].array("f8", None)
    calibration = Calibration.of(bool(parameters.get("calibrated").value), means)
    names = [name.text() for name in bands["names"].entries()] if bands.get("names") else None
    # Release 0.3.0 read a satellite's product as a plain folder of band files.
    is_stored = calibration.units == "counts" or known_bands(names)
    reading = {"overlap": None, "products": "band files" if is_stored else "reflectance"}
    steps = [calibration.entry()]
    if statistics := bands["statistics"]:
        clusters = _clusters(statistics, novelty["views"], len(means))
        steps.append(statistics.object() | {"kind": "date matching", "clusters": clusters})
    is_raw = document["features"]["kind"].text() == "spectra"
    predictor = document["classifier"].object() | {
        "kind": parameters["classifier"].text(("blend", "svm")),
        "accuracy": {name: document[name].value for name in ACCURACY},
        "novelty": novelty.object()
        | {"kind": "crowding" if novelty.get("views") else "nearest spectrum"},
    }
    features = {"kind": "raw"} if is_raw else document["features"].object() | FEATURES
    migrated = document.value | {"steps": steps, "features": features, "predictor": predictor}
    migrated["bands"] = bands.object() | reading
    renamed = {"predictor": document["classifier"].name}
    return replace(
        document, value=migrated, old_names={**document.old_names, **OLD_NAMES, **renamed}
    )


def _clusters(statistics: Field, views: Field, bands: int) -> dict[str, Array]:
    """From the random pixels that the novelty kept, in six components of their log scale.

    The variance that those components miss is added to every cluster.
    """
    mean, deviation = (statistics[name].array("f8", bands) for name in ("mean", "deviation"))
    spectral = [one for one in views.entries() if one["view"]["name"].value == "spectra"]
    if not spectral:
        views.refuse("a list with a view of the spectra")
    kept = NoveltyView.read(spectral[0], Sizes(bands))
    points, view = kept.random.reshape(-1, kept.random.shape[2])[:, :-1], kept.view
    spectra = points.astype(np.float64) @ np.linalg.pinv(view.axes) + view.mean
    if view.knee is not None:
        spectra = np.sign(spectra) * view.knee * np.expm1(np.minimum(np.abs(spectra), 50))
    clusters = SpectralClusters.of(spectra)
    own_mean, own_deviation = clusters.moments(clusters.shares)
    return {
        "means": clusters.means + mean - own_mean,
        "variances": clusters.variances + np.maximum(deviation**2 - own_deviation**2, 0),
        "shares": clusters.shares,
    }
