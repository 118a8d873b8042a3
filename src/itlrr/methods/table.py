"""The one table of methods."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from itlrr.methods import controls, irregular, multiscale, rpca
from itlrr.methods.base import Representation
from itlrr.methods.iteration import itlrr_tiles
from itlrr.methods.lpgtrpca import lpgtrpca
from itlrr.methods.lsstrpca import lsstrpca
from itlrr.methods.s3lrr import s3lrr
from itlrr.methods.tensorssa import tensorssa
from itlrr.tiles.budget import copies


@dataclass(frozen=True)
class Method:
    """A way to turn a cube into features.

    `reconstruction` marks one that was rebuilt from a description, with no code or equations to
    follow. Its results are not those of the original.

    A method `is_transferable` if its function fits an extractor, which serves any tile or image.
    Any other takes a whole image, unless it has a function for `tiles`. `memory` is rounded up
    from the arrays that it holds at once.
    """

    name: str
    _function: Callable[..., Any] = field(repr=False)
    summary: str
    source: str
    reconstruction: bool = False
    is_transferable: bool = False
    tiles: Callable[..., Representation] | None = field(default=None, repr=False)
    memory: Callable[[int, int], float] = field(default=copies(16), repr=False)

    @property
    def title(self) -> str:
        return f"{self.name} (reconstruction)" if self.reconstruction else self.name

    @property
    def options(self) -> dict[str, Any]:
        """Each option with its default."""
        parameters = inspect.signature(self._function).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


PAPER = "Han, Jia, Liu and Hou"
DEFAULT = "multiscale"
METHODS = {
    method.name: method
    for method in (
        Method(
            "multiscale",
            multiscale.multiscale,
            "ITLRR at six region sizes; the default",
            "this package",
            is_transferable=True,
            memory=multiscale.memory,
        ),
        Method(
            "itlrr",
            irregular.itlrr,
            "Irregular tensor low-rank representation",
            PAPER,
            tiles=itlrr_tiles,
            memory=copies(10),
        ),
        Method(
            "raw",
            controls.raw,
            "The spectra as they are",
            "control",
            is_transferable=True,
            memory=copies(2),
        ),
        Method(
            "blur", controls.blur, "A Gaussian blur, then whitening", "control", memory=copies(5)
        ),
        Method("rpca", rpca.rpca, "Robust PCA of all spectra", "Candès et al., 2011"),
        Method("super-rpca", rpca.super_rpca, "Robust PCA in each superpixel", PAPER),
        Method("trpca", irregular.trpca, "Tensor robust PCA of the cube", "Lu et al., 2020"),
        Method("patch-trpca", irregular.patch_trpca, "Tensor robust PCA on a grid", PAPER),
        Method("m1", irregular.m1, "ITLRR with p = 1 and no global term", PAPER),
        Method("m2", irregular.m2, "ITLRR with no global term", PAPER),
        Method("m3", irregular.m3, "ITLRR with p = 1", PAPER),
        Method(
            "tensorssa",
            tensorssa,
            "Tensor singular spectrum analysis",
            "Fu et al., 2023",
            memory=lambda bands, threads: 20 * bands + 1200 + 2000 * threads,
        ),
        Method("lsstrpca", lsstrpca, "TRPCA with column-sparse errors", "Sun et al., 2020", True),
        Method("s3lrr", s3lrr, "Spatial and spectral low rank", "Mei et al., 2018", True),
        Method("lpgtrpca", lpgtrpca, "TRPCA with a position graph", "Wang et al., 2022", True),
    )
}
TRANSFERABLE = tuple(name for name, method in METHODS.items() if method.is_transferable)


def list_methods() -> tuple[Method, ...]:
    """Every method that `represent` knows by name.

    Returns:
        For each: its `name`, `summary`, `source`, `options` with their defaults, and whether it
        is a `reconstruction` from a description.

    Examples:
        >>> import itlrr
        >>> default = itlrr.list_methods()[0]
        >>> default.name, default.options["components"]
        ('multiscale', 160)
    """
    return tuple(METHODS.values())
