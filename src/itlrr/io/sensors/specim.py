"""A capture of Specim's Lumo or IQ: NAME.hdr beside WHITEREF_NAME.hdr and DARKREF_NAME.hdr."""

import os
import re
from pathlib import Path

from itlrr.errors import InputError
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.listing import once_per_batch
from itlrr.io.containers.by_content import Candidate, open_container
from itlrr.io.containers.zarr_files import is_zarr
from itlrr.io.sensors.base import Sensor

_REFERENCE = re.compile(r"(?i)(WHITE|DARK|WHITEDARK)REF(?:_(.*))?")
_SUFFIXES = (".hdr", ".tif", ".tiff")


class Specim(Sensor, kind="specim"):
    def open(self, found: Candidate, request: Request) -> Opened | None:
        capture = found.path.is_dir() and not is_zarr(found.path) and find_capture(found.path)
        return open_container(Candidate(capture), request) if capture else None


def is_reference(path: Path) -> bool:
    return bool(_REFERENCE.fullmatch(path.stem))


def _images(folder: Path) -> dict[str, Path]:
    """By name, if any is a reference. Of a header and a TIFF of one name, the header."""
    try:
        names = sorted(os.listdir(folder), reverse=True)
    except OSError:  # a folder may let its files be read, and not be listed
        return {}
    names = [name for name in names if name[0] != "." and name.lower().endswith(_SUFFIXES)]
    if not any(map(_REFERENCE.match, names)):
        return {}
    return {Path(name).stem.lower(): folder / name for name in names}


def find_capture(folder: Path) -> Path | None:
    """The image in this folder or in its folder "capture", if references lie beside it."""
    inner = [one for one in folder.iterdir() if one.name.lower() == "capture" and one.is_dir()]
    images = _images((*inner, folder)[0])
    names = {match[2] for name in images if (match := _REFERENCE.fullmatch(name))}
    found = [file for name, file in images.items() if not _REFERENCE.fullmatch(name)]
    found = [file for file in found if file.stem.lower() in names] or found
    if names and len(found) > 1:
        raise InputError(
            f"{folder} holds several captures: {', '.join(sorted(f.name for f in found)[:8])}. "
            "Give one of them, with --white auto."
        )
    return found[0] if names and found else None


def find_reference(image: Path, kind: str) -> Path | None:
    """The "white", "dark" or "whitedark" reference of an image, or the only one beside it."""
    if _REFERENCE.fullmatch(image.stem) and kind != "whitedark":
        return None
    images, unclaimed = _references(image.parent)
    name, free = re.sub("^whiteref_", "", image.stem.lower()), unclaimed.get(kind, [])
    return images.get(f"{kind}ref_{name}", free[0] if len(free) == 1 else None)


@once_per_batch
def _references(folder: Path) -> tuple[dict[str, Path], dict[str, list[Path]]]:
    """The folder's `_images`, and by their kind the references that are named after none."""
    images, unclaimed = _images(folder), dict[str, list[Path]]()
    for stem, file in images.items():
        if (match := _REFERENCE.fullmatch(stem)) and match[2] not in images:
            unclaimed.setdefault(match[1], []).append(file)
    return images, unclaimed
