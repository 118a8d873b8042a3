"""Compare your own features and classifier with the paper's method, and repeat the run."""

import numpy as np
from scipy.ndimage import uniform_filter
from sklearn.neighbors import KNeighborsClassifier
from tensorly.datasets import load_indian_pines

import itlrr

# Stand-ins for a benchmark's files: a cube, and its published training and test labels.
scene = load_indian_pines()
truth = scene.ticks[0]
is_training = np.random.default_rng(0).random(truth.shape) < 0.1
np.save("cube.npy", scene.tensor)
np.save("train.npy", truth * is_training)
np.save("test.npy", truth * ~is_training)


def box_mean(cube, size=7):
    """Your own features: from rows x columns x bands to rows x columns x anything."""
    return uniform_filter(cube, (size, size, 1))


result = itlrr.evaluate(
    "cube.npy",
    train="train.npy",
    test="test.npy",
    methods={
        "itlrr": {"preset": "indian-pines"},  # the paper's parameters, and its SVM
        "blur": {"tune": True},  # a rival, tuned among twelve candidates
        "mine": {
            "method": box_mean,
            "classifier": KNeighborsClassifier(),
            "tune": {"size": [5, 9, 13], "classifier__n_neighbors": [1, 5]},
        },
    },
    output="table.csv",
    report="comparison.html",
    record="run.json",
    overwrite=True,
)
for name, scores in (result.methods | result.controls).items():
    print(f"{name}: OA {scores.oa}", *result.chosen.get(name, ()))

# The record holds the draws, the parameters and the classifier. Only your own code is given again.
again = itlrr.evaluate(from_record="run.json", methods={"mine": box_mean})
print("Repeated exactly:", again.to_dict() == result.to_dict())
