from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, option, output
from itlrr.cli.terminal import Terminal
from itlrr.errors import InputError

SHOWN = 12


@command(
    argument("cube", Path | None, "CUBE", "An image file.", None),
    argument(
        "indices", list[str] | None, "INDEX...", "Names, such as NDVI, or formulas in quotes.", None
    ),
    output("The file to write, with a band for each index.", None),
    option("listing", bool, "List the named indices, or those that CUBE allows.", False, "--list"),
    "figure READING overwrite",
)
def index(terminal: Terminal, options: Options) -> None:
    """Compute indices such as NDVI, or your own formula.

    R800 is the reflectance at 800 nm. depth(A, B) and position(A, B) measure the absorption between
    two wavelengths. NAME= before a formula names its band.

    \b
    Examples:
      itlrr index scene.tif NDVI NBR -o indices.tif
      itlrr index scene.tif "ratio=R850/R660" -o ratio.tif
      itlrr index core.hdr "depth(2120,2250)" "position(2120,2250)" -o clay.tif
      itlrr index scene.tif --list
    """
    if options.pop("listing"):
        return _list(terminal, options)
    if not (options["cube"] and options["indices"] and options["output"]):
        raise InputError(
            "Give an image, an index and a file to write, as in: itlrr index scene.tif NDVI -o "
            "ndvi.tif. For the indices, give --list."
        )
    result = itlrr.index(**options, progress=terminal.progress)
    record = terminal.journal.record
    for name, formula in [*record["formulas"].items()][:SHOWN]:
        taken = next(
            one for key, one in record["taken_nm"].items() if name in (key, key.rpartition(" ")[0])
        )
        bands = ", ".join(f"{k} at {nm:g} nm" for k, nm in taken.items() if nm and k != f"R{nm:g}")
        terminal.explain(
            name + f" = {formula}" * (formula != name) + f", with {bands}" * bool(bands)
        )
    terminal.files(options, "output", "figure")
    terminal.result(names=result.band_names, parameters=record)


def _list(terminal: Terminal, options: Options) -> None:
    from itlrr.report.page import Table

    unused = "indices", "output", "figure", "overwrite"
    entries = itlrr.list_indices(**{k: value for k, value in options.items() if k not in unused})
    terminal.table(Table(["Index", "Title"], [entry[:2] for entry in entries]), numbers=False)
    terminal.result(indices=[entry._asdict() for entry in entries])
