"""A change of labels in a `Session`, against refitting a random forest. Run nothing else meanwhile.

python benchmarks/session.py

Every round has new labels, so no fit is reused. The two sides take turns.
"""

from functools import partial

import numpy as np
from common import header, mirrored, row, scene, timed
from sklearn.ensemble import RandomForestClassifier

import itlrr
from itlrr.learn.validation.splits import draw_polygons

CUBE, TRUTH = scene()
ROUNDS = 15


def polygons(shape):
    """Three small polygons a class, drawn anew for each round, in the scene's corner."""
    for train, _ in draw_polygons(TRUTH, ROUNDS + 1, 0):
        labels = np.zeros_like(TRUTH)
        labels.flat[train] = TRUTH.flat[train]
        yield np.pad(labels, [(0, side - len(TRUTH)) for side in shape])


def forest(cube, labels, wanted, n_jobs):
    model = RandomForestClassifier(100, n_jobs=n_jobs, random_state=0)
    return model.fit(cube[labels > 0], labels[labels > 0]).predict(wanted)


def race(title, cube, window=np.s_[:, :], step=1):
    """The forest gets its pixels ready to hand, and the quicker of one thread and all."""
    wanted = cube[window][::step, ::step].reshape(-1, cube.shape[2]).astype(np.float32)
    times = []
    with itlrr.Session(cube) as session:
        for labels in polygons(cube.shape[:2]):
            ours = timed(partial(session.classify, labels, window=window, step=step))[0]
            theirs = [timed(partial(forest, cube, labels, wanted, n))[0] for n in (1, -1)]
            times.append((ours, *theirs))
    ours, *theirs = np.median(times[1:], axis=0)
    row(
        title,
        f"{times[0][0]:.2f}",
        f"{ours:.3f}",
        f"{min(theirs):.3f}",
        f"{ours / min(theirs):.2f}",
    )


if __name__ == "__main__":
    itlrr.classify(CUBE, next(polygons(TRUTH.shape)))  # compiles, and imports
    header("`session.classify`", "First call, s", "Later calls, s", "Forest, s", "Ratio")
    race("Indian Pines", np.ascontiguousarray(CUBE))
    large = np.ascontiguousarray(mirrored(CUBE, (1000, 1000)))
    race("1000 x 1000, a window of 200 x 300", large, np.s_[400:600, 200:500])
    race("1000 x 1000, every fifth row and column", large, step=5)
