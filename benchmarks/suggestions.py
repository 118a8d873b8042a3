"""Overall accuracy as labels are added where `suggest` asks, and at random.

python benchmarks/suggestions.py [SCENE ...] [--starts N] [--figure FILE]

Each start has two random labels a class, and four rounds add twice as many as there are classes.
Only pixels with a known class can be asked for, and the others of those are the test set.
"""

import argparse

import numpy as np
from common import header, row, scene

import itlrr

SCENES = "indian_pines salinas_a pavia_crop muufl_1 enmap_potsdam jasper urban_1 neon_mlbs_1"
ROUNDS = 4


def suggested(cube, labels, known, count, rng):
    return tuple(itlrr.suggest(cube, labels, count, within=known).T)


def at_random(cube, labels, known, count, rng):
    return tuple(rng.choice(np.argwhere(known & (labels == 0)), count, replace=False).T)


def curve(cube, truth, ask, start):
    """The number of labels and the accuracy, at the start and after each round."""
    rng, labels, points = np.random.default_rng(start), np.zeros_like(truth), []
    classes = np.unique(truth[truth > 0])
    for label in classes:
        labels.flat[rng.permutation(np.flatnonzero(truth == label))[:2]] = label
    for done in range(ROUNDS + 1):
        if done:
            asked = ask(cube, labels, truth > 0, 2 * len(classes), rng)
            labels[asked] = truth[asked]
        right = itlrr.classify(cube, labels).map.data == truth
        points.append((np.count_nonzero(labels), 100 * right[(truth > 0) & (labels == 0)].mean()))
    return points


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(98.81, color="0.5", ls="--", lw=1)
    axes.text(32, 99.2, "The paper, with 1,031 labels: 98.81", color="0.3")
    for name, (counts, accuracies) in curves.items():
        axes.plot(counts, accuracies, "o-", label=f"{name}: {accuracies[-1]:.1f}")
    axes.set(xlabel="Labelled pixels of Indian Pines", ylabel="Overall accuracy (%)")
    axes.set(xticks=counts, ylim=(None, 102))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=SCENES.split())
    parser.add_argument("--starts", type=int, default=3)
    parser.add_argument("--figure", help="for the curves of Indian Pines")
    args = parser.parse_args()
    header("Scene", "Labels", "At the start", "Added at random", "Added where suggested")
    ends = []
    for name in args.scenes:
        ours, chance = (
            np.mean([curve(*scene(name), ask, start) for start in range(args.starts)], axis=0).T
            for ask in (suggested, at_random)
        )
        ends.append((ours[1, 0], chance[1, -1], ours[1, -1]))
        row(name, int(ours[0, -1]), *(f"{figure:.1f}" for figure in ends[-1]))
        if args.figure and name == "indian_pines":
            draw({"Where itlrr suggests": ours, "At random": chance}, args.figure)
    row("Mean", "", *(f"{figure:.1f}" for figure in np.mean(ends, axis=0)))
