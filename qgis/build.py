"""Build the ZIP that QGIS installs.

python qgis/build.py [FOLDER]
"""

import runpy
import sys
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PLUGIN = HERE / "itlrr_processing"


def build(folder: Path) -> Path:
    version = runpy.run_path(str(HERE.parent / "src/itlrr/core/version.py"))["__version__"]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"itlrr-qgis-{version}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in [*sorted(PLUGIN.glob("*.py")), HERE.parent / "LICENSE"]:
            archive.write(file, f"{PLUGIN.name}/{file.name}")
        facts = (PLUGIN / "metadata.txt").read_text("utf-8")
        archive.writestr(f"{PLUGIN.name}/metadata.txt", f"{facts}version={version}\n")
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if sys.argv[1:] else "dist")))
