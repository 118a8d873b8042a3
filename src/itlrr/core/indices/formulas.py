"""From the text of a formula to a function of spectra. It is parsed, and never run as code."""

import ast
import difflib
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.indices.absorption import deepest
from itlrr.core.indices.catalogue import broad_bands, catalogue, find_entry
from itlrr.core.indices.wavelengths import MissingBand, Reflectance, Sensor
from itlrr.errors import InputError

MAX_LENGTH = 400
"""Of a formula. It bounds how deep its terms can nest, too."""
OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "abs": np.absolute,
    "min": np.minimum,
    "max": np.maximum,
}
SYNTAX = (
    "A formula has wavelengths such as R800, numbers, + - * / ^, and the functions depth(2120, "
    f"2250), position, mean, {', '.join(FUNCTIONS)}."
)
_SIGNS = str.maketrans({"^": "**", "\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00f7": "/"})
Term = Callable[[Array], Any]


class Formula(NamedTuple):
    name: str
    text: str

    def on(self, sensor: Sensor) -> "Index":
        compiler = _Compiler(sensor)
        try:
            function = compiler.formula(self.text)
        except MissingBand as error:
            raise InputError(f"{self.name} {error}") from error
        if not compiler.used:
            raise InputError(f"The formula {self.text!r} uses no band. {SYNTAX}")
        return Index(function, compiler.used)


class Index(NamedTuple):
    function: Term
    wavelengths: dict[str, float | None]
    """For each band of the formula, the wavelength that was taken, if the image states one."""

    def __call__(self, spectra: Array) -> Array:
        """NaN where the formula has no value, as after a division by 0."""
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(spectra), np.float32)
        return np.where(np.isfinite(values), values, np.float32("nan"))


def parse_formulas(given: str | Sequence[str]) -> list[Formula]:
    """Each is a name, a formula or NAME=FORMULA. Commas outside brackets part them too."""
    formulas = []
    for text in map(str, np.ravel(given)):
        if len(text) > MAX_LENGTH:
            raise InputError(f"A formula may have {MAX_LENGTH} characters. Shorten it.")
        depths = np.cumsum([(sign == "(") - (sign == ")") for sign in text])
        cuts = [-1, *(k for k, sign in enumerate(text) if sign == "," and not depths[k]), len(text)]
        for start, stop in itertools.pairwise(cuts):
            name, _, formula = map(str.strip, text[start + 1 : stop].rpartition("="))
            if not re.fullmatch(r"[^=<>!()]*", name):
                raise InputError(f"{text!r} is not a formula. {SYNTAX}")
            entry = find_entry(formula) if formula.isidentifier() else None
            formulas.append(Formula(name or (entry.name if entry else formula), formula))
    formulas = list(dict.fromkeys(formulas))
    if not formulas or len({formula.name for formula in formulas}) < len(formulas):
        raise InputError("Give one or more indices, such as NDVI, with different names.")
    return formulas


@dataclass
class _Compiler:
    sensor: Sensor
    used: dict[str, float | None] = field(default_factory=dict)
    _asked: dict[int, float] = field(default_factory=dict)
    """The wavelength that each single band stands for."""

    def formula(self, text: str, is_own: bool = True) -> Term:
        """In the user's own formula, a band's name comes before the catalogue's letters."""
        plain = re.sub(r"(?i)\bR_?(\d{3,}(?:\.\d+)?)(?: ?nm)?\b", r"R(\1)", text.translate(_SIGNS))
        plain = re.sub(r"(?<![\w.])(\d+(?:\.\d+)?) ?nm\b", r"R(\1)", " ".join(plain.split()))
        try:
            # Python warns of a number that runs into a keyword, before it refuses that.
            if not re.fullmatch(r"[\w\s.,()*/+-]+", plain) or re.search(r"\b[\d.]+[a-df-z]", plain):
                raise SyntaxError
            return self._term(ast.parse(plain, mode="eval").body, is_own)
        except (SyntaxError, RecursionError, OverflowError) as error:
            raise InputError(f"{text!r} is not a formula. {SYNTAX}") from error

    def _term(self, node: ast.expr, is_own: bool) -> Term:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                number = np.float64(value)
                return lambda _: number
            case ast.Name(name):
                return self._named(name, is_own)
            case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
                function, operands = OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
                function, operands = OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(name), operands, []) if name.lower() in FUNCTIONS:
                function = FUNCTIONS[name.lower()]
            case ast.Call(ast.Name(name), operands, []):
                return self._over_wavelengths(name.lower(), list(map(_wavelength, operands)))
            case _:
                raise SyntaxError
        if len(operands) != function.nin:
            raise SyntaxError
        terms = [self._term(operand, is_own) for operand in operands]
        return lambda spectra: function(*(term(spectra) for term in terms))

    def _named(self, name: str, is_own: bool) -> Term:
        if is_own and (band := self.sensor.names.get(name.casefold())) is not None:
            self.used[name] = None
            return lambda spectra: spectra[..., band].astype(np.float64)
        if (letter := name.removeprefix("lambda")) in broad_bands():
            reflectance = self.sensor.broad(broad_bands()[letter])
            self.used[letter] = reflectance.centre
            return reflectance if letter == name else lambda _: reflectance.centre
        if entry := find_entry(name):
            return self.formula(entry.formula, False)
        close = difflib.get_close_matches(name.upper(), catalogue(), n=1)
        raise InputError(
            f"{name!r} is no index and no band.{f' Did you mean {close[0]}?' if close else ''} See "
            f"itlrr index --list. {SYNTAX}"
        )

    def _over_wavelengths(self, name: str, nm: list[float]) -> Term:
        if name == "r" and len(nm) == 1:
            return self._at(nm[0])
        if len(nm) != 2 or nm[0] == nm[1] or name not in ("mean", "depth", "position"):
            raise SyntaxError
        low, high = sorted(nm)
        if name == "mean":
            reflectance = self.sensor.mean(low, high)
            self.used[f"mean({low:g}, {high:g})"] = reflectance.centre
            return reflectance
        (bands, centres), first, last = self.sensor.across(low, high), self._at(low), self._at(high)
        is_inner = (centres > first.centre) & (centres < last.centre)
        bands, centres = bands[is_inner], np.r_[first.centre, centres[is_inner], last.centre]

        def absorption(spectra: Array) -> Array:
            own = [first(spectra)[..., None], spectra[..., bands], last(spectra)[..., None]]
            return deepest(np.concatenate(own, axis=-1), centres)[name == "position"]

        return absorption

    def _at(self, nm: float) -> Reflectance:
        reflectance = self.sensor.at(nm)
        band, is_single = int(reflectance.bands[0]), len(reflectance.bands) == 1
        if is_single and (other := self._asked.setdefault(band, nm)) != nm:
            raise MissingBand(
                f"needs {other:g} and {nm:g} nm, and the image has only one band for both, at "
                f"{reflectance.centre:g} nm. Choose an index of broad bands, from --list."
            )
        self.used[f"R{nm:g}"] = reflectance.centre
        return reflectance


def _wavelength(node: ast.expr) -> float:
    """A number, which may be written as R800 or as 800nm."""
    match node:
        case ast.Constant(int() | float() as value) if np.isfinite(float(value)):
            return float(value)
        case ast.Call(ast.Name("R"), [inner], []):
            return _wavelength(inner)
    raise SyntaxError
