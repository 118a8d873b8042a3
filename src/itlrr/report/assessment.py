"""An assessment, for the terminal and the page alike."""

from itlrr.cube import ClassMap
from itlrr.io.legend import with_legend
from itlrr.pipeline.assessment import Assessment
from itlrr.report import pictures, tables
from itlrr.report.page import Picture, Section, Table

AREAS, ACCURACIES, CONFUSION = "Area of each class", "Accuracy of each class", "Confusion matrix"


def headline(result: Assessment) -> str:
    oa, kappa = tables.number(result.oa), tables.number(result.kappa)
    if result.margins is None:
        return f"Overall accuracy {oa}%, kappa {kappa}%, on {result.n_test:,} labelled pixels."
    return (
        f"Overall accuracy {oa} ± {result.margins['oa']:.1f}%, kappa {kappa}%, weighted by area, "
        f"from a stratified sample of {result.n_test:,} pixels. Each ± is a 95% interval."
    )


def result_tables(result: Assessment) -> dict[str, Table]:
    margins = result.margins or {}
    accuracies = {
        "User's (%)": tables.cells(result.users, margins.get("users")),
        "Producer's (%)": tables.cells(result.producers, margins.get("producers")),
        "F1 (%)": tables.cells(result.f1),
    }
    areas = tables.area_columns(result.pixels, result.hectares, result.shares)
    if result.adjusted_hectares:
        areas["Adjusted hectares"] = tables.hectare_cells(
            result.adjusted_hectares, margins["adjusted_hectares"]
        )
    if result.adjusted_shares:
        areas["Adjusted share (%)"] = tables.cells(
            result.adjusted_shares, margins["adjusted_shares"]
        )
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
        AREAS: "Adjusted figures allow for the map's errors." if result.margins else "",
        CONFUSION: "Counts of labelled pixels. Each column is the class that the map gives them.",
    }
    found = [Section(title, texts[title], table=t) for title, t in result_tables(result).items()]
    return [Section("Accuracy", headline(result), [shown], legend=legend), *found]
