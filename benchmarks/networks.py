"""Train the networks on Indian Pines at 10%, and score their last epoch.

python benchmarks/networks.py [NETWORK[:METHOD] ...] [--repeats N] [--epochs N] [--jobs N]
"""

import argparse

from common import header, row, scene

import itlrr

PAPER = {"dsnet": 90.86, "dsnet:itlrr": 98.99, "hyperdid": 93.57, "spectralformer": 91.10}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(PAPER))
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--epochs", type=int)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    cube, labels = scene()
    header("Network", "Epochs", "Repeats", "OA", "AA", "Kappa", "Paper's OA")
    for run in args.runs:
        network, _, method = run.partition(":")
        preset = "indian-pines" if method == "itlrr" else None
        features = itlrr.represent(cube, method, preset=preset) if method else cube
        options = {"repeats": args.repeats, "epochs": args.epochs, "n_jobs": args.jobs}
        result = itlrr.evaluate(features, labels, classifier=network, **options)
        figures = result.oa, result.aa, result.kappa, PAPER.get(run, "-")
        row(run, args.epochs or "all", args.repeats, *figures)
