"""A project's estimate, its order of the images, and Next, against the truth.

python benchmarks/project_accuracy.py [estimate] [next]

A project is a scene cut into pieces, or the pieces of two dates. Some pieces get up to three small
strokes of each class that they have, and the others are the test.
"""

import sys
import tempfile
from contextlib import contextmanager

import numpy as np
from common import header, row, shared
from scipy.stats import spearmanr

import itlrr

PROJECTS = (
    "indian_pines",
    "pavia_crop",
    "muufl_1",
    "jasper",
    "enmap_potsdam potsdam_2 potsdam_3",
    "urban_1 urban_2",
    "slovenia_date3 slovenia_date5",
    "costarica_1986 costarica_2001",
)
STARTS, LABELLED, ROUNDS = 3, 3, 3


def pieces(names):
    """Each is a cube with its true classes."""
    found, cuts = [], 3 if len(names.split()) == 1 else 2
    for name in names.split():
        with np.load(shared(f"scenes/{name}.npz")) as data:
            cube, truth = data["cube"].astype(np.float32), data["labels"] * data.get("valid", True)
        for rows in np.array_split(np.arange(len(truth)), cuts):
            for columns in np.array_split(np.arange(truth.shape[1]), cuts):
                found.append((cube[np.ix_(rows, columns)], truth[np.ix_(rows, columns)]))
    return [(cube, truth) for cube, truth in found if np.count_nonzero(truth) > 10]


@contextmanager
def started(parts, start):
    """The project, and the numbers of the pieces that have labels."""
    rng = np.random.default_rng(start)
    used = rng.permutation(len(parts))[:LABELLED]
    with (
        tempfile.TemporaryDirectory() as folder,
        itlrr.Project([cube for cube, _ in parts], output=folder) as project,
    ):
        for k in used:
            truth = parts[k][1]
            for label in np.unique(truth[truth > 0]):
                strokes = np.zeros(truth.shape, bool)
                for down, across in rng.permutation(np.argwhere(truth == label))[:3]:
                    strokes[down : down + 2, across : across + 2] = True
                project.paint(k, strokes & (truth == label), str(label))
        yield project, used


def hits(model, parts):
    """For each piece, whether each pixel of known class was mapped right."""
    ids = np.array([0, *(int(model.names.get(k, 0)) for k in range(1, max(model.names) + 1))])
    return [(ids[model.predict(cube).map.data] == truth)[truth > 0] for cube, truth in parts]


def estimate():
    header(
        "Project",
        "True",
        "By images",
        "By patches",
        "Held out",
        "Intervals that hold",
        "Rank correlation",
    )
    every = []
    for names in PROJECTS:
        parts, figures = pieces(names), []
        for start in range(STARTS):
            with started(parts, start) as (project, used):
                model, table = project.train(), project.summary()
            right, rest = hits(model, parts), np.setdiff1d(np.arange(len(parts)), used)
            true = 100 * np.concatenate([right[k] for k in rest]).mean()
            accuracy, low, high = model.validation.new_images or [np.nan] * 3
            held = (
                np.nanmean([np.nan, *np.array([*model.left_out.values()], float)])
                if accuracy > 0
                else np.nan
            )
            order = (table["sureness"] - 100 * table["unlike"])[rest]
            ranks = spearmanr(order, [right[k].mean() for k in rest])[0]
            holds = 100 * (low <= true <= high) if accuracy > 0 else np.nan
            figures.append((true, accuracy, model.scores.oa.mean, held, holds, ranks))
        every += figures
        row(names, *(f"{figure:.1f}" for figure in np.nanmean(figures, axis=0)))
    stated = np.array([figures for figures in every if figures[1] > 0])
    errors = np.abs(stated[:, 1:4] - stated[:, :1]).mean(axis=0)
    row(
        f"Mean error, in {len(stated)} of {len(every)} runs",
        "",
        *(f"{e:.1f}" for e in errors),
        f"{stated[:, 4].mean():.0f}%",
        f"{np.nanmean(every, axis=0)[5]:.2f}",
    )


def after_rounds(parts, start, at_random):
    """The accuracy on all pieces. A pixel of no known class is skipped."""
    rng = np.random.default_rng(start)
    with started(parts, start) as (project, _):
        for _ in range(ROUNDS):
            for k, down, across in project.suggest():
                if not parts[k][1][down, across]:
                    continue
                if at_random:
                    k = rng.integers(len(parts))
                    down, across = rng.choice(np.argwhere(parts[k][1]))
                (point := np.zeros(parts[k][1].shape, bool))[down, across] = True
                project.paint(k, point, str(parts[k][1][down, across]))
        return 100 * np.concatenate(hits(project.train(), parts)).mean()


def next_pixels():
    header("Project", "Added at random", "Added where Next asks")
    every = []
    for names in PROJECTS:
        parts = pieces(names)
        runs = [[after_rounds(parts, k, chance) for chance in (True, False)] for k in range(STARTS)]
        every.append(np.mean(runs, axis=0))
        row(names, *(f"{figure:.1f}" for figure in every[-1]))
    row("Mean", *(f"{figure:.1f}" for figure in np.mean(every, axis=0)))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["estimate", "next"]:
        {"estimate": estimate, "next": next_pixels}[name]()
