"""The experiments. Each yields the runs that it needs, and then the sections that show them."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.experiments import published
from itlrr.experiments.runs import Condition, Entry, ExperimentRunner
from itlrr.io.common.legend import with_legend
from itlrr.learn.validation.metrics import Stat
from itlrr.learn.validation.splits import parse_train
from itlrr.methods.irregular import PRESETS
from itlrr.methods.multiscale import LIGHT
from itlrr.methods.table import METHODS
from itlrr.report import charts, pictures, tables
from itlrr.report.page import Picture, Section, Table
from itlrr.segment.superpixels import default_count

RIVALS = ("raw", "lsstrpca", "s3lrr", "lpgtrpca", "tensorssa", "itlrr", "multiscale", "blur")
ABLATIONS = (*published.ABLATION, "multiscale")
POSITION = "position alone"
CLASSIFY = Entry("classify", "multiscale", tuple(LIGHT.items()), "blend")

ExperimentSteps = Generator[list[Condition], None, dict[str, Section]]


@dataclass(frozen=True)
class Plan:
    lab: ExperimentRunner
    chosen: tuple[Entry, ...] | None
    """The caller's choice of methods, in place of the paper's."""
    extra: tuple[Entry, ...]
    networks: bool

    def entry(self, method: str, **changes: Any) -> Entry:
        """ITLRR takes the scene's preset, and every method with regions takes its count."""
        preset = PRESETS.get(self.lab.subject.preset or "", {})
        options = {k: v for k, v in preset.items() if method == "itlrr" or k == "segments"}
        options = {k: v for k, v in (options | changes).items() if k in METHODS[method].options}
        return Entry(METHODS[method].title, method, tuple(sorted(options.items())))

    def entries(self, methods: tuple[str, ...], networks: bool = False) -> list[Entry]:
        found = [self.entry(str(e.method)) for e in self.chosen or ()]
        found = found if self.chosen is not None else [self.entry(name) for name in methods]
        if networks and self.networks:
            found += [
                Entry(name, "raw", (), name) for name in ("spectralformer", "dsnet", "hyperdid")
            ]
            found.append(self.entry("itlrr")._replace(name="itlrr + dsnet", classifier="dsnet"))
        return found + list(self.extra)


def _percent(train: Any) -> str:
    amount = parse_train(train)
    return f"{amount} per class" if isinstance(amount, int) else f"{float(100 * amount):g}%"


def _table(plan: Plan, entries: list[Entry], train: Any, name: str, paper: dict) -> ExperimentSteps:
    lab, scene = plan.lab, plan.lab.subject.preset
    yield [Condition(entry, train, split) for entry in entries for split in ("random", "disjoint")]
    columns = {entry.name: lab.scores(Condition(entry, train)) for entry in entries}
    rows: list[list[Any]] = []
    for entry in entries:
        key = "" if callable(entry.method) else entry.name.removesuffix(" (reconstruction)")
        scores, seconds = columns[entry.name], lab.results[Condition(entry, train)].get("seconds")
        reported, reported_seconds = (
            published.look_up(table, key, scene) for table in (paper, published.SECONDS)
        )
        apart = lab.scores(Condition(entry, train, "disjoint")).oa
        seconds = None if seconds is None else round(float(seconds), 1)  # type: ignore[assignment]
        rows.append(
            [
                entry.name,
                scores.oa,
                reported,
                scores.aa,
                scores.kappa,
                apart,
                seconds,
                reported_seconds,
            ]
        )
    first = next((entry for entry in entries if lab.results[Condition(entry, train)]), entries[0])
    near, far = (
        lab.scores(Condition(first, train, split), "position") for split in ("random", "disjoint")
    )
    rows.append([POSITION, near.oa, None, near.aa, near.kappa, far.oa, None, None])
    header = [
        "Method",
        "OA",
        "Paper's OA",
        "AA",
        "Kappa",
        "Disjoint OA",
        "Seconds",
        "Paper's seconds",
    ]
    columns[POSITION] = near
    names = {label: lab.subject.labels.name(label) for label in near.per_class}
    nothing = Stat(np.nan, np.nan)
    classes = tables.per_class(columns, names)._replace(
        rows=[
            [n, *(s.per_class.get(k, nothing) for s in columns.values())] for k, n in names.items()
        ]
    )
    text = (
        f"Trained on {_percent(train)}; per cent, as the mean and deviation of {lab.repeats} "
        "repeat(s). Seconds are for the features and one repeat; the paper's machines differ."
    )
    return {
        name: Section(name.capitalize(), text, table=Table(header, rows)),
        f"{name}-classes": Section(f"{name.capitalize()}, by class", table=classes),
    }


def comparison(plan: Plan) -> ExperimentSteps:
    entries = plan.entries(RIVALS, networks=True) + ([CLASSIFY] if plan.chosen is None else [])
    return _table(plan, entries, plan.lab.subject.train, "comparison", published.COMPARISON)


def ablation(plan: Plan) -> ExperimentSteps:
    entries = [plan.entry(name) for name in ABLATIONS]
    return _table(plan, entries, plan.lab.subject.ablation_train, "ablation", published.ABLATION)


def fractions(plan: Plan) -> ExperimentSteps:
    lab, entries, most = plan.lab, plan.entries(RIVALS), parse_train(plan.lab.subject.train)
    counted = isinstance(most, int)
    steps = [most * k / 10 for k in (1, 3, 5, 7, 10)]
    trains: list[Any] = sorted({max(1, round(v)) if counted else float(v) for v in steps})
    yield [Condition(entry, train) for entry in entries for train in trains]
    series = {entry.name: [lab.scores(Condition(entry, t)).oa for t in trains] for entry in entries}
    series[POSITION] = [lab.scores(Condition(entries[0], t), "position").oa for t in trains]
    x, unit = (trains, "pixels per class") if counted else ([100 * t for t in trains], "%")
    means = {name: [stat.mean for stat in stats] for name, stats in series.items()}
    chart = charts.lines(x, means, (f"Training set ({unit})", "OA (%)"))
    table = Table(["Method", *map(_percent, trains)], [[k, *v] for k, v in series.items()])
    shown = [Picture("OA on random splits", chart, True)]
    return {"fractions": Section("Accuracy against training size", "", shown, table)}


