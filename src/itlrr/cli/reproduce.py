from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from itlrr.cli.options import Device, Epochs, Jobs, LabelField, LabelVariable, Reading, Seed
from itlrr.cli.terminal import Display


def reproduce(
    experiments: Annotated[
        list[str] | None,
        Argument(
            help="comparison, ablation, fractions, maps, polygons, regions, grid, convergence. "
            "Default: all."
        ),
    ] = None,
    *,
    output: Annotated[Path, Option("--output", "-o", help="A folder.")] = Path("itlrr-results"),
    data: Annotated[Path | None, Option(help="A folder with the paper's scenes.")] = None,
    cube: Annotated[Path | None, Option(help="Your own scene instead.")] = None,
    labels: Annotated[Path | None, Option(help="Its labels.")] = None,
    label_field: LabelField = None,
    label_variable: LabelVariable = None,
    train: Annotated[str | None, Option(help="Its training share or count. Default: 10%.")] = None,
    reading: Reading,
    methods: Annotated[str | None, Option(help="Those to compare, such as raw,itlrr.")] = None,
    networks: Annotated[bool, Option("--networks", help="Also train the networks.")] = False,
    epochs: Epochs = None,
    device: Device = None,
    repeats: Annotated[int, Option(help="The number of splits.")] = 5,
    jobs: Jobs = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Use a folder with other files.")
    ] = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Run the paper's experiments. A repeated command goes on where it stopped.

    \b
    Examples:
      itlrr reproduce
      itlrr reproduce comparison ablation --data scenes/
      itlrr reproduce comparison --cube scene.hdr --labels truth.tif --train 5%
    """
    import itlrr

    with display.open() as terminal:
        page = itlrr.reproduce(
            output,
            experiments=experiments,
            data=data,
            cube=cube,
            labels=labels,
            label_field=label_field,
            label_variable=label_variable,
            train=train,
            methods=[name.strip() for name in methods.split(",")] if methods else None,
            networks=networks,
            epochs=epochs,
            device=device,
            repeats=repeats,
            seed=seed,
            overwrite=overwrite,
            n_jobs=jobs,
            progress=terminal.progress,
            **vars(reading),
        )
        terminal.say(f"The results are in {page}, with CSV, LaTeX and PNG files beside it.")
        terminal.result(output=output, page=page)
