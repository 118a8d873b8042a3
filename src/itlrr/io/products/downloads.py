"""The files of a product, in its folder or in the archive that was downloaded."""

import gzip
import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from itlrr.core.data.cube import Cube
from itlrr.core.text.decoding import check_size
from itlrr.io.common.base import damaged, explain_read_errors
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.source import calibrated
from itlrr.io.containers.gdal import check_pixel_count, location, raster_values

ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
MAX_METADATA = 2**24
_SUBFOLDER = re.compile(
    r"(?i).*\.SAFE|GRANULE|(IMG|QI)_DATA|R\d\dm|(L[12][AC]|S2.|L.0\d)_.*|HLS\..*"
)
MAX_DEPTH = 5
"""From a folder of Sentinel-2 products down to their bands."""


class Member(NamedTuple):
    file: Path
    """The file itself, or its archive."""
    inner: str = ""
    """Its name in the archive."""
    span: tuple[int, int] = (0, 0)
    """In a tar file, where its bytes start and how many they are."""

    @property
    def path(self) -> Path:
        """As if the archive were a folder."""
        return self.file / self.inner.replace("\\", "/").lstrip("/")

    def read(self) -> bytes:
        if not self.inner:
            check_size(self.path, self.file.stat().st_size, MAX_METADATA, "metadata")
            return self.file.read_bytes()
        if _is_zip(self.file):
            with zipfile.ZipFile(self.file) as zipped:
                check_size(
                    self.path, zipped.getinfo(self.inner).file_size, MAX_METADATA, "metadata"
                )
                return zipped.read(self.inner)
        check_size(self.path, self.span[1], MAX_METADATA, "metadata")
        with (gzip.open if _is_gzip(self.file) else open)(self.file, "rb") as archive:
            archive.seek(self.span[0])
            return archive.read(self.span[1])

    @property
    def _for_gdal(self) -> Path | str:
        if not self.inner:
            return self.file
        if _is_zip(self.file):
            return f"/vsizip/{{{self.file}}}/{self.path.relative_to(self.file).as_posix()}"
        # GDAL's own reader of tar files misses long names.
        archive = "/vsigzip/" * _is_gzip(self.file) + str(self.file)
        return f"/vsisubfile/{self.span[0]}_{self.span[1]},{archive}"

    def open(self, scaled: bool = False) -> Cube:
        """The image's stored numbers, or if `scaled` with any scale that the file itself states."""
        import rasterio

        with (
            explain_read_errors(self.path, ours=True),
            quiet_gdal(),
            rasterio.open(self._for_gdal) as dataset,
        ):
            check_pixel_count(self.path, dataset)
            stored = raster_values(self.path, dataset, list(dataset.indexes))
            stored[-1, -1]  # A truncated file fails here, and not after an hour's work.
            scale = (dataset.scales, dataset.offsets) if scaled else (1, 0)
            return Cube(
                **calibrated(stored, *scale, dataset.nodata),
                **location(dataset),
                sources=(self.file,),
            )


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _is_gzip(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(2) == b"\x1f\x8b"


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVES) and path.is_file()


def list_members(path: Path) -> list[Member]:
    """Of a folder, only those in the subfolders that products have."""
    if path.is_dir():
        members = list(map(Member, _walk(path, MAX_DEPTH)))
    elif _is_zip(path):
        with zipfile.ZipFile(path) as zipped:
            members = [Member(path, one.filename) for one in zipped.infolist() if not one.is_dir()]
    else:
        with tarfile.open(path) as archive:
            files = [one for one in archive if one.isfile()]
            # tarfile takes a cut within a member's header for the end.
            archive.fileobj.seek(archive.offset)
            if archive.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise damaged(path, "it breaks off before its end")
        members = [Member(path, one.name, (one.offset_data, one.size)) for one in files]
    return sorted(one for one in members if one.path.name[0] != ".")


def _walk(folder: Path, depth: int) -> Iterator[Path]:
    for entry in folder.iterdir():
        if not entry.is_dir():
            yield entry
        elif depth and _SUBFOLDER.fullmatch(entry.name):
            yield from _walk(entry, depth - 1)
