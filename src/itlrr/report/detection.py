"""What is said of a detection, in the terminal and the page alike."""

from itlrr.learn.results import ANOMALY, Detection
from itlrr.report.page import Table

NO_PROBABILITY = "Scores rank the pixels, and are no probabilities."


def hit_table(result: Detection) -> Table:
    keys = ["rank", "target", "score", "pixels", "row", "column"]
    if result.names == (ANOMALY,):
        keys.remove("target")
    rows = [[f"{hit[k]:.3g}" if k == "score" else str(hit[k]) for k in keys] for hit in result.hits]
    return Table([key.title() for key in keys], rows)
