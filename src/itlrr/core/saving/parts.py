"""Classes that register under a kind, and write and read their own entry of a model file."""

import dataclasses
import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

from itlrr.core.saving.archive import Field


class Sizes(NamedTuple):
    """What an entry is checked against: the output of the parts before it in the chain."""

    bands: int
    features: int = 0
    ids: tuple[int, ...] = ()
    """The keys of the model's `names`."""


class Registered:
    """A family's base names the packages that its members are `found_in`, and each its `kind`."""

    kind: ClassVar[str] = ""
    _kinds: ClassVar[dict[str, Any]]
    _packages: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls, kind: str = "", found_in: tuple[str, ...] = ()) -> None:
        cls.kind = kind
        if found_in:
            cls._kinds, cls._packages = {}, found_in
        if kind:
            cls._kinds[kind] = cls

    @classmethod
    def kinds(cls, wanted: str | None = None) -> dict[str, type[Self]]:
        """Imports the family's files until `wanted` is registered. A name is never imported."""
        modules = _modules(cls._packages)
        while wanted not in cls._kinds and (module := next(modules, None)):
            importlib.import_module(module)
        return cls._kinds


def _modules(packages: tuple[str, ...]) -> Iterator[str]:
    """Private files hold compiled kernels, which are slow to import."""
    for package in packages:
        found = pkgutil.iter_modules(importlib.import_module(package).__path__)
        yield from (f"{package}.{one.name}" for one in found if one.name[0] != "_")


class Part(Registered):
    """A dataclass that a model file can hold, if it has a `kind`."""

    def entry(self) -> dict[str, Any]:
        """Numbers, text, arrays and other parts. By default, the fields that are compared."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return pick(self, " ".join(["kind", *(one.name for one in fields if one.compare)]))

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        """The reverse of `entry`. It checks every field, since anyone can edit a file."""
        return cls()

    @classmethod
    def load(cls, entry: Field, sizes: Sizes) -> Self:
        """Whichever member of this family wrote the entry."""
        kinds = cls.kinds(entry["kind"].text())
        return kinds[entry["kind"].text(kinds)].read(entry, sizes)


def pick(source: object, names: str) -> dict[str, Any]:
    """The attributes with these names, which are separated by spaces."""
    return {name: getattr(source, name) for name in names.split()}
