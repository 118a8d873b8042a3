"""An assessment, for the terminal and the page alike."""

from itlrr.core.cube import ClassMap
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
    oa, kappa = tables.number(result.oa), tables.number(result.kappa)
    if result.margins is None:
        return f"Overall accuracy {oa}%, kappa {kappa}%, on {result.n_test:,} labelled pixels."
    part = result.sampled_share or 100
    where = f" These figures are for the sampled area, {part:.1f}% of the map." * (part < 100)
    return (
        f"Overall accuracy {oa} ± {result.margins['oa']:.1f}%, kappa {kappa}%, weighted by area, "
        f"from a stratified sample of {result.n_test:,} pixels. Each ± is 1.96 standard errors."
        f"{where}"
    )


def result_tables(result: Assessment) -> dict[str, Table]:
    margins = result.margins or {}
    accuracies = {
        "User's (%)": tables.cells(result.users, margins.get("users")),
        "Producer's (%)": tables.cells(result.producers, margins.get("producers")),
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
            label: " to ".join(tables.number(end, places) for end in ends)
            for label, ends in result.intervals[key].items()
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
        CONFUSION: "Counts of labelled pixels. Each column is the class that the map gives them.",
    }
    of_tables = [
        Section(title, texts[title], table=t) for title, t in result_tables(result).items()
    ]
    return [Section("Accuracy", headline(result), [shown], legend=legend), *of_tables]
