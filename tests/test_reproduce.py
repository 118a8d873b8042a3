import csv

import numpy as np
import pytest
import scipy.io
from helpers import make_scene

import itlrr
from itlrr.experiments.scenes import find_subjects
from itlrr.methods.recipe import Recipe

pytestmark = pytest.mark.slow


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return {next(iter(row.values())): row for row in csv.DictReader(file)}


def test_every_experiment_on_ones_own_scene(tmp_path):
    cube, truth = make_scene(26, 30, 8)
    labels = itlrr.ClassMap(truth, {1: "=SUM(A1) & 50%_x"})
    extra = {"<half>": lambda x: x[:, :, ::2]}
    page = itlrr.reproduce(tmp_path, cube=cube, labels=labels, extra=extra, repeats=2)
    comparison = table(tmp_path / "scene-comparison.csv")
    assert {"s3lrr (reconstruction)", "multiscale", "position alone"} < set(comparison)
    assert float(comparison["classify"]["OA"]) > 90
    assert list(table(tmp_path / "scene-polygons.csv")) == ["classify", "random forest", "svm"]
    wanted = itlrr.evaluate(cube[:, :, ::2], truth, repeats=2).oa.mean
    assert float(comparison["<half>"]["OA"]) == pytest.approx(wanted, abs=0.01)
    assert comparison["raw"]["Paper's OA"] == ""
    assert "'=SUM(A1) & 50%_x" in table(tmp_path / "scene-comparison-classes.csv")
    assert r"=SUM(A1) \& 50\%\_x" in (tmp_path / "scene-comparison-classes.tex").read_text()
    assert "&lt;half&gt;" in page.read_text("utf-8")
    for name in ("ablation.csv", "fractions.png", "regions.png", "grid.tex", "convergence.png"):
        assert (tmp_path / f"scene-{name}").stat().st_size
    assert len(list(tmp_path.glob("scene-maps-*.png"))) == 10


def test_finished_runs_are_reused_for_the_same_input_only(tmp_path, scene, monkeypatch):
    computed, real = [], Recipe.represent

    def watched(recipe, run):
        computed.append(recipe.method.name)
        return real(recipe, run)

    monkeypatch.setattr(Recipe, "represent", watched)
    options = {"experiments": "comparison", "labels": scene[1], "repeats": 1}
    itlrr.reproduce(tmp_path, cube=scene[0], methods=["raw"], **options)
    itlrr.reproduce(tmp_path, cube=scene[0], methods=["raw", "blur"], **options)
    itlrr.reproduce(tmp_path, cube=scene[0] + 1, methods=["raw"], **options)
    assert computed == ["raw", "blur", "raw"]


def test_the_papers_scenes_on_stand_ins(cli, tmp_path):
    (data := tmp_path / "data").mkdir()
    names = {
        "Salinas_corrected": "Salinas_gt",
        "PaviaU": "PaviaU_gt",
        "WHU_Hi_LongKou": "WHU_Hi_LongKou_gt",
    }
    for name, truth_name in names.items():
        cube, truth = make_scene(*((330, 310, 3) if "WHU" in name else (40, 44, 30)))
        scipy.io.savemat(data / f"{name}.mat", {"a": cube})
        scipy.io.savemat(data / f"{truth_name}.mat", {"b": truth})
    subjects = find_subjects(data)
    assert [s.train for s in subjects] == [0.015, 0.005, 0.01]
    assert np.array_equal(subjects[2].cube.data, cube[150:320, 50:300])
    line = "reproduce comparison --data data --methods raw,itlrr --repeats 1"
    assert cli(*line.split())[0] == 0
    row = table(tmp_path / "itlrr-results/pavia-university-comparison.csv")["itlrr"]
    features = itlrr.represent(subjects[1].cube, preset="pavia-university")
    wanted = itlrr.evaluate(features, subjects[1].labels, train=0.005, repeats=1).oa.mean
    assert (float(row["OA"]), row["Paper's OA"]) == (pytest.approx(wanted, abs=0.01), "93.53")
    (data / "PaviaU_gt.mat").unlink()
    assert "no paviau_gt.mat" in cli(*line.split())[2]


def test_the_networks_join_the_comparison(tmp_path):
    pytest.importorskip("torch", reason="the extra itlrr[deep] is not installed")
    cube, truth = make_scene(26, 30, 8)
    options = {"methods": ["raw"], "networks": True, "epochs": 1, "repeats": 1}
    itlrr.reproduce(tmp_path, experiments=["comparison"], cube=cube, labels=truth, **options)
    assert float(table(tmp_path / "scene-comparison.csv")["itlrr + dsnet"]["OA"]) > 0


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(itlrr.InputError, match="holds other files"):
        itlrr.reproduce(tmp_path)
