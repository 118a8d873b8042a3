"""Past a limit a file is refused at once, and below it the cost follows the job."""

import errno
import gc
import json
import os
import pathlib
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest
from helpers import few_labels, make_scene

import itlrr

CUBE, TRUTH = make_scene(12, 14, 5)
DOCUMENT = "itlrr-model.json"


@pytest.fixture(scope="module")
def model():
    return itlrr.train(CUBE, few_labels(TRUTH, 0.3), method="raw")


def peak_of_refusal(message, function, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(itlrr.InputError, match=message):
            function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def repacked(model, folder, method=zipfile.ZIP_DEFLATED, change=lambda files: None):
    model.save(folder / "plain.itlrr")
    with zipfile.ZipFile(folder / "plain.itlrr") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    with zipfile.ZipFile(folder / "packed.itlrr", "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return folder / "packed.itlrr"


def test_a_model_that_was_zipped_again_opens(model, tmp_path):
    assert itlrr.load_model(repacked(model, tmp_path)).names == model.names


@pytest.mark.parametrize(
    ("filling", "count", "message"),
    [(b"[],", 2 * 10**7, "times its size"), (b"[],", 10**6, "values"), (b"0,", 10**6, "values")],
)
def test_a_small_model_file_cannot_take_much_memory(model, tmp_path, filling, count, message):
    def stuff(files):
        files[DOCUMENT] = b'{"more": [' + filling * count + b"0], " + files[DOCUMENT][1:]

    file = repacked(model, tmp_path, change=stuff)
    assert file.stat().st_size < 5e5
    assert peak_of_refusal(message, itlrr.load_model, file) < 5e7


def test_one_array_cannot_be_unpacked_over_and_over(model, tmp_path):
    def repeat(files):
        np.save(tmp_path / "zeros.npy", np.zeros((100_000, 3)))
        image = {"crs": None, "signature": None, "places": "zeros.npy"}
        document = json.loads(files[DOCUMENT]) | {"training_images": [image] * 500}
        files |= {
            DOCUMENT: json.dumps(document),
            "zeros.npy": (tmp_path / "zeros.npy").read_bytes(),
        }

    file = repacked(model, tmp_path, change=repeat)
    assert peak_of_refusal("times its size", itlrr.load_model, file) < 5e7


def test_a_model_in_an_unbounded_compression_is_refused(model, tmp_path):
    with pytest.raises(itlrr.InputError, match="deflate"):
        itlrr.load_model(repacked(model, tmp_path, zipfile.ZIP_BZIP2))


@pytest.mark.parametrize(("spectra", "channels"), [(30_000, 2000), (2_000_000, 1)])
def test_a_library_past_the_limit_is_not_read(tmp_path, spectra, channels):
    fields = f"samples = {channels}\nlines = {spectra}\nbands = 1\ndata type = 1\n"
    (tmp_path / "a.hdr").write_text(f"ENVI\nfile type = ENVI Spectral Library\n{fields}")
    with open(tmp_path / "a.sli", "wb") as file:
        file.truncate(spectra * channels)
    assert peak_of_refusal("A library may have", itlrr.read_spectra, tmp_path / "a.sli") < 1e7


def test_a_batch_beside_its_inputs_asks_the_disk_as_much_for_each_image(
    model, tmp_path, monkeypatch
):
    asked = []

    def counting(name):
        real = getattr(os, name)

        def call(*arguments, **options):
            asked.append(1 if "stat" in name else len(listdir(*arguments)))
            return real(*arguments, **options)

        return call

    listdir, costs = os.listdir, []
    for count in (3, 10, 40):
        (folder := tmp_path / str(count)).mkdir()
        for k in range(count):
            itlrr.write(folder / f"{k}.hdr", CUBE)
        with monkeypatch.context() as patch:
            for name in ("stat", "lstat", "listdir", "scandir"):
                patch.setattr(os, name, counting(name))
            asked.clear()
            images = model.predict_many([folder / f"{k}.hdr" for k in range(count)], folder)
        assert not any(image.error for image in images)
        costs.append(sum(asked) / count)
    assert costs[2] < 1.05 * costs[1]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_table_on_a_full_disk_gets_one_message(cli, monkeypatch, suffix):
    from itlrr.io import outputs

    def on_full_disk(path, columns, write=outputs.write_columns):
        path.symlink_to("/dev/full")
        write(path, columns)

    monkeypatch.setattr(outputs, "write_columns", on_full_disk)
    # An archive that is left open prints a traceback when it is collected.
    monkeypatch.setattr(sys, "unraisablehook", (ignored := []).append)
    np.save("map.npy", TRUTH)
    status, _, errors = cli("measure", "map.npy", "--background", "1", "-o", f"t{suffix}")
    assert (status, os.strerror(errno.ENOSPC) in errors, errors.count("\n")) == (1, True, 0)
    gc.collect()
    assert (os.listdir(), ignored) == (["map.npy"], [])


def test_a_summary_shows_no_rounding_errors(model, tmp_path):
    (image,) = model.predict_many([CUBE], tmp_path, summary=tmp_path / "s.csv")
    cells = (tmp_path / "s.csv").read_text().splitlines()[1].split(",")
    shares = list(image.shares.values())
    assert any(len(str(share)) > 14 for share in shares)
    assert {str(float(f"{share:.12g}")) for share in shares} <= set(cells)


def test_long_diagonal_objects_take_memory_by_their_pixels():
    peaks = []
    for side in (40, 300, 900):
        stripes = 1 + (np.add.outer(*[np.arange(side)] * 2) % 8 < 3).astype("u1")
        tracemalloc.start()
        table = itlrr.measure(stripes, background=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert table["pixels"].sum() == np.count_nonzero(stripes == 2)
    assert peaks[2] < 10 * peaks[1]


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize("option", ["wavelengths", "white", "dark", "panel_reflectance"])
def test_no_file_that_an_option_names_is_overwritten(tmp_path, monkeypatch, option, is_file):
    monkeypatch.chdir(tmp_path)
    centres, levels = range(400, 650, 50), {"white": 9000, "dark": 10, "panel_reflectance": 0.5}
    rows = [f"{centre},{levels[option]}" if option in levels else str(centre) for centre in centres]
    (file := pathlib.Path("given.csv")).write_text(
        text := "\n".join(["nm,value" if option in levels else "nm", *rows])
    )
    np.save("cube.npy", CUBE)
    options = {"wavelengths": list(centres), "white": 9000, option: file, "overwrite": True}
    with pytest.raises(itlrr.InputError, match="an input"):
        itlrr.spectra("cube.npy" if is_file else CUBE, TRUTH, output=file, **options)
    assert file.read_text() == text


def test_an_image_that_lends_its_wavelengths_is_not_overwritten(tmp_path):
    itlrr.write(tmp_path / "other.img", itlrr.Cube(CUBE, np.arange(400, 650, 50)))
    with pytest.raises(itlrr.InputError, match="an input"):
        itlrr.cluster(
            CUBE,
            2,
            wavelengths=tmp_path / "other.hdr",
            output=tmp_path / "other.img",
            overwrite=True,
        )


@pytest.mark.parametrize("text", ["", "\n \n", "\ufeff", "# nm\n"])
def test_a_file_without_wavelengths_is_refused(tmp_path, text):
    (tmp_path / "w.csv").write_text(text, "utf-8")
    with pytest.raises(itlrr.InputError, match="one on each line"):
        itlrr.info(CUBE, wavelengths=tmp_path / "w.csv")
