"""The types of the public functions' arguments."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeGuard

from numpy.typing import ArrayLike

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.library import SpectralLibrary


class DataFrame(Protocol):
    """A DataFrame of pandas, or a GeoDataFrame. Neither library is needed otherwise."""

    @property
    def columns(self) -> Any: ...

    @property
    def iloc(self) -> Any: ...


class ScikitLearnClassifier(Protocol):
    def fit(self, x: Array, y: Array, /) -> Any: ...

    def predict(self, x: Array, /) -> Any: ...


FileName = str | os.PathLike[str]
CubeLike = Cube | ArrayLike | FileName
MapLike = ClassMap | ArrayLike | FileName
MaskLike = MapLike | DataFrame
LabelsLike = MapLike | DataFrame | Sequence[MapLike | DataFrame]
BandsLike = str | slice | Sequence[int] | Array
MasksLike = MaskLike | Sequence[MaskLike | None]
ReferenceLike = CubeLike | MaskLike | SpectralLibrary
ReferencesLike = ReferenceLike | Sequence[ReferenceLike | None]
ReflectanceLike = ArrayLike | FileName | SpectralLibrary
ValuesLike = str | int | Sequence[int]
ColorsLike = str | Mapping[Any, str | Sequence[int]]
EntriesLike = str | Sequence[str]
WavelengthsLike = FileName | Sequence[float] | Array
NodataLike = float | str | Sequence[float]
MethodLike = str | Callable[[Array], ArrayLike]
ParamsLike = FileName | Mapping[str, Any]
ClassifierLike = str | ScikitLearnClassifier


def is_path(value: object) -> TypeGuard[FileName]:
    return isinstance(value, str | os.PathLike)
