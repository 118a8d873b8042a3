"""Writes a release's public names, its record of `evaluate`, and labels with a pending edit.

python tests/released_interface.py tests/fixtures/VERSION
"""

import contextlib
import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import typer
from helpers import few_labels, make_scene, python
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

import itlrr
from itlrr.cli import app
from itlrr.io.labels.painted_file import PaintedFile

COMMANDS = (
    "change cube.npy cube.npy --labels labels.npy -o change.npy",
    "regress cube.npy --labels values.npy -o predicted.npy",
    "unmix cube.npy --labels labels.npy -o cover.npy",
    "index cube.npy NDVI --wavelengths 400-900nm -o ndvi.npy",
    "evaluate cube.npy --labels truth.npy --repeats 1 --methods raw,blur --set blur.sigma=1",
)
"""Those whose JSON has new keys at its top. The earlier releases pin the others."""
REFERENCE = Path(__file__).parents[1] / "docs/reference.md"
PLAIN = np.arange(36 * 44 * 3).reshape(36, 44, 3)


def write_inputs(cube, truth):
    """Those of the commands, in the current folder."""
    values = np.where(few_labels(truth), cube[:, :, 3], np.nan)
    arrays = {"cube": cube, "labels": few_labels(truth, 0.1), "truth": truth, "values": values}
    for name, array in arrays.items():
        np.save(f"{name}.npy", array)


def interface():
    documented = REFERENCE.read_text("utf-8")
    public = {name: getattr(itlrr, name) for name in itlrr.__all__ if name[0] != "_"}
    classes = {
        k: one
        for k, one in public.items()
        if isinstance(one, type) and not issubclass(one, Exception)
    }
    functions = {name: one for name, one in public.items() if inspect.isfunction(one)}
    functions |= {
        f"{name}.{method}": one
        for name in ("Session", "Project", "Model")
        for method, one in vars(classes[name]).items()
        if inspect.isfunction(one) and f"`{method}`" in documented
    }
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}

    def attributes(kind):
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        return sorted(k for k in {*dir(kind), *(f.name for f in fields)} if f"`{k}`" in documented)

    write_inputs(*make_scene())
    sections = {
        "functions": {
            name: [
                marks.get(p.kind, "") + p.name for p in inspect.signature(one).parameters.values()
            ]
            for name, one in functions.items()
        },
        "classes": {name: attributes(kind) for name, kind in classes.items()},
        "commands": {
            name: [k for p in one.params for k in p.opts + p.secondary_opts if k[0] == "-"]
            for name, one in typer.main.get_command(app).commands.items()
            if not one.hidden
        },
        "json": {
            line: json.loads(python("-m", "itlrr", *line.split(), "--json").stdout)
            for line in COMMANDS
        },
    }
    return {name: {k: " ".join(v) for k, v in one.items()} for name, one in sections.items()}


def write_record(folder):
    cube, truth = make_scene(12, 14, 4)
    np.save(folder / "evaluated.npy", cube)
    scaled = make_pipeline(MinMaxScaler((-1, 1)), SVC())
    methods = {"blur": {"tune": {"sigma": [0.5, 2]}}, "scaled": {"classifier": scaled}}
    options = {"train": 5, "repeats": 2, "record": folder / "evaluation.json", "overwrite": True}
    itlrr.evaluate(folder / "evaluated.npy", truth, methods=methods, **options)


def write_pending_labels(folder):
    """Of two images, the first has applied a merge of beech into oak, and the second has not."""
    for k in (0, 1):
        np.save(f"s{k}.npy", PLAIN + k)
    project, change, left = itlrr.Project(["s0.npy", "s1.npy"]), PaintedFile.change, [1] * 3
    for k, name in np.ndindex(2, 2):
        project.paint(k, np.indices(PLAIN.shape[:2])[0] == name, ("oak", "beech")[name])
    dying = mock.patch.object(PaintedFile, "change", lambda *given: left.pop() and change(*given))
    with dying, contextlib.suppress(IndexError):
        project.merge("beech", "oak")
    for k in (0, 1):
        shutil.copy(f"s{k}-labels.gpkg", folder)
    project.close()


if __name__ == "__main__":
    warnings.simplefilter("ignore", itlrr.Notice)
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        (target / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
        write_record(target)
        write_pending_labels(target)
