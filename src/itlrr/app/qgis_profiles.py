"""Installing the plugin into the user's profile of QGIS, pointed at this installation."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

from itlrr.core.version import __version__
from itlrr.errors import InputError, notice
from itlrr.io.common.drafts import draft_folder
from itlrr.io.common.replacing import replace_all
from itlrr.io.outputs import explain_write_errors

PLUGIN = "itlrr_processing"
MAJORS = ("QGIS3", "QGIS4")
_REMEDY = "Give --profile the folder under Settings > User Profiles > Open Active Profile Folder."


def find_profiles(wanted: str | None) -> list[Path]:
    """The folder that is `wanted`; or in each QGIS, the profile of that name or the last used."""
    if wanted and (os.sep in wanted or "/" in wanted):
        if not (folder := Path(wanted).expanduser().absolute()).is_dir():
            raise InputError(f"{wanted} is not a folder. {_REMEDY}")
        return [folder]
    found = [root / (wanted or _last_used(root)) for root in _roots()]
    if existing := [folder for folder in found if folder.is_dir()]:
        return existing
    if wanted:
        raise InputError(f"QGIS has no profile {wanted!r}. {_REMEDY}")
    notice(f"QGIS has no profile here yet, so one was made. If it is elsewhere: {_REMEDY}")
    return found[:1]


def _roots() -> list[Path]:
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom, "profiles")]
    data = {
        "win32": os.environ.get("APPDATA") or "~/AppData/Roaming",
        "darwin": "~/Library/Application Support",
    }.get(sys.platform, os.environ.get("XDG_DATA_HOME") or "~/.local/share")
    return [Path(data, "QGIS", major, "profiles").expanduser() for major in MAJORS]


def _last_used(root: Path) -> str:
    file = root / "profiles.ini"
    text = file.read_text("utf-8", "replace") if file.is_file() else ""
    stated = dict(re.findall(r'(?m)^(\w+)="?(.*?)"?$', text))
    # Policy 1 always opens the default profile.
    keys = ["lastProfile"] * (stated.get("selectionPolicy") != "1") + ["defaultProfile"]
    return next(
        (stated[k] for k in keys if stated.get(k) and (root / stated[k]).is_dir()), "default"
    )


def install_plugin(profile: Path) -> Path:
    """Install and enable the plugin, in place of any earlier copy. Returns its folder."""
    target = profile / "python" / "plugins" / PLUGIN
    with explain_write_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft_folder(profile) as drafts:
            shutil.copytree(
                _source(),
                plugin := drafts / PLUGIN,
                ignore=shutil.ignore_patterns("__pycache__"),
                copy_function=shutil.copyfile,
            )
            plugin.chmod(drafts.stat().st_mode)
            with open(plugin / "metadata.txt", "a", encoding="utf-8") as facts:
                print(f"version={__version__}", file=facts)
            # -P keeps a folder named itlrr, where QGIS happens to be, from being imported.
            (plugin / "command.json").write_text(json.dumps([sys.executable, "-P", "-m", "itlrr"]))
            moves = [(plugin, target)]
            for settings in _settings(profile):
                settings.parent.mkdir(exist_ok=True)
                content = settings.read_bytes() if settings.exists() else b""
                (draft := drafts / settings.name).write_bytes(_switched_on(content))
                if settings.exists():
                    shutil.copymode(settings, draft)
                moves.append((draft, settings))
            replace_all(moves)
    return target


def _source() -> Path:
    """A wheel has the plugin within the package, and a clone beside it."""
    here = Path(__file__).parent
    return (
        packed if (packed := here / "qgis_plugin").is_dir() else here.parents[2] / "qgis" / PLUGIN
    )


def _settings(profile: Path) -> list[Path]:
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    files = [folder / f"{major}.ini" for major in MAJORS]
    return [file for file in files if file.exists() or file.stem in profile.parts] or files[:1]


def _switched_on(settings: bytes) -> bytes:
    """Every other byte stays, since Qt's dialect of INI is not Python's."""
    end = b"\r\n" if b"\r\n" in settings else b"\n"
    line = f"{PLUGIN}=true".encode() + end
    section = re.search(rb"(?m)^\[PythonPlugins\]\r?\n((?:(?!\[).*\n?)*)", settings)
    if section is None:
        return settings + end + b"[PythonPlugins]" + end + line
    others = re.sub(rb"(?m)^%b *=.*\n?" % PLUGIN.encode(), b"", section[1])
    return settings[: section.start(1)] + line + others + settings[section.end(1) :]
