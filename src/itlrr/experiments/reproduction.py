"""Running the experiments, and writing what they show."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import (
    LabelOptions,
    NetworkOptions,
    OverwriteOptions,
    ReadOptions,
    SeedOptions,
    ThreadOptions,
    label_options,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike
from itlrr.core.data import indian_pines
from itlrr.core.runtime.locks import locked
from itlrr.core.runtime.threads import count_jobs, silent
from itlrr.errors import InputError, check_integer, check_name
from itlrr.experiments import scenes
from itlrr.experiments.designs import EXPERIMENTS, POSITION, ExperimentSteps, Plan
from itlrr.experiments.runs import Entry, ExperimentRunner
from itlrr.inputs import Reading
from itlrr.io.labels.joining import labels_for
from itlrr.io.outputs import Outputs, explain_write_errors
from itlrr.learn.predictors.named_classifiers import NETWORKS, make_classifier
from itlrr.learn.validation.splits import parse_train, usable_labels
from itlrr.methods.recipe import CubeFunction
from itlrr.methods.table import METHODS
from itlrr.report import table_text
from itlrr.report.page import Section, render

CACHE = "itlrr-cache"
RECONSTRUCTIONS = (
    "A method marked as a reconstruction was rebuilt from descriptions. Its figures are not the "
    "original's."
)


class ReproduceArguments(
    NetworkOptions, SeedOptions, OverwriteOptions, LabelOptions, ReadOptions, ThreadOptions
): ...


@public
def reproduce(
    output: FileName = "itlrr-results",
    *,
    experiments: Iterable[str] | None = None,
    data: FileName | None = None,
    cube: CubeLike | None = None,
    labels: LabelsLike | None = None,
    train: float | int | str | None = None,
    methods: Iterable[str] | None = None,
    extra: Mapping[str, CubeFunction] | None = None,
    networks: bool = False,
    repeats: int = 5,
    **options: Unpack[ReproduceArguments],
) -> Path:
    """Run the paper's experiments, and write CSV, LaTeX, figures and one HTML page.

    Args:
        output: A folder. Finished runs are kept in it, so a second call goes on from them.
        experiments: Any of "comparison", "ablation", "fractions", "maps", "polygons", "regions",
            "grid" and "convergence". The default is all.
        data: A folder with the paper's scenes under their usual names. The default is the
            Indian Pines that comes with the package.
        cube: Your own scene instead, or its file.
        labels: Its labels, in any form that `classify` takes.
        train: Its training share or count. The default is 10%.
        methods: The methods to compare, in place of the paper's.
        extra: Your own methods, by name: each a function from a cube to a feature cube.
        networks: Also train the three networks, which takes hours on a CPU.
        epochs: For the networks. The default is their authors' schedules.
        device: For the networks, such as "cuda".
        repeats: The number of splits. The paper uses 5.
        seed: Seeds the splits and the networks.
        overwrite: Write into a folder that holds other files.

    Returns:
        The path of the page.

    Examples:
        >>> import tempfile, numpy as np, itlrr
        >>> cube, labels = itlrr.example()
        >>> truth = np.where(np.arange(40) < 20, 1, 2) * np.ones((30, 1), int)
        >>> options = {"experiments": ["comparison"], "methods": ["raw"], "repeats": 1}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     itlrr.reproduce(folder, cube=cube, labels=truth, **options).name
        'index.html'
    """
    wanted = list(dict.fromkeys(_names(experiments) or EXPERIMENTS))
    for name in wanted:
        check_name("experiment", name, EXPERIMENTS)
    for name in (listed := _names(methods)):
        check_name("method", name, METHODS)
    for name, function in (extra or {}).items():
        if name in (*METHODS, *NETWORKS, POSITION) or not callable(function):
            raise InputError(f"extra must map new names to functions, but {name!r} is not both.")
    check_integer("repeats", repeats)
    count_jobs(n_jobs := options["n_jobs"])
    make_classifier({**options, "classifier": "dsnet" if networks else "svm"})
    seed, epochs, device = options["seed"], options["epochs"], options["device"]
    reading = take(Reading, options)
    subjects = _subjects(data, cube, labels, train, reading, label_options(options))
    with _claim(Path(output), options["overwrite"]) as folder:
        chosen = tuple(Entry(name, name) for name in dict.fromkeys(listed)) or None
        added = tuple(Entry(name, function) for name, function in (extra or {}).items())
        sections: dict[str, Section] = {}
        for subject in subjects:
            training = repeats, seed, epochs, device, n_jobs, options["progress"] or silent
            lab = ExperimentRunner(subject, folder / CACHE, *training)
            designs = [EXPERIMENTS[name](Plan(lab, chosen, added, networks)) for name in wanted]
            lab.complete([run for design in designs for run in next(design)])
            for name, section in (item for design in designs for item in _finish(design).items()):
                sections[f"{subject.name}-{name}"] = replace(
                    section, title=f"{subject.name}: {section.title}"
                )
        facts = {"Scenes": ", ".join(s.name for s in subjects), "Repeats": repeats, "Seed": seed}
        facts |= {"Epochs": epochs or "the authors' schedules"} if networks else {}
        notes = [
            RECONSTRUCTIONS,
            *(indian_pines.CREDIT for s in subjects if s.preset == "indian-pines"),
        ]
        inputs = [path for s in subjects for path in s.cube.sources + s.labels.sources]
        _write(folder, sections, facts, notes, inputs)
    return folder / "index.html"


def _names(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _finish(design: ExperimentSteps) -> dict[str, Section]:
    try:
        next(design)
    except StopIteration as end:
        return end.value
    raise AssertionError("An experiment asks for its runs once.")


def _subjects(
    data: Any, cube: Any, labels: Any, train: Any, reading: Reading, label_reading: tuple[Any, ...]
) -> list[scenes.Subject]:
    if all(value is None for value in (cube, labels, train)) and not reading.given:
        return [scenes.bundled()] if data is None else scenes.find_subjects(data)
    if cube is None or labels is None or data is not None:
        raise InputError(
            "Your own scene needs both --cube and --labels, and no --data. --train and the "
            "options for reading are only for such a scene."
        )
    cube, files = reading.open(cube)
    labels = labels_for([cube], labels, *label_reading)[0]
    cube = replace(cube, data=np.asarray(cube.data), sources=files)
    usable_labels(labels.data, cube.valid)
    parse_train(train := 0.1 if train is None else train)
    return [scenes.Subject("scene", cube, labels, train, train)]


@contextmanager
def _claim(folder: Path, overwrite: bool) -> Iterator[Path]:
    with explain_write_errors(folder):
        if (
            folder.is_dir()
            and any(folder.iterdir())
            and not (overwrite or (folder / CACHE).is_dir())
        ):
            raise InputError(
                f"{folder} holds other files. Choose a new folder, or use --overwrite."
            )
        (folder / CACHE).mkdir(parents=True, exist_ok=True)
    with locked(folder / CACHE / ".lock", f"writing {folder}", "choose another folder"):
        with Outputs(overwrite=True) as outputs:
            outputs.reserve(folder / "index.html")
        yield folder


def _write(
    folder: Path,
    sections: dict[str, Section],
    facts: dict[str, Any],
    notes: list[str],
    inputs: list[Path],
) -> None:
    files: dict[str, bytes] = {}
    for name, section in sections.items():
        if section.table:
            files[f"{name}.csv"] = table_text.to_csv(section.table).encode()
            files[f"{name}.tex"] = table_text.to_latex(section.table).encode()
        for k, picture in enumerate(section.pictures):
            slug = re.sub("[^a-z0-9]+", "-", picture.caption.lower()).strip("-")[:40]
            files[f"{name}.png" if picture.chart else f"{name}-{k}-{slug}.png"] = picture.png
    shown = [replace(s, table=s.table and table_text.as_text(s.table)) for s in sections.values()]
    files["index.html"] = render("The ITLRR experiments", facts, shown, notes=notes).encode()
    with Outputs(inputs, overwrite=True) as outputs:
        for name, content in files.items():
            outputs.reserve(folder / name)
            outputs.write_bytes(folder / name, content)
