"""Finding and running the itlrr command, which lives in another Python environment."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException

SETTING = "ITLRR_COMMAND"
OLDEST = (0, 4)
"""The first release with `change` and `--verbose`. Later ones keep every flag."""
FOREIGN = ("PYTHON", "PROJ_", "GDAL_")
"""QGIS sets these for its own Python and libraries, and they would break the command's."""
GRACE = 10
"""Seconds in which a cancelled run may tidy its files."""
INSTALL = (
    "Install it outside QGIS, with Python 3.11 or later: in its source folder, run "
    "'python -m venv env' and 'env/bin/pip install .', and then 'env/bin/itlrr qgis' (on Windows, "
    "env\\Scripts\\ for env/bin/). A path under Settings > Options > Processing > Providers > "
    "itlrr overrides that."
)
INSTALLED_BY = os.path.join(os.path.dirname(__file__), "command.json")
"""Written by `itlrr qgis`. On Windows and macOS, QGIS does not keep the user's PATH."""


def child_environment(given: Mapping[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in given.items() if not name.upper().startswith(FOREIGN)}
    return kept | {"PYTHONIOENCODING": "utf-8"}


def _start(arguments: list[str], scratch: str = "", **streams: Any) -> subprocess.Popen:
    try:
        return subprocess.Popen(
            arguments,
            env=child_environment(os.environ) | ({"TMPDIR": scratch} if scratch else {}),
            stdin=subprocess.DEVNULL,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            **streams,
        )
    except OSError as error:
        raise QgsProcessingException(f"Cannot run {arguments[0]}: {error}. {INSTALL}") from error


def _wait(process: subprocess.Popen, feedback: Any) -> None:
    while process.poll() is None and not feedback.isCanceled():
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.1)
    if process.poll() is None:
        process.terminate()
        try:
            process.wait(GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
    if feedback.isCanceled() and process.returncode:
        raise QgsProcessingException("Cancelled.")


def _named() -> list[str]:
    if setting := (ProcessingConfig.getSetting(SETTING) or "").strip().strip('"'):
        return [os.path.expanduser(setting)]
    with suppress(OSError, ValueError), open(INSTALLED_BY, encoding="utf-8") as file:
        return json.load(file)
    return ["itlrr"]


def find(feedback: Any) -> list[str]:
    named, *flags = _named()
    if (program := shutil.which(named)) is None:
        where = "on the path" if named == "itlrr" else f"at {named}"
        raise QgsProcessingException(f"There is no itlrr command {where}. {INSTALL}")
    command = [program, *flags]
    with _start(
        [*command, "--version"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        _wait(process, feedback)
        said = process.communicate()[0].strip()
    version = re.search(r"^itlrr (\d+)\.(\d+)", said, re.MULTILINE)
    if not version or tuple(map(int, version.groups())) < OLDEST:
        raise QgsProcessingException(
            f"This plugin needs itlrr {OLDEST[0]}.{OLDEST[1]} or later, but {program} says "
            f"{said[-200:]!r}. {INSTALL}"
        )
    return command


def run(arguments: list[str], outputs: Iterable[str], feedback: Any) -> None:
    """Everything that the command says goes to the log. An error of its own is raised."""
    command = find(feedback)
    line = [*command, arguments[0], "--events", "--verbose", "--overwrite", *arguments[1:]]
    feedback.pushCommandInfo(" ".join(line))
    errors: list[str] = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as results,
    ):
        with _start(line, scratch, stdout=results, stderr=subprocess.PIPE) as process:
            reader = threading.Thread(target=_relay, args=(process.stderr, feedback, errors))
            reader.start()
            try:
                _wait(process, feedback)
            finally:
                reader.join()
                # On Windows, cancelling kills the run, which then cannot tidy up itself.
                if feedback.isCanceled() and process.returncode:
                    silent = subprocess.DEVNULL
                    tidy = [*command, "tidy", *map(os.path.abspath, outputs)]
                    _start(tidy, stdout=silent, stderr=silent).wait()
        results.seek(0)
        for text in results.read().splitlines():
            feedback.pushConsoleInfo(text)
    if process.returncode:
        raise QgsProcessingException(
            " ".join(errors) or f"itlrr ended with status {process.returncode}. See the log."
        )
    feedback.setProgress(100)


def _relay(lines: Iterable[str], feedback: Any, errors: list[str]) -> None:
    """The bar shows the stage at hand, since their number is not known beforehand."""
    stage = None
    for line in lines:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            kind, event = "note", {"message": line.rstrip()}
        if kind == "progress":
            if event["stage"] != stage:
                feedback.setProgressText(stage := event["stage"])
            feedback.setProgress(100 * event["done"] / max(event["total"], 1))
        elif kind == "error":
            errors.append(event["message"])
        elif kind == "warning":
            feedback.pushWarning(event["message"])
        elif event.get("message"):
            feedback.pushInfo(event["message"])
