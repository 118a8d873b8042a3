"""The Indian Pines scene, from the copy that TensorLy ships."""

import importlib.util
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.errors import InputError

CREDIT = (
    "Indian Pines: Baumgardner, Biehl and Landgrebe, Purdue University, doi:10.4231/R7RX991C, "
    "CC BY 3.0."
)
CLASSES = (
    "Alfalfa",
    "Corn, no till",
    "Corn, minimum till",
    "Corn",
    "Grass and pasture",
    "Grass and trees",
    "Mowed pasture",
    "Windrowed hay",
    "Oats",
    "Soybean, no till",
    "Soybean, minimum till",
    "Soybean, clean",
    "Wheat",
    "Woods",
    "Buildings, grass, trees, drives",
    "Stone and steel towers",
)


def load() -> tuple[Cube, ClassMap]:
    """TensorLy is only located: importing it would take longer than solving the scene."""
    spec = importlib.util.find_spec("tensorly")
    if spec is None or spec.origin is None:
        raise InputError("Indian Pines comes with TensorLy, which is missing. Install tensorly.")
    folder = Path(spec.origin).parent / "datasets" / "data"
    cube, labels = (np.load(folder / f"Indian_pines_{part}.npy") for part in ("corrected", "gt"))
    return Cube(cube), ClassMap(labels, dict(enumerate(CLASSES, 1)))
