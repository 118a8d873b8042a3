"""Which files of a folder are the bands of one image, by their names."""

import re
from collections import Counter
from pathlib import Path

from itlrr.core.bands.names import is_quality, own_words, words
from itlrr.errors import InputError

_NUMBER = r"\d+(?:\.\d+)?"
_OTHER_IMAGES = {
    r"labels?|gt|truth|train(ing)?|class(es|ification)?|masks|seg(mentation)?": "labels",
    r"preview|thumb(nail)?|quicklook|overview|rgb": "a preview",
    r"(white|dark)(ref\w*)?": "a reference",
}
_NUMBERED = rf"(b|c|ch|channel|w|wl|wavelength)?{_NUMBER}(a|nm|um)?"
_PLANE = r"(z|t|depth|plane)\d+"
_COLOURS = "coastal", "blue", "green", "yellow", "red", "rededge", "nir"
FULL_TABLE = 0.6
"""Names are a table of captures and bands if they fill this share of one. A capture may lack some
bands, and a few markers, such as CD4, CD8, CK4 and CK8, pair up by chance."""


def in_order(files: list[Path]) -> list[Path]:
    """By the numbers in their names, with B8A after B8, and colours from blue to infrared."""

    def key(file: Path) -> list[object]:
        name = re.sub(r"red[ _-]?edge", "rededge", file.stem.lower())
        name = re.sub(rf"(?<![a-z])({'|'.join(_COLOURS)})$", _colour_rank, name)
        parts = re.split(f"({_NUMBER})", name)
        return [float(part) if k % 2 else part for k, part in enumerate(parts)]

    return sorted(files, key=key)


def _colour_rank(match: re.Match[str]) -> str:
    return f"#{_COLOURS.index(match[0])}"


def other_images(files: list[Path]) -> dict[Path, str]:
    """What each file is whose name says that it is no band. Words that all have say nothing."""
    found = {}
    for file, name in zip(files, own_words([file.stem for file in files]), strict=True):
        for pattern, kind in _OTHER_IMAGES.items():
            if any(re.fullmatch(pattern, word) for word in name):
                found[file] = f"by its name, {kind}"
        if is_quality(" ".join(name)):
            found[file] = "by its name, a quality layer"
    # If the bands are named such as cloud_free_B2, their numbers must tell.
    return found if len(files) - len(found) > 1 or len(numbered(list(found))) < 2 else {}


def numbered(files: list[Path]) -> list[Path]:
    """The most files whose names differ only in numbers that count bands. CD3 and CD8 do not."""

    def form(file: Path) -> str:
        return re.sub(rf"_[126]0m(?=\.)|{_NUMBER}(a(?![a-z]))?", "", file.name.lower())

    forms = Counter(map(form, files)).most_common(1)
    chosen = [file for file in files if form(file) == forms[0][0]]
    own = own_words([file.stem for file in chosen])
    has_word = all(any(re.fullmatch(_NUMBERED, word) for word in name) for name in own)
    last = sorted(float(n) for name in own for n in re.findall(_NUMBER, " ".join(name))[-1:])
    counts = len(last) > 2 and last[0] < 2 and last[-1] - last[0] == len(last) - 1
    return chosen if len(chosen) > 1 and (has_word or counts) else []


def refuse_captures(folder: Path, files: list[Path]) -> None:
    """Several captures, depths or moments are not bands of one another."""
    stems = [file.stem for file in files]
    if len(files) > 1 and all(re.fullmatch(_PLANE, "".join(name)) for name in own_words(stems)):
        raise InputError(
            f"By their names, {files[0].name} to {files[-1].name} in {folder} are depths or "
            "moments, and not bands. If they are bands, name them such as band1.tif."
        )
    names = {tuple(re.findall(rf"{_NUMBER}a?|[^\W\d]+", " ".join(words(one)))) for one in stems}
    for cut in range(-(longest := max(map(len, names), default=0)), longest):
        starts, ends = {name[:cut] for name in names}, Counter(name[cut:] for name in names)
        repeats = any(count > 1 for end, count in ends.items() if end)
        is_full = len(names) >= FULL_TABLE * len(starts) * len(ends)
        if repeats and is_full and len(names) > max(len(starts), len(ends)):
            raise several_captures(folder, files)


def several_captures(folder: Path, files: list[Path]) -> InputError:
    return InputError(
        f"{folder} holds several captures or depths, from {files[0].name} to {files[-1].name}, "
        "which are not bands of one image. Give a folder with the bands of one. For a time "
        "series, put each file's date in its name, such as 2019-03-21."
    )
