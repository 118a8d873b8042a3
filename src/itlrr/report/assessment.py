"""An assessment, for the terminal and the page alike."""

import numpy as np

from itlrr.core.data.cube import ClassMap
from itlrr.io.common.legend import with_legend
from itlrr.learn.results import Assessment
from itlrr.report import pictures, tables
from itlrr.report.page import Picture, Section, Table

AREAS, ACCURACIES, CONFUSION = "Area of each class", "Accuracy of each class", "Confusion matrix"
ADJUSTED = (
    "Adjusted figures allow for the map's errors. The interval also allows for a rare error that "
    "the sample could have missed."
)


def headline(result: Assessment) -> str:
    accuracy = f"Overall accuracy {tables.number(result.oa)}%"
    kappa = "" if np.isnan(result.kappa) else f", kappa {tables.number(result.kappa)}%"
    lost = f" The map gives no class to {result.n_unclassified:,} more, which are left out."
    lost *= result.n_unclassified > 0
    if result.intervals is None:
        return f"{accuracy}{kappa}, on {result.n_test:,} labelled pixels.{lost}"
    part = result.sampled_share or 100
    where = f" These figures are for the sampled area, {part:.1f}% of the map." * (part < 100)
    return (
        f"{accuracy} (95% interval: {tables.span(result.intervals['oa'])}%){kappa}, weighted by "
        f"area, from a stratified sample of {result.n_test:,} pixels.{lost}{where}"
    )


def result_tables(result: Assessment) -> dict[str, Table]:
    intervals = result.intervals or {}
    heading = "(%, with 95% interval)" if intervals else "(%)"
    accuracies = {
        f"User's {heading}": tables.cells(result.users, intervals.get("users")),
        f"Producer's {heading}": tables.cells(result.producers, intervals.get("producers")),
        "F1 (%)": tables.cells(result.f1),
    }
    areas = tables.area_columns(result.pixels, result.hectares, result.shares)
    if result.intervals:
        hectares = result.adjusted_hectares
        key = "adjusted_hectares" if hectares else "adjusted_shares"
        places = tables.hectare_decimals(hectares) if hectares else 1
        title = "Adjusted hectares" if hectares else "Adjusted share (%)"
        title += " in the sampled area" * ((result.sampled_share or 100) < 100)
        areas[title] = tables.cells(getattr(result, key), None, places)
        areas["95% interval"] = {
            label: tables.span(ends, places) for label, ends in result.intervals[key].items()
        }
    return {
        ACCURACIES: tables.by_class(result.names, accuracies),
        AREAS: tables.by_class(result.names, areas),
        CONFUSION: tables.confusion(result.confusion, result.names),
    }


def sections(result: Assessment, image: ClassMap) -> list[Section]:
    legend = with_legend(image)
    shown = Picture(
        "The class map", pictures.to_png(pictures.painted(pictures.thin(image.data), legend))
    )
    texts = {
        ACCURACIES: tables.ACCURACIES,
        AREAS: ADJUSTED if result.margins else "",
        CONFUSION: "Counts of labelled pixels. Each column is the class that the map gives them."
        + " The accuracies weigh each pixel by the area that it stands for." * bool(result.margins),
    }
    of_tables = [
        Section(title, texts[title], table=t) for title, t in result_tables(result).items()
    ]
    return [Section("Accuracy", headline(result), [shown], legend=legend), *of_tables]
