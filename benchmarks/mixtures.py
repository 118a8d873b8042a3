"""`unmix`, and minerals by `classify`, beside the usual methods. Run nothing else meanwhile.

python benchmarks/mixtures.py [cover] [minerals] [speed]
"""

from contextlib import redirect_stdout

import numpy as np
from common import header, mirrored, race, row, run_sections, script, shared

import itlrr

FOREST = """
import numpy
from sklearn.ensemble import RandomForestRegressor
cube, (x, y) = numpy.load("cube.npy"), numpy.load("mixtures.npz").values()
forest = RandomForestRegressor(100, max_features="sqrt", n_jobs=-1, random_state=0).fit(x, y)
numpy.save("theirs.npy", forest.predict(cube.reshape(-1, cube.shape[2])).astype("f4"))
"""
OTHER_SCENES = "pavia_crop indian_pines urban_2 slovenia_date5 raleigh_landsat7 enmap_potsdam"
OTHER_MINERALS = (
    "Illite Nontronite Goethite Actinolite Antigorite Epidote Pyrophyllite Lepidolite Topaz Olivine"
)


def cover(_):
    judge = script("cover")
    others = [shared(f"scenes/{name}.npz") for name in OTHER_SCENES.split()]
    header("Mean absolute error (%)", "Five coarsened scenes", "Six more", "Potsdam")
    for way in ("itlrr", "forest", "mesma", "fcls"):
        with redirect_stdout(None):
            errors = judge.cover(getattr(judge, way), [*judge.SCENES, *others])
        row(way, *(f"{np.nanmean(part):.1f}" for part in np.split(errors, [5, -1])))


def minerals(_):
    judge = script("minerals")
    header("Named rightly (%)", "100% mineral", "70%", "40%", "Mean", "Ten other minerals")
    for way in ("itlrr", "features", "angle"):
        with redirect_stdout(None):
            right = judge.minerals(getattr(judge, way))
            others = judge.minerals(getattr(judge, way), OTHER_MINERALS.split())
        row(way, *(f"{one:.0f}" for one in (*right, right.mean(), others.mean())))


def speed(folder):
    """A megapixel of Potsdam and its mirror images, with the Berlin library."""
    judge = script("cover")

    def save(cube, pure, classes):
        gaps = np.isnan(cube[:, :, 0])
        cube[gaps] = np.resize(cube[~gaps], cube[gaps].shape)
        large = mirrored(cube.astype(np.int16), (1000, 1000))
        np.save(folder / "cube.npy", np.ascontiguousarray(large))
        mixtures = judge.mixtures(pure, classes, 1500, np.random.default_rng(0))
        np.savez(folder / "mixtures.npz", *mixtures)
        table = np.column_stack([classes + 1, pure])
        titles = ",".join(["class", *(f"band {k + 1}" for k in range(pure.shape[1]))])
        np.savetxt(folder / "library.csv", table, "%g", ",", header=titles, comments="")
        return np.zeros((*gaps.shape, classes.max() + 1))

    judge.potsdam(save)
    itlrr.unmix(np.load(folder / "cube.npy")[:9], folder / "library.csv")  # compiles
    ours = ["unmix", "cube.npy", "--labels", "library.csv", "-o", "ours.npy", "-q"]
    race(folder, ours, "Forest on synthetic mixtures", FOREST, "1000 x 1000")


if __name__ == "__main__":
    run_sections(cover, minerals, speed)
