from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import MAP_FILES, Options, option
from itlrr.cli.terminal import Terminal


@command(
    "cube output labels LABEL_FILE entries MAP",
    option("save_model", Path, "Also save the model, for 'itlrr predict'."),
    "READING CLASSIFIER METHOD SCALE overwrite seed",
)
def classify(terminal: Terminal, options: Options) -> None:
    """Make a class map from some labels, and estimate its accuracy.

    \b
    Examples:
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --report map.html
      itlrr classify scene.tif --labels points.csv -o map.img --unknown --min-confidence 0.6
      itlrr classify scene.hdr --labels library.sli --label-field mineral -o map.tif
    """
    from itlrr.report.classification import (
        class_table,
        estimate_source,
        mapped_areas,
        method_lines,
        summary,
    )

    result = itlrr.classify(**options, progress=terminal.progress)
    terminal.explain(*method_lines(result), *estimate_source(result.validation))
    terminal.say(*summary(result))
    if result._from_library:
        terminal.table(mapped_areas(result), most=20)
    else:
        terminal.table(class_table(result, result.map.names))
    terminal.files(options, "output", *MAP_FILES, model="save_model")
    terminal.result(
        classes=result.map.names,
        n_train=result.n_train,
        cross_validation=result.scores and result.scores.to_dict(),
        validation=result.validation.to_dict(),
        position=result.position and result.position.to_dict(),
        weights=result.weights,
        novel_share=result.novel_share,
        unclassified=result.unclassified,
        parameters=terminal.journal.record,
    )
