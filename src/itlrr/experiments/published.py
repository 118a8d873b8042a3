"""The figures in the paper's tables, to print beside ours."""

SCENES = ("indian-pines", "salinas", "pavia-university", "longkou")
FRACTIONS = dict(zip(SCENES, (0.1, 0.015, 0.005, 0.01), strict=True))
ABLATION_FRACTIONS = FRACTIONS | {"salinas": 0.01}

# In each table, one value for each scene, in the order above.
COMPARISON = {
    "raw": (80.54, 91.08, 85.85, 91.23),
    "spectralformer": (91.10, 90.56, 80.05, 89.66),
    "dsnet": (90.86, 93.53, 92.58, 95.21),
    "hyperdid": (93.57, 93.70, 90.65, 92.18),
    "lsstrpca": (94.99, 97.68, 88.70, 93.54),
    "s3lrr": (96.94, 97.04, 88.52, 93.44),
    "lpgtrpca": (97.50, 97.54, 87.53, 94.11),
    "tensorssa": (97.62, 97.58, 91.85, 96.53),
    "itlrr": (98.81, 98.77, 93.53, 97.36),
    "itlrr + dsnet": (98.99, 99.18, 94.85, 98.07),
}
ABLATION = {
    "raw": (80.54, 90.10, 85.85, 91.23),
    "rpca": (84.46, 89.85, 85.67, 91.32),
    "super-rpca": (94.48, 93.47, 86.34, 91.86),
    "trpca": (94.89, 96.17, 88.55, 94.26),
    "patch-trpca": (93.59, 96.31, 89.62, 96.13),
    "m1": (96.18, 96.43, 90.13, 96.70),
    "m2": (96.57, 97.24, 92.50, 97.08),
    "m3": (97.43, 97.88, 90.79, 96.93),
    "itlrr": (98.81, 98.19, 93.53, 97.36),
}
SECONDS = {
    "raw": (33, 39, 11, 15),
    "spectralformer": (262, 1281, 969, 882),
    "dsnet": (302, 898, 697, 669),
    "hyperdid": (127, 271, 246, 199),
    "lsstrpca": (659, 1452, 1895, 791),
    "s3lrr": (570, 1892, 2449, 1628),
    "lpgtrpca": (621, 1506, 1392, 815),
    "tensorssa": (59, 314, 324, 127),
    "itlrr": (1102, 6015, 3751, 1311),
}


def look_up(table: dict, method: str, scene: str | None) -> float | None:
    return table[method][SCENES.index(scene)] if method in table and scene in SCENES else None
