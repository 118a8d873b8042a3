"""Writing vector layers: points to label, and a map's polygons."""

import shutil
import sqlite3
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Located
from itlrr.core.data.ground import UNPLACED, coordinates
from itlrr.core.runtime.warning_filters import ignore_warnings
from itlrr.core.text.escaping import inert
from itlrr.io.common import metadata
from itlrr.io.common.areas import pixel_areas
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.legend import hex_color
from itlrr.io.common.spreadsheets import write_csv
from itlrr.io.common.streaming import Stream
from itlrr.io.common.styles import polygon_style

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile"}
Fields = Mapping[str, Array]


def layer_files(path: Path) -> list[Path]:
    """With what another program may have left, and would apply to the new file."""
    if path.suffix.lower() == ".shp":
        parts = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
        return [path, *map(path.with_suffix, parts)]
    return [path, *(Path(f"{path}{end}") for end in ("-wal", "-shm", "-journal"))]


def write_points(path: Path, image: Located, pixels: Array, fields: Fields, layer: str) -> None:
    """At the centres of n x 2 rows and columns of the image."""
    import shapely

    x, y = coordinates(image, pixels).T
    if path.suffix.lower() != ".csv":
        return write_layer(path, layer, image, shapely.points(x, y), "Point", fields)
    columns = {**fields, **({"x": x, "y": y} if image.transform else {})}
    rows = zip(*(map(inert, values.tolist()) for values in columns.values()), strict=True)
    write_csv(path, [list(columns), *rows])


def write_polygons(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    """One for each patch of pixels that share a class and are joined by their sides."""
    from rasterio import Affine
    from rasterio.features import shapes
    from shapely.geometry import shape
    from skimage.measure import label

    image = stream.image
    assert isinstance(image, ClassMap)
    data = stream.plane()
    patches = label(data, connectivity=1).astype(np.int32)
    geometries = np.empty(patches.max() + 1, object)
    with quiet_gdal():
        for outline, patch in shapes(patches, patches > 0, 4, Affine(*image.transform or UNPLACED)):
            geometries[int(patch)] = shape(outline)
    codes = np.zeros(len(geometries), np.int64)
    codes[patches] = data
    fields: dict[str, Array] = {
        "class": np.array([image.name(code) for code in codes.tolist()], object),
        "code": codes,
        "pixels": np.bincount(patches.ravel()),
    }
    if (metres := pixel_areas(image, data.shape)) is not None:
        each = np.broadcast_to(metres, data.shape).ravel()
        fields["area_m2"] = np.bincount(patches.ravel(), each)
    hues = {code: hex_color(color) for code, color in image.colors.items()}
    fields["color"] = np.array([hues.get(code) for code in codes.tolist()], object)
    fields = {name: values[1:] for name, values in fields.items()}
    record = metadata.describe(image, parameters, whole=False)
    write_layer(path, "map", image, geometries[1:], "Polygon", fields, {metadata.KEY: record})
    if path.suffix.lower() == ".gpkg":
        embed_style(path, "map", polygon_style(image))


def write_layer(
    path: Path,
    layer: str,
    image: Located,
    geometries: Array,
    kind: str,
    fields: Fields,
    tags: dict[str, str] | None = None,
    index: bool = True,
) -> None:
    import pyogrio
    import shapely

    options: dict[str, Any] = {"driver": DRIVERS[path.suffix.lower()], "geometry_type": kind}
    options["promote_to_multi"] = kind.startswith("Multi")
    if options["driver"] == "GPKG":
        # Older programs warn of a later version, of which nothing is used here.
        options |= {"dataset_options": {"VERSION": "1.2"}, "layer_metadata": tags}
        options["layer_options"] = {"SPATIAL_INDEX": "YES" if index else "NO"}
    if options["driver"] == "GeoJSON" and image.transform and _lacks_code(image.crs):
        # The format can name a CRS only by a code, and without one means degrees.
        options["layer_options"] = {"RFC7946": "YES", "COORDINATE_PRECISION": 11}
    pairs = [_with_mask(values) for values in fields.values()]
    # Elsewhere first, since pyogrio takes a "!" in a path for the start of a name in an archive.
    with tempfile.TemporaryDirectory() as folder, ignore_warnings(message="'crs' was not provided"):
        try:
            pyogrio.raw.write(
                str(Path(folder, "layer" + path.suffix.lower())),
                shapely.to_wkb(geometries),
                [values for values, _ in pairs],
                list(fields),
                field_mask=[empty for _, empty in pairs],
                layer=layer,
                crs=image.crs if image.transform else None,
                **options,
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from error
        for file in Path(folder).iterdir():
            main = file.suffix == path.suffix.lower()
            # Moved, it would keep the temporary folder's private permissions on Windows.
            shutil.copyfile(file, path if main else path.with_suffix(file.suffix))


def _with_mask(values: Array) -> tuple[Array, Array | None]:
    """Whole numbers with None among them stay numbers. pyogrio would write them as text."""
    if values.dtype != object or set(map(type, values)) - {type(None)} != {int}:
        return values, None
    empty = np.array([value is None for value in values])
    return np.where(empty, 0, values).astype(np.int64), empty


def _lacks_code(crs: str | None) -> bool:
    return crs is not None and not crs.upper().startswith("EPSG:")


def embed_style(path: Path, layer: str, style: str) -> None:
    """The table in which QGIS keeps a layer's default style."""
    texts = "f_table_catalog f_table_schema f_table_name f_geometry_column styleName styleQML"
    columns = ", ".join(f"{name} TEXT" for name in f"{texts} styleSLD description owner ui".split())
    try:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(
                f"CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, "
                f"{columns}, useAsDefault BOOLEAN, update_time DATETIME)"
            )
            database.execute(
                f"INSERT INTO layer_styles ({', '.join(texts.split())}, useAsDefault) "
                "VALUES ('', '', ?, 'geom', 'classes', ?, 1)",
                (layer, style),
            )
            database.execute(
                "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
                "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
            )
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error
