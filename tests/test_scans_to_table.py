"""The way of docs/lab.md: from raw captures, through the page, to a table for a batch."""

import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from labelling import Client, Server

import itlrr

pytestmark = pytest.mark.slow

EXAMPLE = str(Path(__file__).parents[1] / "examples" / "scans_to_table.py")
PLANTED = [10, 10, 20, 20, 30, 30]


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs it, and paints these labels where it opens the page."""
    monkeypatch.chdir(tmp_path)

    def run(*scans, labels=None):
        def paint(address, _):
            Client(address).paint(labels.data, labels.names)
            raise KeyboardInterrupt

        monkeypatch.setattr(sys, "argv", [EXAMPLE, *map(str, scans)])
        page = partial(itlrr.label, port=0, browser=False, on_start=paint)
        monkeypatch.setitem(vars(itlrr), "label", page)
        runpy.run_path(EXAMPLE)
        return pd.read_csv("slices.csv")

    return run


def test_the_example_finds_the_planted_fat(example):
    table = example()
    assert table["percent_fat"].tolist() == PLANTED
    assert table["pixels"].tolist() == [1600] * 6
    # 10% of 0.66 and 90% of 0.1, on the dim and on the bright side of the lamp alike.
    assert np.allclose(table["mean_450nm"][:2], 0.156, atol=0.002)


def test_the_manuals_steps_in_a_browser(example, new_tab, cli, tmp_path):
    example()
    with Server(tmp_path, "tray1") as server:
        tab = new_tab(server.address)
        strokes = {
            "tray": [(4, 5), (4, 110)],
            "meat": [(42, 15), (42, 45)],
            "fat": [(23, 24), (23, 36)],
        }
        for name, stroke in strokes.items():
            tab.add_class(name)
            tab.stroke(*stroke)
        tab.add_class("Sea water")
        colors = [box.input_value() for box in tab.page.locator("#classes input").all()]
        tab.wait_for_map()
        tab.page.locator("#open-export").click()
        assert tab.page.locator("#background").input_value() == "tray"
        table = pd.read_csv(tab.export("Objects", tmp_path))
        assert tab.export("Figure", tmp_path).read_bytes().startswith(b"%PDF")
        model = tab.export("Model", tmp_path)
    assert colors == ["#e69f00", "#56b4e9", "#009e73", "#1f6fd0"]
    assert np.allclose(table["percent_fat"], PLANTED[:2], atol=0.5)
    assert itlrr.load_model(model).calibrated
    assert cli("predict", model, "tray1", "tray2", "tray3", "-o", "new")[0] == 0
    maps = sorted(Path("new").glob("*.tif"))
    assert cli("measure", *maps, "--background", "tray", "--min-area", "500", "-o", "t.csv")[0] == 0
    assert np.allclose(pd.read_csv("t.csv")["percent_fat"], PLANTED, atol=0.5)


def test_the_share_of_fat_in_real_salami(example, shared):
    """The published labels of the first slice are painted, and a script adds the tray."""
    files = [shared / "scenes" / f"salami_day{day}.npz" for day in ("01", "28")]
    fresh, dry = map(np.load, files)
    labels = fresh["labels"].copy()
    labels[62:66, 200:300] = labels[442:446, 200:300] = labels[220:320, 62:66] = 3
    table = example(*files, labels=itlrr.ClassMap(labels, {1: "fat", 2: "meat", 3: "tray"}))
    assert table["image"].tolist() == ["salami_day01.tif", "salami_day28.tif"]
    # The published outlines lie a little inside the rind.
    assert np.allclose(table["pixels"], [fresh["valid"].sum(), dry["valid"].sum()], rtol=0.06)
    found, known = itlrr.read_labels("maps/salami_day28.tif").data, dry["labels"] > 0
    assert np.mean(found[known] == dry["labels"][known]) > 0.97
    # Meat loses water as it dries.
    assert 15 < table["percent_fat"][0] < table["percent_fat"][1] < 35
