"""Features that wait on the disk, for images that take turns in the memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from itlrr.core.data.cube import Array
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.errors import InputError
from itlrr.learn.samples import Samples
from itlrr.methods.base import Extractor, Features
from itlrr.model.features import MAX_STORED
from itlrr.tiles.store import Folder
from itlrr.tiles.tile import Tile


class FeatureFiles:
    """A work folder. Tiles are kept while there is room, and the far smaller samples always."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._used = folder, 0
        self._room = min(MAX_STORED, folder.free_space() / 4)

    def samples(self, key: object, compute: Callable[[], Samples]) -> Samples:
        if self.has(key):
            return Samples(**self._folder.load(fingerprint(key), 0))
        found = compute()
        fields = {name: values for name, values in found._asdict().items() if values is not None}
        self._save(key, fields)
        return found

    def has(self, key: object) -> bool:
        return self._folder.has(fingerprint(key), 0)

    def tile(self, key: object, compute: Callable[[], Features], share: float) -> Features:
        """A new one is kept if no more than this share of the room is taken."""
        if self.has(key):
            return Features(**self._folder.load(fingerprint(key), 0))
        if self._used + (size := (found := compute()).of_pixels.nbytes) <= share * self._room:
            self._save(key, found.arrays())
            self._used += size
        return found._replace(segments=None)

    def _save(self, key: object, arrays: dict[str, Array]) -> None:
        """A full disk only costs time."""
        with suppress(InputError):
            self._folder.save(fingerprint(key), 0, arrays)


@contextmanager
def feature_files(path: Path) -> Iterator[FeatureFiles]:
    """Nothing is resumed from an earlier run, since the images may have changed."""
    with (folder := Folder(path)).held():
        folder.manifest("")
        folder.describe({})
        try:
            yield FeatureFiles(folder)
        finally:
            folder.remove()


@dataclass(frozen=True)
class StoredExtractor(Extractor):
    """Gives the features of whole cores of one image, and solves each only once."""

    image: object
    """Identifies the image and its steps."""
    extractor: Extractor = field(compare=False)
    files: FeatureFiles = field(compare=False)
    share: float = field(compare=False)
    """As in `FeatureFiles.tile`."""

    def width(self, bands: int) -> int:
        return self.extractor.width(bands)

    def transform(self, tile: Tile, rows: Array, keep_regions: bool = False) -> Features:
        corners = [(side.start, side.stop) for side in tile.bounds.core]
        solve = partial(self.extractor.transform, tile, rows)
        return self.files.tile((self.image, corners), solve, self.share)
