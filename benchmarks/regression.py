"""`regress` beside PLS with a search over pretreatments. Run nothing else meanwhile.

python benchmarks/regression.py [accuracy] [speed] [maps]
"""

import warnings
from contextlib import redirect_stdout

import numpy as np
from common import header, measure, mirrored, race, row, run_sections, script, shared, timed

import itlrr

FOREST = """
import numpy
from sklearn.ensemble import RandomForestRegressor
known, cube = numpy.load("known.npy").ravel(), numpy.load("cube.npy")
spectra, rows = cube.reshape(len(known), -1), ~numpy.isnan(known)
forest = RandomForestRegressor(100, max_features="sqrt", n_jobs=-1, random_state=0)
numpy.save("theirs.npy", forest.fit(spectra[rows], known[rows]).predict(spectra))
"""
FIT = "import itlrr, numpy; itlrr.regress(numpy.load('x.npy'), numpy.load('y.npy'), memory='1GB')"


def accuracy(_):
    judge = script("values")
    header("", "RMSE over PLS", "Worst", "Claimed over true", "Intervals held", "Potsdam")
    for way in ("itlrr", "pls", "expert", "forest"):
        regressor = getattr(judge, way)
        with redirect_stdout(None):
            ratios, claims, held = judge.tables(regressor).T
            plots = judge.plots(judge.itlrr_map if way == "itlrr" else judge.pixelwise(regressor))
        figures = np.exp(np.log(ratios).mean()), ratios.max(), np.exp(np.log(claims).mean())
        cells = *(f"{one:.2f}" for one in figures), f"{held.mean():.0f}"
        row(way, *cells, "{:.1f}, {:.1f}".format(*plots))


def soils(count):
    """Mixtures of two real soils, with 234 bands, and their nitrogen."""
    table, rng = np.load(shared("values/soil.npz")), np.random.default_rng(0)
    known = np.isfinite(table["values"][:, 0])
    both = np.column_stack([table["spectra"], table["values"][:, 0]])[known].astype(float)
    share, (first, second) = rng.random((count, 1)), rng.integers(len(both), size=(2, count))
    mixed = share * both[first] + (1 - share) * both[second]
    return mixed[:, :-1] + rng.normal(0, 1e-4, (count, 234)), mixed[:, -1]


def speed(folder):
    judge = script("values")
    warnings.simplefilter("ignore")
    header("Samples", "itlrr (s)", "PLS and search (s)", "Ratio", "RMSE ratio", "Peak (GB)")
    for count in (200, 2000, 20000):
        x, y = soils(count + 200)
        given = x[:count], y[:count], np.arange(count), None, x[count:]
        repeats = 7 if count < 5000 else 1
        found = [timed(lambda f=f, g=given: f(*g), repeats) for f in (judge.itlrr, judge.expert)]
        (ours, theirs), errors = (one[0] for one in found), [one[1][0] - y[count:] for one in found]
        np.save(folder / "x.npy", x[:count]), np.save(folder / "y.npy", y[:count])
        ratio, peak = np.divide(*np.linalg.norm(errors, axis=1)), measure(folder, "-c", FIT)[1]
        row(count, *(f"{one:.2f}" for one in (ours, theirs, ours / theirs, ratio, peak)))


def maps(folder):
    """A megapixel of Potsdam and its mirror images, from its 196 measured pixels."""
    scene = np.load(shared("values/potsdam_vegetation.npz"))
    cube = scene["cube"].copy()
    cube[~scene["valid"]] = np.resize(cube[scene["valid"]], cube[~scene["valid"]].shape)
    known = np.full((1000, 1000), np.nan)
    known[scene["rows"], scene["columns"]] = scene["values"]
    np.save(folder / "cube.npy", np.ascontiguousarray(mirrored(cube, known.shape)))
    itlrr.write(folder / "known.npy", known)
    ours = ["regress", "cube.npy", "--labels", "known.npy", "-o", "ours.npy", "-q"]
    race(folder, ours, "Forest", FOREST, "1000 x 1000 x 218")


if __name__ == "__main__":
    run_sections(accuracy, speed, maps)