def _painted(images: dict[str, Array], legend: ClassMap) -> list[Picture]:
    return [
        Picture(name, pictures.to_png(pictures.enlarged(pictures.painted(data, legend))))
        for name, data in images.items()
    ]


def maps(plan: Plan) -> ExperimentSteps:
    subject = plan.lab.subject
    runs = [Condition(entry, subject.train, "map") for entry in plan.entries(RIVALS, networks=True)]
    yield runs
    legend = with_legend(subject.labels)
    images = {"ground truth": legend.data}
    images |= {r.entry.name: plan.lab.results[r]["map"] for r in runs if plan.lab.results[r]}
    text = f"The labelled pixels, after training on {_percent(subject.train)}."
    return {"maps": Section("Class maps", text, _painted(images, legend), legend=legend)}


def polygons(plan: Plan) -> ExperimentSteps:
    lab = plan.lab
    rivals = Entry("random forest", "raw", (), "forest"), Entry("svm", "raw")
    runs = [Condition(entry, None, "polygons") for entry in (CLASSIFY, *rivals)]
    yield runs
    found = {run: lab.results[run] for run in runs if "map" in lab.results[run]}
    if not found:
        return {}
    rows = []
    for run, result in found.items():
        scores, claimed = lab.scores(run), Stat(*result["claimed"])
        held = f"{result['covered']} of {lab.repeats}"
        rows.append([run.entry.name, scores.oa, scores.aa, claimed, held])
    legend = with_legend(lab.subject.labels)
    images = {"the first labels": next(iter(found.values()))["training"]}
    images |= {run.entry.name: result["map"] for run, result in found.items()}
    text = (
        "Not in the paper: each class is labelled in three 5 x 5 windows, as an analyst might, and "
        "tested more than 3 pixels away. The forest and the SVM see the spectra. The estimate is "
        "what classify prints, from those windows alone."
    )
    table = Table(["Classifier", "True OA", "True AA", "Estimated OA", "Interval held"], rows)
    return {
        "polygons": Section("From a few polygons", text, _painted(images, legend), table, legend)
    }


def regions(plan: Plan) -> ExperimentSteps:
    lab, pixels = plan.lab, int(plan.lab.subject.cube.valid.sum())
    usual = PRESETS.get(lab.subject.preset or "", {}).get("segments", default_count(pixels))
    counts = sorted(n for n in {1, 5, 10, 20, 30, 50, 100, 200, usual} if n <= pixels)
    runs = [Condition(plan.entry("itlrr", segments=n), lab.subject.train) for n in counts]
    yield runs
    scores = [lab.scores(run) for run in runs]
    means = {"OA": [s.oa.mean for s in scores], "AA": [s.aa.mean for s in scores]}
    chart = charts.lines(counts, means, ("Superpixels", "Accuracy (%)"), xscale="log")
    rows = [[n, s.oa, s.aa, s.kappa] for n, s in zip(counts, scores, strict=True)]
    text = f"The paper finds {usual} best." if lab.subject.preset else ""
    table, shown = (
        Table(["Superpixels", "OA", "AA", "Kappa"], rows),
        [Picture("ITLRR", chart, True)],
    )
    return {"regions": Section("The number of superpixels", text, shown, table)}


def grid(plan: Plan) -> ExperimentSteps:
    lab, usual = plan.lab, METHODS["itlrr"].options | dict(plan.entry("itlrr").options)
    alphas = [float(f"{usual['alpha'] * 10.0**k:g}") for k in range(-2, 3)]
    betas = [0, *(float(f"{usual['beta'] * 10.0**k:g}") for k in range(-2, 3))]
    runs = [
        [Condition(plan.entry("itlrr", alpha=a, beta=b), lab.subject.train) for b in betas]
        for a in alphas
    ]
    yield [run for line in runs for run in line]
    scores = [[lab.scores(run).oa for run in line] for line in runs]
    down, across = ([f"{value:g}" for value in values] for values in (alphas, betas))
    chart = charts.heatmap(np.array(scores)[:, :, 0], down, across, ("beta", "alpha"))
    rows = [[alpha, *line] for alpha, line in zip(down, scores, strict=True)]
    table = Table(["alpha", *(f"beta = {beta}" for beta in across)], rows)
    return {"grid": Section("alpha by beta", "", [Picture("OA of ITLRR (%)", chart, True)], table)}


def convergence(plan: Plan) -> ExperimentSteps:
    run = Condition(plan.entry("itlrr"), plan.lab.subject.train)
    yield [run]
    residuals = plan.lab.results[run].get("residuals", np.empty((0, 4)))
    rows = [[int(k), *(float(f"{v:.3g}") for v in line)] for k, *line in residuals]
    text = (
        "The paper plots the largest of the three. Late steps are merged here: each point is one "
        "iteration, and shows the share of the last step in it."
    )
    shown = [Picture("ITLRR", charts.convergence(residuals), True)]
    return {
        "convergence": Section("Convergence", text, shown, Table(["Step", *charts.RESIDUALS], rows))
    }


EXPERIMENTS: dict[str, Callable[[Plan], ExperimentSteps]] = {
    design.__name__: design
    for design in (comparison, ablation, fractions, maps, polygons, regions, grid, convergence)
}
