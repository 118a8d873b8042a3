"""Comparing features and classifiers by the paper's protocol."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from itlrr.comparison.draws import make_draws
from itlrr.comparison.record import EvaluationRecord, format_record
from itlrr.comparison.rows import make_row
from itlrr.comparison.running import compare, entries_of, make_rows, valid_in_all
from itlrr.comparison.scoring import Scorer
from itlrr.core.api.options import (
    LabelOptions,
    MethodOptions,
    NetworkOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    SeedOptions,
    ThreadOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import (
    ClassifierLike,
    CubeLike,
    FileName,
    LabelsLike,
    MapLike,
    MethodLike,
    is_path,
)
from itlrr.core.data.cube import Cube
from itlrr.core.pixels.scene import prepare
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.delivery import delivery_for
from itlrr.errors import InputError
from itlrr.inputs import Reading, name_of
from itlrr.io.common.base import Request
from itlrr.io.reading import open_image
from itlrr.learn.protocol import Evaluation, refuse_class_map
from itlrr.report import table_text, tables
from itlrr.tiles.budget import Resources

DRAWING = {
    "labels": None,
    "train": None,
    "test": None,
    "repeats": None,
    "split": "random",
    "seed": 0,
}
"""The arguments that a record replaces, with their defaults."""


class EvaluateArguments(
    SeedOptions,
    NetworkOptions,
    MethodOptions,
    OutputOptions,
    ReportOptions,
    LabelOptions,
    ReadOptions,
    ThreadOptions,
    total=False,
):
    """The options of `evaluate`.

    Args:
        train_variable: The training set's array or layer, where its file holds several.
        test_variable: The same for the test set.
        record: A .json file to write the draws, the parameters and the results to.
        from_record: Such a file, to run again. `methods` then adds rows on the same draws, and
            gives the functions and arrays that a record cannot hold.
    """

    train_variable: str | None
    test_variable: str | None
    record: FileName | None
    from_record: FileName | None


@public
def evaluate(
    features: CubeLike | None = None,
    labels: LabelsLike | None = None,
    *,
    methods: Sequence[MethodLike] | Mapping[str, MethodLike | Mapping[str, Any]] | None = None,
    tune: bool | Mapping[str, Sequence[Any]] = False,
    train: float | int | str | MapLike | None = None,
    test: MapLike | None = None,
    split: str = "random",
    repeats: int | None = None,
    cube: CubeLike | None = None,
    classifier: ClassifierLike = "svm",
    method: MethodLike | None = None,
    **options: Unpack[EvaluateArguments],
) -> Evaluation:
    """Score features and classifiers, all on the same training and test pixels.

    Args:
        features: A cube, or rows x columns x features, or their file. The options for reading
            apply to it. If no method is named, it is scored as it is.
        labels: The ground truth, in any form that `classify` takes. It may be left out if `train`
            and `test` hold the classes.
        methods: The rows of the table: a list of methods, or a mapping from each row's name to a
            method or to a dictionary. That has any of `method`, `preset`, `params`, the method's
            own options, `classifier`, `epochs`, `device` and `tune`, or `features` that were made
            elsewhere. A row that is named after a method or a classifier stands for it.
        tune: True chooses each named method's parameters among twelve candidates, apart from those
            that are given. A mapping has the values to try for each parameter, and
            "classifier__C" is the classifier's C. Each repeat chooses anew, by cross-validation
            within its own training pixels.
        train: The share of each class to train on (0.1 or "10%", rounded up), a count per class, or
            a fixed set, as a mask or as labels. The default is 10%, or with `test` all the rest.
        test: A fixed test set, as a mask or as labels. The default is all that is not trained on.
        split: "random", as in the paper, or "disjoint", which keeps test pixels away from
            training pixels.
        repeats: The number of splits. The default is 10, or 1 for a fixed training set, where
            more only seed the classifier anew.
        cube: Beside features, the original cube or its file, to score its spectra as a control.
        classifier: "svm", "forest", "sam", "spectralformer", "dsnet", "hyperdid", or a
            scikit-learn classifier. It serves every row that names none.
        method: With this, `preset`, `params` or options, the features are first computed, as by
            `represent`.
        output: A .csv or .tex file to write the table to.

    Returns:
        The accuracies of the first row, with all rows in `methods`, and the `controls`.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube, labels = itlrr.example()
        >>> truth = np.where(np.arange(40) < 20, 1, 2) * np.ones((30, 1), int)
        >>> rows = {"multiscale": {}, "blur": {"tune": {"sigma": [0.5, 1]}}}
        >>> result = itlrr.evaluate(cube, truth, methods=rows, repeats=2)
        >>> result.methods["multiscale"].oa.mean
        100.0
    """
    asked: dict[str, Any] = {
        **{"features": features, "labels": labels, "methods": methods, "tune": tune, "cube": cube},
        **{"train": train, "test": test, "split": split, "repeats": repeats, "method": method},
        **{"classifier": classifier, **options},
    }
    output, report, record = options["output"], options["report"], options["record"]
    resources = take(Resources, options)
    with delivery_for(options) as delivery:
        entries = entries_of(asked)
        if earlier := _earlier_run(asked):
            asked |= earlier.inputs(asked) | {"seed": earlier.seed}
            entries = earlier.entries(entries)
        if asked["features"] is None:
            raise InputError("There is nothing to score. Give a cube, features or --from-record.")
        reading = take(Reading, asked)
        _refuse_map(asked["features"], reading)
        image, files = reading.open(asked["features"])
        raw, raw_files = (None, ()) if asked["cube"] is None else Reading().open(asked["cube"])
        rows = make_rows(entries, image, asked)
        if raw is None and (len(rows) > 1 or rows[0].recipe or rows[0].image is not image):
            raw = image
        valid = valid_in_all([image, *(row.image for row in rows), raw or image], resources)
        digest = _digest(image) if earlier or record else ""
        draws = earlier.draws(digest, valid) if earlier else make_draws(image, valid, asked)
        delivery.protect(sum((row.files for row in rows), files + raw_files + draws.files))
        for name, kind in ((output, "scores"), (report, "page"), (record, "record")):
            delivery.reserve(name, kind)
        has_control = raw is not None and not (len(rows) > 1 and "raw" in entries)
        spectra = {"classifier": "svm", "tune": False}
        control = make_row("the spectra", spectra, raw, asked) if raw and has_control else None
        result, first = compare(rows, control, Scorer(draws, valid, resources))
        if earlier:
            earlier.compare(result)
        with delivery:
            if output is not None:
                delivery.write_bytes(output, table_text.for_file(output, tables.comparison(result)))
            if record is not None:
                text = format_record(record, asked, digest, rows, draws, result)
                delivery.write_bytes(record, text.encode())
            if report is not None:
                from itlrr.report.sections import evaluation_page

                shown = rows[0].image, raw, draws.labels, result, first.representation
                delivery.page(report, f"Evaluation of {name_of(image)}", *evaluation_page(*shown))
    return result


def _earlier_run(asked: Mapping[str, Any]) -> EvaluationRecord | None:
    if asked["from_record"] is None:
        return None
    for name, default in DRAWING.items():
        if not (isinstance(asked[name], type(default)) and asked[name] == default):
            raise InputError(f"A record has its own labels and draws. Leave out {name}.")
    return EvaluationRecord.read(asked["from_record"])


def _digest(image: Cube) -> str:
    """Of the values that are used, whatever the file that holds them."""
    scene = prepare(image)
    return fingerprint(scene.valid, scene.spectra)


def _refuse_map(source: Any, reading: Reading) -> None:
    """Before it is opened as a cube, which a map of two axes is not."""
    if not is_path(source):
        return refuse_class_map(source)
    try:
        opened = open_image(source, Request(reading.variable, reading.axes, nodata="none"))
    except InputError:
        return
    refuse_class_map(opened.cube, named=bool(opened.names) and opened.cube.shape[2] == 1)
