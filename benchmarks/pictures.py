"""Draw the manual's pictures from real scenes, with the manual's own commands.

python benchmarks/pictures.py [FOLDER]

The inputs and all outputs stay in FOLDER, if one is given. The page's picture needs Chromium.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import shared
from PIL import Image
from scipy import ndimage

import itlrr
from itlrr.core.data import indian_pines

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from labelling import Server, Tab, chromium  # noqa: E402

COVER = {
    "Woods": [14],
    "Corn": [2, 3, 4],
    "Soybean": [10, 11, 12],
    "Grass": [5, 6],
    "Hay": [8],
    "Wheat": [13],
    "Farmyards": [15, 16],
}
"""The classes of Indian Pines that each painted class stands for."""


def run(folder, line, picture):
    subprocess.run(
        [sys.executable, "-m", "itlrr", *line.split(), "--overwrite"], cwd=folder, check=True
    )
    keep(folder / picture)


def keep(path):
    image = Image.open(path).convert("RGB")
    image.thumbnail((1560, 1300) if path.stem in ("demo", "label") else (900, 900))
    image.save(ROOT / "docs/images" / path.name, optimize=True)


def write_scene(folder, source, name):
    """As NAME.tif, with any labels as NAME.gpkg."""
    scene = np.load(shared(f"{source}.npz"))
    place = {k: scene[k].tolist() for k in ("crs", "transform") if k in scene}
    cube = itlrr.Cube(scene["cube"], scene.get("wavelengths"), mask=scene.get("valid"), **place)
    itlrr.write(folder / f"{name}.tif", cube, overwrite=True)
    if "labels" in scene:
        labels = itlrr.ClassMap(scene["labels"], dict(enumerate(scene["class_names"].tolist(), 1)))
        itlrr.write(folder / f"{name}.gpkg", labels, like=cube, overwrite=True)


def land_cover(folder):
    write_scene(folder, "scenes/chiapas_1999", "chiapas")
    run(folder, "classify chiapas.tif --labels chiapas.gpkg -o map.tif --figure map.png", "map.png")


def change(folder):
    for year in (1986, 2001):
        write_scene(folder, f"scenes/costarica_{year}", year)
    line = "change 1986.tif 2001.tif --labels 1986.gpkg -o change.tif --figure change.png"
    run(folder, line, "change.png")


def lab(folder):
    """The published labels of the first slice, and short strokes on the tray around it."""
    first, last = (np.load(shared(f"scenes/salami_day{day}.npz")) for day in ("01", "28"))
    labels = first["labels"].copy()
    for distance, angle in itertools.product((170, 225), np.arange(8) * np.pi / 4):
        row, column = (
            np.array([280, 257]) + distance * np.array([np.sin(angle), np.cos(angle)])
        ).astype(int)
        labels[row - 2 : row + 2, column - 4 : column + 4] = 3
    names = dict(enumerate([*first["class_names"].tolist(), "tray"], 1))
    colors = "fat=#f5e6c8,meat=#a3302a,tray=#3b4252"
    itlrr.train(
        first["cube"],
        itlrr.ClassMap(labels, names),
        colors=colors,
        output=folder / "slices.itlrr",
        overwrite=True,
    )
    itlrr.write(folder / "days.tif", np.hstack([first["cube"], last["cube"]]), overwrite=True)
    run(folder, "predict slices.itlrr days.tif -o slices.tif --figure lab.png", "lab.png")
    table = itlrr.measure(folder / "slices.tif", background="tray", min_area=500)
    print("Fat (%):", table["percent_fat"].round(1))


def values(folder):
    meat = np.load(shared("values/meat.npz"))
    table = pd.DataFrame(meat["spectra"], columns=meat["wavelengths"].round(1))
    table.assign(fat=meat["values"][:, 0]).to_csv(folder / "meat.csv", index=False)
    run(folder, "regress meat.csv --target fat --figure values.png", "values.png")


def fractions(folder):
    write_scene(folder, "values/potsdam_vegetation", "potsdam")
    for file in shared("samples/libraries").glob("library_berlin.*"):
        shutil.copyfile(file, folder / file.name)
    line = "unmix potsdam.tif --labels library_berlin.sli --label-field level_2 -o cover.tif"
    run(folder, f"{line} --figure fractions.png", "fractions.png")


def demo(folder):
    run(folder, "demo -o demo.png", "demo.png")


def page(folder):
    """Short strokes inside each field of the published ground truth."""
    truth = indian_pines.load()[1].data
    shutil.rmtree(folder / "itlrr-demo", ignore_errors=True)
    with chromium() as browser, Server(folder, "--demo") as server:
        tab = Tab(browser.new_context(viewport={"width": 1280, "height": 720}), server.address)
        for name, classes in COVER.items():
            tab.add_class(name)
            fields, count = ndimage.label(np.isin(truth, classes))
            for field in range(1, count + 1):
                depth = ndimage.distance_transform_edt(np.pad(fields == field, 1))[1:-1, 1:-1]
                while (reach := min(int(depth.max()) - 2, 3)) >= 1:
                    row, column = np.unravel_index(depth.argmax(), depth.shape)
                    tab.stroke((row, column - reach), (row, column + reach))
                    depth[max(row - 7, 0) : row + 8, max(column - 10, 0) : column + 11] = 0
        tab.wait_for_map()
        tab.page.mouse.move(*tab.at(104, 82))
        tab.wait_until_still()
        tab.page.screenshot(path=folder / "label.png")
    keep(folder / "label.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for draw in (land_cover, change, lab, values, fractions, demo, page):
            draw(Path(sys.argv[1] if sys.argv[1:] else scratch))
