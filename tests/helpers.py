import ctypes
import io
import json
import re
import shlex
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from itlrr.errors import listening

GRID = (30.0, 0.0, 366000.0, 0.0, -30.0, 5809000.0)
CRS = "EPSG:32633"
needs_cluster = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask's scheduler waits for Windows' clock to stand still, and Wine's never does",
)


def make_scene(rows=36, columns=44, bands=21, noise=250.0, seed=0):
    """Four classes with slanted borders, in sensor counts."""
    rng = np.random.default_rng(seed)
    row, column = np.indices((rows, columns))
    truth = 1 + (row + column / 3 > 0.7 * rows) + 2 * (column - row / 4 > 0.4 * columns)
    axis = np.linspace(0, 1, bands)
    spectra = np.array([3000 + 500 * np.sin(2 * k * axis + k) for k in range(5)])
    cube = (spectra[truth] + rng.normal(0, noise, (rows, columns, bands))).astype(np.float32)
    cube.flags.writeable = truth.flags.writeable = False
    return cube, truth


SENTINEL = {"B2": 492, "B3": 560, "B4": 665, "B5": 704, "B6": 741, "B7": 783, "B8": 833}
SENTINEL |= {"B8A": 865, "B11": 1614, "B12": 2202}


def patchwork(bands, classes=None):
    """Reflectance of 48 x 48 pixels in square fields of four classes, their truth, and labels."""
    rng = np.random.default_rng(bands)
    truth = (
        (np.random.default_rng(0).permutation(36) % 4 + 1).reshape(6, 6).repeat(8, 0).repeat(8, 1)
    )
    means = rng.uniform(0.15, 0.45, (5, bands))[truth if classes is None else classes]
    labels = np.zeros_like(truth)
    labels[4::8, 4::8] = labels[3::8, 3::8] = truth[4::8, 4::8]
    return (means + rng.normal(0, 0.01, means.shape)).astype(np.float32), truth, labels


@contextmanager
def notices():
    """Gives a list, which gains the text of each notice."""
    said = []
    with listening(lambda warning: said.append(str(warning)) or True):
        yield said


def few_labels(truth, share=0.04, seed=0):
    return np.where(np.random.default_rng(seed).random(truth.shape) < share, truth, 0)


def error(found, wanted):
    return np.linalg.norm(np.asarray(found, float) - wanted) / np.linalg.norm(wanted)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@contextmanager
def running(command, **options):
    """A child process, which is killed after the block. Popen's own block would wait for ever."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def edited_model(source, target, field, value):
    """A copy of a model file with one field changed, such as "colors.1.0".

    `...` removes the field. An array or bytes replace the file that the field names.
    """
    with zipfile.ZipFile(source) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    parent = document = json.loads(files["itlrr-model.json"])
    *way, last = field.split(".")
    for key in way:
        parent = parent[int(key) if isinstance(parent, list) else key]
    last = int(last) if isinstance(parent, list) else last
    if isinstance(value, np.ndarray):
        np.save(buffer := io.BytesIO(), value)
        files[parent[last]] = buffer.getvalue()
    elif isinstance(value, bytes):
        files[parent[last]] = value
    elif value is ...:
        del parent[last]
    else:
        parent[last] = value
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in (files | {"itlrr-model.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    return target


def write_layer(path, pixels, layer="labels", geometries=None, **fields):
    """Points at the centres of some pixels of GRID, unless other shapes are given."""
    import pyogrio
    import shapely

    if geometries is None:
        down, across = np.transpose(pixels) + 0.5
        geometries = shapely.points(GRID[2] + GRID[0] * across, GRID[5] + GRID[4] * down)
    columns = [
        np.array(values, object if isinstance(values[0], str) else None)
        for values in fields.values()
    ]
    options = {"layer": layer, "crs": CRS, "geometry_type": geometries[0].geom_type}
    options |= {"dataset_options": {"VERSION": "1.2"}} if str(path).endswith(".gpkg") else {}
    pyogrio.raw.write(str(path), shapely.to_wkb(geometries), columns, list(fields), **options)


def read_layer(path):
    import pyogrio
    import shapely

    meta, _, packed, columns = pyogrio.raw.read(str(path), layer=0)
    return shapely.from_wkb(packed), dict(zip(meta["fields"], columns, strict=True)), meta


def fill_in(path, truth, names=None, skip=0):
    """Give suggested points their true classes, as a user would, but for the first `skip`."""
    import csv

    import pyogrio
    import shapely

    def answer(k, row, column):
        label = truth[int(row), int(column)]
        return None if k < skip else (names or {}).get(label, str(label))

    if path.suffix == ".csv":
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            for k, row in enumerate(rows):
                writer.writerow(row | {"class": answer(k, row["row"], row["column"])})
        return
    points, fields, meta = read_layer(path)
    places = enumerate(zip(fields["row"], fields["column"], strict=True))
    fields["class"] = np.array([answer(k, *place) for k, place in places], object)
    path.unlink()
    options = {"crs": meta["crs"], "geometry_type": "Point", "layer": "suggestions"}
    pyogrio.raw.write(str(path), shapely.to_wkb(points), [*fields.values()], [*fields], **options)


def manual(page):
    """The words of each command on a page of the manual, after "itlrr", and its Python code."""
    text = (Path(__file__).parents[1] / "docs" / f"{page}.md").read_text("utf-8")
    commands = [shlex.split(line) for line in re.findall(r"(?m)^    itlrr (.*)", text)]
    return commands, "\n".join(re.findall(r"(?s)```python(.*?)```", text))


def expanded(words):
    """As a shell does it."""
    parts = ([*map(str, sorted(Path().glob(word)))] if "*" in word else [word] for word in words)
    return [word for part in parts for word in part]
