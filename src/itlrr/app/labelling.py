"""Painting labels in the browser."""

from __future__ import annotations

import contextvars
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Unpack

from itlrr.app.guard import Guard, check_hosts
from itlrr.app.routes import make_app
from itlrr.app.server import listen, serving
from itlrr.core.api.options import (
    LabelOptions,
    LibraryOptions,
    ModelOptions,
    NetworkOptions,
    ReadOptions,
    ScaleOptions,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike, MethodLike
from itlrr.core.data.cube import ClassMap
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.interrupts import until_interrupted
from itlrr.core.text.escaping import printable
from itlrr.inputs import listed_cubes
from itlrr.io.libraries.reading import as_library, read_spectra
from itlrr.labelling.workspace import open_workspace


def announce(address: str, file: str) -> None:
    print(f"The page is at {address}")
    print(f"Each edit is saved to {printable(file)}. Press Ctrl-C to stop.", flush=True)


class LabelArguments(
    LibraryOptions, ModelOptions, NetworkOptions, LabelOptions, ReadOptions, ScaleOptions
): ...


@public
def label(
    cube: CubeLike | Sequence[CubeLike],
    labels: LabelsLike | Sequence[LabelsLike | None] | None = None,
    method: MethodLike | None = None,
    *,
    output: FileName | None = None,
    library: SpectralLibrary | FileName | None = None,
    port: int | None = None,
    browser: bool = True,
    allow_host: str | Sequence[str] | None = None,
    on_start: Callable[[str, str], object] = announce,
    **options: Unpack[LabelArguments],
) -> ClassMap | list[ClassMap | None]:
    """Open a page on which you paint labels, and the map follows. It runs until it is interrupted.

    Args:
        cube: An image as `classify` takes it. A list or a folder of images is a `Project`, with one
            legend and one model.
        labels: Those to start from, as for `classify` or `train`. Their files are never changed.
        output: The .gpkg file to which each edit is saved, and from which a later call resumes.
            The default is NAME-labels.gpkg beside the cube, or for an array in the current folder.
            For a project, it is a folder for those files.
        library: A spectral library or its file, whose spectra can be laid over the cursor's.
        port: The default is 8642, or the next that is free. 0 is any free port.
        browser: Open the page in the default browser.
        allow_host: The name of a proxy through which the page is reached, or a list of them.
        on_start: Called with the page's address and the labels' file. By default both are printed.
        memory: The budget, in bytes or such as "4GB". The default is 2 GB.
        work: A folder for the tiles of a large image. The default lies beside the labels.

    Returns:
        The labels, as they were when it was interrupted: a `ClassMap`. For a list or a project, a
        list of those, with None for an image that could not be opened.

    Examples:
        >>> import signal, tempfile, numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> def press_ctrl_c(address, file):
        ...     signal.raise_signal(signal.SIGINT)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = f"{folder}/labels.gpkg"
        ...     itlrr.label(cube, output=file, browser=False, on_start=press_ctrl_c)
        ClassMap(30 x 40 pixels, 0 classes)
    """
    hosts = check_hosts(allow_host)
    if not isinstance(library, SpectralLibrary | None):
        library = read_spectra(library)
    opening = open_workspace(
        cube, labels, method, as_library(library, options["entries"]), output, options
    )
    with listen(port) as listener, ExitStack() as stack:
        space = stack.enter_context(opening)
        guard, root = Guard(make_app(space), hosts), f"http://127.0.0.1:{listener.getsockname()[1]}"
        with until_interrupted(), stack.pop_all(), serving(guard, listener) as server:
            try:
                _in_background(space.keep_up)
                on_start(f"{root}/{guard.token}/", str(space.label_files))
                if browser and _has_screen():
                    _in_background(webbrowser.open, f"{root}/{guard.ticket()}/")
                while server.is_alive():
                    if space.activity.failure:
                        raise space.activity.failure
                    time.sleep(0.1)
            finally:
                space.activity.closing.set()
    if space.images.is_single and listed_cubes(cube)[0] is cube:
        return space.labels(space.first)
    return [space.labels(image) if image.key else None for image in space.images]


def _has_screen() -> bool:
    """Without one, a browser for text would take over the terminal."""
    names = "DISPLAY", "WAYLAND_DISPLAY", "BROWSER"
    return sys.platform != "linux" or any(map(os.environ.get, names))


def _in_background(function: Callable[..., object], *arguments: Any) -> None:
    """In this thread's context, so that notices reach the caller's listeners."""
    run = contextvars.copy_context().run
    threading.Thread(target=run, args=(function, *arguments), daemon=True).start()
