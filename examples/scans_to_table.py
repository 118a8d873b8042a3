"""From raw captures, through the labelling page, to the share of fat in each slice.

    python scans_to_table.py tray1 tray2 tray3

Each argument is a Specim capture's folder, or a cube that needs no references. The page opens on
the first. Paint the classes "tray", "meat" and "fat", and press Ctrl-C in the terminal.

With no arguments, it makes stand-ins for three captures and for your strokes.
"""

import sys
from pathlib import Path

import numpy as np

import itlrr


def make_stand_ins():
    """Each tray has two slices, of which 10%, 20% or 30% is fat, under a lamp with dim edges."""
    rng, nm = np.random.default_rng(0), np.linspace(450, 950, 20)
    spectra = np.array([0.15 + 0 * nm, 0.1 + 0.4 * (nm > 600), 0.75 - nm / 5000])
    light = (3000 - (np.arange(120)[:, None] - 60) ** 2 / 2) * nm / 950
    for number in (3, 2, 1):
        truth = np.ones((60, 120), int)
        for left in (10, 65):
            truth[10:50, left : left + 40] = 2
            truth[20 : 20 + 8 * number, left + 10 : left + 30] = 3
        (folder := Path(f"tray{number}", "capture")).mkdir(parents=True, exist_ok=True)
        panel = np.ones((16, 120, 1))
        shown = {"": spectra[truth - 1], "WHITEREF_": panel, "DARKREF_": 0 * panel}
        for prefix, reflectance in shown.items():
            counts = rng.normal(250 + light * reflectance, 8).astype(np.uint16)
            itlrr.write(folder / f"{prefix}scan.hdr", itlrr.Cube(counts, nm), overwrite=True)
    strokes = np.zeros_like(truth)
    strokes[3::10, 2::6] = truth[3::10, 2::6]
    return ["tray1", "tray2", "tray3"], itlrr.ClassMap(strokes, {1: "tray", 2: "meat", 3: "fat"})


if scans := sys.argv[1:]:
    labels = itlrr.label(scans[0], output="labels.gpkg")
else:
    scans, labels = make_stand_ins()

model = itlrr.train(scans[0], labels, output="slices.itlrr", overwrite=True)
images = model.predict_many(scans, "maps", overwrite=True)
mapped = [image for image in images if not image.error]
table = itlrr.measure(
    [image.output for image in mapped],
    background="tray",
    min_area=500,
    cube=[image.input for image in mapped],
    output="slices.csv",
    report="slices.html",
    overwrite=True,
)
for image, number, fat in zip(table["image"], table["id"], table["percent_fat"], strict=True):
    print(f"{image}, slice {number}: {fat:.1f}% fat")
