"""The arrays and attributes of an HDF5 file, which NetCDF-4 and MATLAB v7.3 are too."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.io.common.base import Variable, as_text


@dataclass(frozen=True)
class Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Any) -> Array:
        with _open(self.path) as file:
            return file[self.name][key]


def _open(path: Path) -> Any:
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        # A share may have no locks. One that another program holds is respected.
        if "lock" not in str(error) or isinstance(error, BlockingIOError | PermissionError):
            raise
        return h5py.File(path, "r", locking=False)


def list_variables(path: Path) -> tuple[list[Variable], dict[str, dict[str, Any]]]:
    """Every dataset, and the attributes of every group, with "" for the root."""
    import h5py

    variables: list[Variable] = []
    groups = {}

    def visit(name: str, node: Any) -> None:
        attrs = _attributes(node)
        if isinstance(node, h5py.Group):
            groups[name] = attrs
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if as_text(attrs.get("NAME", "")).startswith("This is a netCDF dimension"):
                return
            dims = tuple(
                dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in node.dims
            )
            stored = Dataset(path, name, node.shape, node.dtype)
            variables.append(Variable(name, stored, attrs, dims if any(dims) else ()))

    with _open(path) as file:
        visit("", file)
        file.visititems(visit)
    return variables, groups


def _attributes(node: Any) -> dict[str, Any]:
    attrs = {}
    for key in node.attrs:
        try:
            attrs[key] = node.attrs[key]
        except (OSError, TypeError):
            continue  # of a type that h5py cannot read
    return attrs
