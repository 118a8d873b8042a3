"""One classifier for the whole scene: trained on pixels from every tile, and applied to each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.learn.base import Pixels
from itlrr.learn.mapping import Mapper, Prediction
from itlrr.scene import Scene
from itlrr.tiles.mosaic import Mosaic
from itlrr.tiles.run import Piece, TiledRun


def _own(piece: Piece, features: Mosaic) -> Pixels:
    """The valid pixels of a tile's core."""
    values = features[piece.tile.core][piece.found.valid[piece.tile.inner]]
    return Pixels(values, None if piece.source is None else piece.scene().spectra[piece.in_core])


def _pick(piece: Piece, features: Mosaic, pixels: Array) -> tuple[Array, Pixels | None]:
    rows, columns = piece.tile.core
    core = np.arange(rows.start, rows.stop)[:, None] * features.shape[1]
    core = (core + np.arange(columns.start, columns.stop))[piece.found.valid[piece.tile.inner]]
    own = np.flatnonzero(np.isin(pixels, core))
    return own, _own(piece, features).take(np.searchsorted(core, pixels[own])) if len(own) else None


def _predict(piece: Piece, features: Mosaic, mapper: Mapper, keep: bool) -> dict[str, Any]:
    said, confidence, probabilities = mapper.predict(_own(piece, features), keep)
    core = Scene(said, piece.found.valid[piece.tile.inner], np.empty(0))
    kept = {"probabilities": core.image(probabilities)} if keep else {}
    return {"said": core.image(said, 0), "confidence": core.image(confidence), **kept}


@dataclass(frozen=True)
class TiledPixels:
    """A scene's pixels, with features that lie in the work folder."""

    run: TiledRun
    features: Mosaic
    with_spectra: bool
    scene = None

    def at(self, pixels: Array) -> Pixels:
        results = self.run.each(
            "Collecting labels", _pick, self.features, pixels, with_data=self.with_spectra
        )
        places, parts = zip(*((own, part) for own, part in results if len(own)), strict=True)
        fields = (None if f[0] is None else np.concatenate(f) for f in zip(*parts, strict=True))
        return Pixels._make(fields).take(np.argsort(np.concatenate(places)))

    def predict(self, mapper: Mapper, keep: bool) -> Prediction:
        """As images. Tiles that another classifier finished are not reused."""
        import joblib

        run, stage = self.run, f"map-{joblib.hash((mapper, keep))}"
        arguments = self.features, mapper, keep
        run.stage(stage, "Classifying", _predict, *arguments, with_data=self.with_spectra)
        said = np.zeros(run.valid.shape, mapper.classes.dtype)
        confidence = np.full(run.valid.shape, np.nan, np.float32)
        for tile, saved in zip(run.tiles, run.load(stage, "said", "confidence"), strict=True):
            said[tile.core], confidence[tile.core] = saved["said"], saved["confidence"]
        kept = Mosaic(run, stage, "probabilities", cores=True) if keep else None
        return Prediction(said, confidence, kept)
