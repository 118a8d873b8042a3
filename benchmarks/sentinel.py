"""A whole Sentinel-2 tile, from JPEG 2000 to a GeoTIFF, beside a forest.

python benchmarks/sentinel.py

The product is a real scene and its mirror images, in the bands, resolutions and blocks of Level-2A.
The labels are the scene's polygons, each on another of the copies. Run nothing else meanwhile.
"""

import json

import numpy as np
import rasterio
from common import header, measure, mirrored, row, run_sections, shared
from rasterio.features import shapes

SIDE = 10_980
SCENE = "T32UPV_20230615T102031"
METRES = {"B01": 60, "B02": 10, "B03": 10, "B04": 10, "B05": 20, "B06": 20, "B07": 20, "B08": 10}
METRES |= {"B8A": 20, "B09": 60, "B11": 20, "B12": 20, "SCL": 20}
BLOCKS = {10: 1024, 20: 640, 60: 192}
METADATA = (
    "<Product><PRODUCT_START_TIME>2023-06-15T10:20:31Z</PRODUCT_START_TIME>"
    "<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE></Product>"
)
FOREST = """
import glob, json, numpy, rasterio, rasterio.features
from sklearn.ensemble import RandomForestClassifier
files = [rasterio.open(name) for name in sorted(glob.glob("*.SAFE/**/*_B*.jp2", recursive=True))]
grid = max(files, key=lambda file: file.width)
bands = [(file.read(1), grid.width // file.width) for file in files]
polygons = json.load(open("labels.geojson"))["features"]
pairs = [(one["geometry"], one["properties"]["class"]) for one in polygons]
labels = rasterio.features.rasterize(pairs, grid.shape, transform=grid.transform, dtype="u1")
rows, columns = numpy.nonzero(labels)
forest = RandomForestClassifier(100, n_jobs=-1, random_state=0)
forest.fit(numpy.transpose([b[rows // k, columns // k] for b, k in bands]), labels[rows, columns])
for top in range(0, len(labels), 60):
    parts = [b[top // k : (top + 60) // k].repeat(k, 0).repeat(k, 1) for b, k in bands]
    labels[top : top + 60].flat = forest.predict(numpy.dstack(parts).reshape(-1, len(bands)))
place = {"crs": grid.crs, "transform": grid.transform, "dtype": "uint8", "compress": "deflate"}
with rasterio.open("theirs.tif", "w", "GTiff", *grid.shape, 1, **place) as file:
    file.write(labels, 1)
"""
"""It unpacks each band once, into memory. Strips of 12 rows are slower, and of 240 no quicker."""
OURS = "-m", "itlrr", "classify", "S2.SAFE", "--labels", "labels.geojson", "-o", "ours.tif"


def grid(metres):
    return rasterio.Affine(metres, 0, 600_000, 0, -metres, 5_400_000)


def write_product(folder, scene, side):
    (product := folder / "S2.SAFE").mkdir(exist_ok=True)
    (product / "MTD_MSIL2A.xml").write_text(METADATA)
    stored = np.round(1e4 * scene["cube"]).astype(np.uint16)
    for band, (code, metres) in enumerate(METRES.items()):
        vegetation = np.full(stored.shape[:2], 4, np.uint8)
        plane = mirrored(vegetation if code == "SCL" else stored[:, :, band], (side, side))
        plane = plane[:: metres // 10, :: metres // 10]
        path = product / f"GRANULE/L2A_T32UPV/IMG_DATA/R{metres}m/{SCENE}_{code}_{metres}m.jp2"
        path.parent.mkdir(parents=True, exist_ok=True)
        options = {"REVERSIBLE": "YES", "QUALITY": 100}
        options |= dict.fromkeys(("BLOCKXSIZE", "BLOCKYSIZE"), BLOCKS[metres])
        profile = "JP2OpenJPEG", *plane.shape, 1, "EPSG:32632", grid(metres), plane.dtype
        with rasterio.open(path, "w", *profile, **options) as file:
            file.write(plane, 1)


def write_labels(folder, scene, side):
    """Every other copy, down and across, is the right way round."""
    labels, rng, features = scene["labels"].astype(np.uint8), np.random.default_rng(0), []
    period = 2 * np.array(labels.shape)
    for number in np.unique(scene["polygon_ids"][labels > 0]):
        top, left = period * rng.integers(side // period)
        place = grid(10) * rasterio.Affine.translation(left, top)
        for shape, label in shapes(
            labels, (scene["polygon_ids"] == number) & (labels > 0), 4, place
        ):
            features.append(
                {"type": "Feature", "geometry": shape, "properties": {"class": int(label)}}
            )
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    (folder / "labels.geojson").write_text(json.dumps(layer))


def tile(folder):
    scene = dict(np.load(shared("scenes/amazon_sentinel2.npz")))
    header("Side", "itlrr, s", "Forest, s", "Ratio", "Peak GB, itlrr / forest", "Same class, %")
    # A tenth of the pixels, and all.
    for side in (3480, SIDE):
        write_product(folder, scene, side)
        write_labels(folder, scene, side)
        ours, theirs = measure(folder, *OURS, "-q", "--overwrite"), measure(folder, "-c", FOREST)
        with rasterio.open(folder / "ours.tif") as one, rasterio.open(folder / "theirs.tif") as two:
            same = 100 * np.mean(one.read(1) == two.read(1))
        times = f"{ours[0]:.1f}", f"{theirs[0]:.1f}", f"{ours[0] / theirs[0]:.2f}"
        row(f"{side:,}", *times, f"{ours[1]:.2f} / {theirs[1]:.2f}", f"{same:.1f}")


if __name__ == "__main__":
    run_sections(tile)
