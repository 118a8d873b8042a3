"""The labelled scenes that the experiments run on."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from itlrr.core.api.types import FileName
from itlrr.core.data import indian_pines
from itlrr.core.data.cube import ClassMap, Cube, as_labels
from itlrr.errors import InputError, notice
from itlrr.experiments.published import ABLATION_FRACTIONS, FRACTIONS
from itlrr.io.common.base import Request
from itlrr.io.labels.reading import read_labels
from itlrr.io.reading import load, open_image

FILES = {
    "indian-pines": (("indian_pines_corrected",), "indian_pines_gt"),
    "salinas": (("salinas_corrected", "salinas"), "salinas_gt"),
    "pavia-university": (("paviau",), "paviau_gt"),
    "longkou": (("whu_hi_longkou",), "whu_hi_longkou_gt"),
}
SUFFIXES = (".mat", ".npy", ".npz", ".tif", ".hdr")
LONGKOU_CROP = (slice(150, 320), slice(50, 300))


@dataclass(frozen=True, eq=False)
class Subject:
    name: str
    cube: Cube
    labels: ClassMap
    train: Any
    ablation_train: Any
    preset: str | None = None
    """Set for the paper's scenes. Any other takes the defaults, and has no published figures."""


def paper_subject(name: str, cube: Cube, labels: ClassMap) -> Subject:
    return Subject(name, cube, labels, FRACTIONS[name], ABLATION_FRACTIONS[name], name)


def bundled() -> Subject:
    return paper_subject("indian-pines", *indian_pines.load())


def find_subjects(folder: FileName) -> list[Subject]:
    """The paper's scenes in a folder or its subfolders, under their usual names."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds the scenes' files.")
    files = sorted([*folder.glob("*"), *folder.glob("*/*")], key=lambda path: len(path.parts))
    named: dict[tuple[str, str], Path] = {}
    for path in files:
        named.setdefault((path.stem.lower().replace("-", "_"), path.suffix.lower()), path)

    def find(*stems: str) -> Path | None:
        return next((named[a, b] for a in stems for b in SUFFIXES if (a, b) in named), None)

    subjects = []
    for name, (cubes, truth) in FILES.items():
        cube, labels = find(*cubes), find(truth)
        if cube and labels:
            subjects.append(_load(name, cube, labels))
        elif cube or labels:
            missing = f"{truth if cube else cubes[0]}.mat"
            raise InputError(
                f"Found {cube or labels}, but no {missing}. Add it, or move both away."
            )
    if not subjects:
        expected = ", ".join(f"{cubes[0]}.mat with {truth}.mat" for cubes, truth in FILES.values())
        raise InputError(f"{folder} holds none of the paper's scenes. Name them: {expected}.")
    return subjects


def _load(name: str, cube_path: Path, labels_path: Path) -> Subject:
    cube = load(open_image(cube_path, Request(want="cube")).cube)
    labels = as_labels(read_labels(labels_path, cube), cube.shape)
    if name == "longkou":
        if cube.shape[0] >= LONGKOU_CROP[0].stop and cube.shape[1] >= LONGKOU_CROP[1].stop:
            cube = cube.window(*LONGKOU_CROP)
            labels = replace(labels, data=labels.data[LONGKOU_CROP], crs=None, transform=None)
        else:
            notice(f"{cube_path.name} is too small for the paper's crop, and is used whole.")
    return paper_subject(name, cube, labels)
