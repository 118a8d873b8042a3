"""What a camera's header says about its signal: gain, saturation and dark lines."""

import numpy as np
import pytest

import itlrr

TRUE = np.random.default_rng(0).uniform(0.1, 0.4, (20, 16, 6))
LIGHT = np.linspace(1200, 2000, 6)


def scan(path, reflectance, *lines, factor=1, dark=100, top=4095):
    noise = np.random.default_rng(len(reflectance)).normal(0, 0.7, (len(reflectance), 16, 6))
    counts = (dark + factor * reflectance * LIGHT + noise).round().clip(0, top).astype("<u2")
    counts.tofile(path.with_suffix(".raw"))
    layout = f"lines = {len(counts)}\nsamples = 16\nbands = 6\ndata type = 12\ninterleave = bip"
    path.write_text("\n".join(["ENVI", layout, "byte order = 0", *lines]))
    return path


def flat(level, lines=12):
    return np.full((lines, 1, 1), level)


@pytest.mark.parametrize(
    ("own", "whites"),
    [
        ("imager type = Pika L\ngain = 6.02", "imager type = Pika L\ngain = 0.0"),
        ("gain (dB) = 9,02", "gain = 3 dB"),
        ("gain = 4x", "gain = 2 x"),
    ],
)
def test_gains_are_corrected(tmp_path, own, whites):
    image, white = (
        scan(tmp_path / "a.hdr", TRUE, own, factor=2),
        scan(tmp_path / "w.hdr", flat(1), whites),
    )
    assert np.allclose(itlrr.calibrate(image, white, 100), TRUE, atol=0.003)


def test_gains_of_no_known_unit_must_be_equal(tmp_path):
    image = scan(tmp_path / "a.hdr", TRUE, "gain = 2")
    with pytest.raises(itlrr.InputError, match="in which unit"):
        itlrr.calibrate(image, scan(tmp_path / "w.hdr", flat(1), "gain = 1"), 100)
    white = scan(tmp_path / "w.hdr", flat(1), "gain = 2")
    assert np.allclose(itlrr.calibrate(image, white, 100), TRUE, atol=0.003)


@pytest.mark.parametrize(
    ("line", "top"), [("reflectance scale factor = 4095", 4095), ("ceiling = 4000", 4000)]
)
def test_a_saturated_white_is_found_by_its_header(tmp_path, line, top):
    image, white, dark = (
        scan(tmp_path / f"{k}.hdr", values, line, factor=2.2, top=top)
        for k, values in enumerate((TRUE, flat(1, 3), flat(0)))
    )
    found = np.asarray(itlrr.calibrate(image, white, dark))
    assert np.isnan(found[:, :, 4:]).all()
    assert np.allclose(found[:, :, :4], TRUE[:, :, :4], atol=0.003)


@pytest.mark.parametrize("panel", ["file", "0:3,0:16", ":,0:3"])
def test_dark_lines_are_the_dark_and_no_part_of_the_scene(tmp_path, panel):
    true = TRUE.copy()
    true[:3] = true[:, :3] = 1
    image = scan(tmp_path / "a.hdr", np.vstack([true, 0 * true[:8]]), "autodarkstartline = 20")
    if panel == "file":
        lines = np.vstack([flat(1, 20), flat(0, 8)])
        panel = scan(tmp_path / "w.hdr", lines, "autodarkstartline = 20", dark=400)
    found = itlrr.calibrate(image, panel)
    assert np.allclose(found.data[:20], true, atol=0.004)
    assert np.array_equal(found.valid.all(axis=1), np.arange(28) < 20)


def test_a_stale_key_hides_no_ground(tmp_path):
    assert itlrr.read(scan(tmp_path / "a.hdr", TRUE, "autodarkstartline = 10")).valid.all()
