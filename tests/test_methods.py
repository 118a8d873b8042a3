import numpy as np
import pytest
from helpers import error, make_scene
from scipy.spatial.distance import pdist

import itlrr
from itlrr.methods.parameters import format_parameters

EVERY = pytest.mark.parametrize("method", [method.name for method in itlrr.list_methods()])


def distances(features):
    """What a classifier sees, whatever the features' scale and rotation."""
    found = pdist(features.reshape(-1, features.shape[2])[::7])
    return found / found.mean()


@EVERY
def test_contract(method):
    cube = make_scene(22, 26, 9)[0].copy()
    cube[:3], cube[10, 10], cube[:, :, 4], cube[15, 15, 0] = np.nan, np.nan, np.nan, np.nan
    mask = np.ones(cube.shape[:2], bool)
    mask[:, -2:] = False
    valid, before = mask & ~np.isnan(cube[:, :, 1]), cube.copy()
    with pytest.warns(itlrr.Notice) as notes:
        features = itlrr.represent(cube, method, mask=mask)
    assert "1 of 9 bands" in str(notes[0].message)
    assert features.shape[:2] == valid.shape
    assert np.isfinite(features[valid]).all()
    assert np.isnan(features[~valid]).all()
    assert features[valid].std(axis=0).max() > 0
    assert np.array_equal(cube, before, equal_nan=True)
    cube[~mask] = 1e9
    again = itlrr.represent(cube, method, mask=mask, n_jobs=1)
    assert np.array_equal(again, features, equal_nan=True)


@EVERY
def test_units_and_dtype_do_not_matter(method):
    counts = make_scene(22, 26, 9)[0].astype(np.int16)
    first, second = (itlrr.represent(cube, method) for cube in (counts, counts / 1e4))
    assert error(distances(first), distances(second)) < 0.02


@EVERY
@pytest.mark.parametrize("shape", [(1, 1, 5), (1, 9, 2), (7, 6, 1)])
def test_tiny_and_constant_cubes(method, shape, rng):
    for cube in (rng.uniform(1, 2, shape), np.full(shape, 3.0), np.zeros(shape)):
        try:
            assert np.isfinite(itlrr.represent(cube, method)).all()
        except itlrr.InputError as refusal:
            assert method not in ("multiscale", "raw")
            assert "zero" in str(refusal)  # noqa: PT017


def test_tensorssa_follows_its_definition(rng):
    cube = rng.uniform(1, 2, (6, 7, 5))
    padded = np.pad(cube, ((1, 1), (1, 1), (0, 0)), "symmetric")
    unit = padded / np.linalg.norm(padded, axis=2, keepdims=True)
    chosen = []
    for r, c in np.ndindex(6, 7):
        window = [(r + i, c + j) for j in range(3) for i in range(3)]
        window.sort(
            key=lambda at: (np.linalg.norm(unit[at] - unit[r + 1, c + 1]), at != (r + 1, c + 1))
        )
        chosen.append(window[:5])
    row, column = np.transpose(chosen)
    u, s, vh = np.linalg.svd(np.fft.fft(padded[row, column]).transpose(2, 0, 1))
    fitted = np.fft.ifft((u[:, :, :1] * s[:, None, :1] @ vh[:, :1]).transpose(1, 2, 0)).real
    total, hits = np.zeros_like(padded), np.zeros_like(padded)
    np.add.at(total, (row, column), fitted)
    np.add.at(hits, (row, column), 1)
    wanted = total[1:-1, 1:-1] / hits[1:-1, 1:-1]
    assert error(itlrr.represent(cube, "tensorssa", radius=1, neighbours=5), wanted) < 1e-5


def test_the_default_beats_raw_spectra_in_noise():
    cube, truth = make_scene(noise=700)
    result = itlrr.evaluate(itlrr.represent(cube), truth, train=3, cube=cube)
    assert result.oa.mean > result.controls["raw"].oa.mean + 10


def test_a_nan_frame_changes_nothing(scene):
    framed = np.pad(scene[0], ((4, 9), (6, 2), (0, 0)), constant_values=np.nan)
    inner = itlrr.represent(framed)[4:-9, 6:-2]
    assert error(distances(inner), distances(itlrr.represent(scene[0]))) < 1e-3


def test_options_override_the_file_which_names_the_method(scene, tmp_path):
    path = tmp_path / "params.toml"
    path.write_text(format_parameters("itlrr", {"segments": 3, "beta": 0.5}, "a note"))
    wanted = itlrr.decompose(scene[0], segments=3, beta=0).low_rank
    assert np.array_equal(itlrr.represent(scene[0], params=path, beta=0), wanted)
    path.write_text(path.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(itlrr.InputError, match="Upgrade"):
        itlrr.represent(scene[0], params=path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "multi"}, "Unknown method"),
        ({"preset": "pines"}, "Unknown preset"),
        ({"method": "raw", "preset": "salinas"}, "for the method itlrr"),
        ({"alpha": 1}, "choose the method itlrr"),
        ({"method": lambda cube: cube[1:]}, "must return"),
        ({"bands": "1-99"}, "bands 1 to 21"),
        ({"bands": "400-500nm"}, "no wavelengths"),
    ],
)
def test_bad_choices(scene, options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.represent(scene[0], **options)


def test_bands_by_number_and_wavelength(scene):
    cube = itlrr.Cube(scene[0], 400 + 100 * np.arange(21))
    for bands in ("2-4, 9", "0.5-0.7um,1190nm", [1, 2, 3, 8]):
        assert np.array_equal(
            itlrr.represent(cube, "raw", bands=bands), scene[0][:, :, [1, 2, 3, 8]]
        )


@pytest.mark.parametrize(
    "sizes", ["300,60", " 300, 60 ", "(300, 60)", "300 60", np.array([300, 60])]
)
def test_region_sizes_in_any_form(scene, sizes):
    wanted = itlrr.represent(scene[0], region_sizes=[300, 60], slices=3)
    assert wanted.shape[2] == 2 * 2 * 5 + 21, "two sizes of two images, and the raw bands"
    assert np.array_equal(itlrr.represent(scene[0], region_sizes=sizes, slices=3), wanted)


@pytest.mark.parametrize(
    "options",
    [
        *({"region_sizes": sizes} for sizes in ("", "big", "9;5", 1, 2.5, None, [], [9, 9], True)),
        *({"region_sizes": sizes} for sizes in ([9, [5]], [[9, 5]], range(2, 99), 10**30, {9: 5})),
        {"slices": 0},
        {"shared_size": 0.5},
        {"seed_size": 0},
        {"binning": 0},
        {"binning": "yes"},
        {"max_rank": -1},
        {"log": "yes"},
    ],
)
def test_bad_options_of_multiscale(scene, options):
    with pytest.raises(itlrr.InputError, match=next(iter(options))):
        itlrr.represent(scene[0], **options)


def test_log_is_multiscale_of_the_log_spectra(scene):
    cube = scene[0].astype("f8")
    logs = np.log1p(cube / (0.25 * cube.mean()))
    # One region, since rounding can move a superpixel's border.
    found, wanted = (
        itlrr.represent(x, region_sizes=10**6, log=log)[:, :, :3]
        for x, log in ((cube, True), (logs, False))
    )
    assert np.allclose(found, wanted, atol=1e-3 * np.abs(wanted).max())
