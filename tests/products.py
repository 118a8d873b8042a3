"""Small products of Sentinel-2, Landsat and HLS, laid out as their makers specify.

    python tests/products.py tests/fixtures/RELEASE/products

trains a model on three of them with the installed itlrr, and records its map.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio

TRUTH = (np.random.RandomState(1).permutation(36) % 4 + 1).reshape(6, 6).repeat(6, 0).repeat(6, 1)
CLOUD = np.zeros(TRUTH.shape, bool)
CLOUD[:12, 24:] = True
LABELS = np.zeros(TRUTH.shape, np.uint8)
LABELS[2::6, 2::6] = LABELS[3::6, 3::6] = np.where(CLOUD, 0, TRUTH)[2::6, 2::6]
MSI = {"B01": 443, "B02": 493, "B03": 560, "B04": 665, "B05": 704, "B06": 741, "B07": 783}
MSI |= {"B08": 833, "B8A": 865, "B09": 945, "B10": 1374, "B11": 1614, "B12": 2202}
OLI = {1: 443, 2: 482, 3: 561, 4: 655, 5: 865, 6: 1609, 7: 2201}
ETM = {1: 485, 2: 560, 3: 660, 4: 835, 5: 1650, 7: 2220}
_KNOTS = [440, 560, 670, 780, 950, 1600, 2200]
_COVERS = [
    [0.06, 0.05, 0.03, 0.02, 0.01, 0.01, 0.01],
    [0.03, 0.06, 0.03, 0.30, 0.32, 0.15, 0.07],
    [0.05, 0.10, 0.08, 0.40, 0.44, 0.28, 0.15],
    [0.10, 0.15, 0.20, 0.24, 0.28, 0.36, 0.30],
]


def reflectance(centre, truth=TRUTH):
    """One band, with the cloud. It is the same within 6 x 6 pixels, but for a little noise."""
    levels = np.array([0, *(np.interp(centre, _KNOTS, cover) for cover in _COVERS)])
    noise = np.random.RandomState(int(centre)).normal(0, 0.002, truth.shape)
    return np.where(CLOUD, 0.6, levels[truth]) + noise


def raster(path, data, size=30, scale=None, nodata=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    data = np.atleast_3d(data).transpose(2, 0, 1)
    options = {"driver": "GTiff", "nodata": nodata}
    if path.suffix == ".jp2":
        options = {"driver": "JP2OpenJPEG", "REVERSIBLE": "YES", "QUALITY": 100}
    options |= dict(zip(("count", "height", "width"), data.shape, strict=True))
    grid = rasterio.Affine(size, 0, 600000, 0, -size, 5400000)
    with rasterio.open(path, "w", dtype=data.dtype, crs=32632, transform=grid, **options) as file:
        file.write(data)
        if scale:
            file.scales = [scale]
    return path


def sentinel(folder, level="2A", offset=-1000, day="20230615", truth=TRUTH):
    scene = f"T32UPV_{day}T102031"
    product = folder / f"S2B_MSIL{level}_{day}T102031_N0509_R065_T32UPV_{day}T140000.SAFE"
    granule = product / f"GRANULE/L{level}_T32UPV_A032000_{day}T102500"
    for code, centre in MSI.items():
        own = 10 if code in "B02 B03 B04 B08" else 60 if code in "B01 B09 B10" else 20
        stored = np.round(1e4 * reflectance(centre, truth) - offset).astype(np.uint16)
        if level == "1C":
            raster(
                granule / f"IMG_DATA/{scene}_{code}.jp2", stored[:: own // 10, :: own // 10], own
            )
        for size in {own, 60} if level == "2A" and code != "B10" else ():
            part = stored[:: size // 10, :: size // 10]
            raster(granule / f"IMG_DATA/R{size}m/{scene}_{code}_{size}m.jp2", part, size)
    if level == "2A":
        classes = np.where(CLOUD, 9, np.array([0, 6, 4, 11, 2])[truth]).astype(np.uint8)
        classes[6:12, 24:] = 3
        raster(granule / f"IMG_DATA/R20m/{scene}_SCL_20m.jp2", classes[::2, ::2], 20)
        raster(granule / f"IMG_DATA/R10m/{scene}_AOT_10m.jp2", np.full(truth.shape, 99, "u2"), 10)
    elif offset:
        flags = np.dstack([CLOUD, 0 * CLOUD, truth == 3])[::6, ::6].astype(np.uint8)
        raster(granule / "QI_DATA/MSK_CLASSI_B00.jp2", flags, 60)
    else:
        corners = "600240 5400000 600360 5400000 600360 5399880 600240 5399880 600240 5400000"
        (granule / "QI_DATA").mkdir()
        (granule / "QI_DATA/MSK_CLOUDS_B00.gml").write_text(
            '<Mask xmlns:gml="http://www.opengis.net/gml/3.2"><gml:Polygon><gml:exterior>'
            f'<gml:LinearRing><gml:posList srsDimension="2">{corners}</gml:posList>'
            "</gml:LinearRing></gml:exterior></gml:Polygon></Mask>"
        )
    kind, scale = ("BOA", "BOA_") if level == "2A" else ("RADIO", "")
    key = f"{kind}_ADD_OFFSET"
    offsets = [f'<{key} band_id="{k}">{offset}</{key}>' for k in range(13 * bool(offset))]
    (product / f"MTD_MSIL{level}.xml").write_text(
        f'<n1:Product xmlns:n1="urn:x"><PRODUCT_START_TIME>{day[:4]}-{day[4:6]}-{day[6:]}T10:20:31Z'
        f"</PRODUCT_START_TIME><PROCESSING_LEVEL>Level-{level}</PROCESSING_LEVEL>"
        f"<SPACECRAFT_NAME>Sentinel-2B</SPACECRAFT_NAME><IMAGE_FILE>{scene}_B02</IMAGE_FILE>"
        f"<{scale}QUANTIFICATION_VALUE>10000</{scale}QUANTIFICATION_VALUE>"
        f"<AOT_QUANTIFICATION_VALUE>1000</AOT_QUANTIFICATION_VALUE>{''.join(offsets)}</n1:Product>"
    )
    return product


def landsat(folder, craft="LC08", level=2, form="txt", day="20210720", truth=TRUTH):
    """The sun stands 30 degrees high, which halves the stored reflectance of Level-1."""
    scene = f"{craft}_{'L2SP' if level == 2 else 'L1TP'}_193026_{day}_20220101_02_T1"
    product, bands = folder / scene, OLI if craft.startswith("LC") else ETM
    for k, centre in bands.items():
        true = reflectance(centre, truth)
        stored = (true + 0.2) / 2.75e-5 if level == 2 else (true / 2 + 0.1) / 2e-5
        name = f"{scene}_{'SR_' * (level == 2)}B{k}.TIF"
        raster(product / name, stored.round().astype(np.uint16), nodata=0)
    heat = (30000 + 500 * truth + np.arange(len(truth))).astype(np.uint16)
    raster(product / f"{scene}_{'ST_' * (level == 2)}B{10 if bands is OLI else 6}.TIF", heat)
    if level == 1:
        raster(product / f"{scene}_B8.TIF", heat.repeat(2, 0).repeat(2, 1), 15)
    flags = np.where(CLOUD, 1 << 3, np.array([0, 1 << 7, 1 << 6, 1 << 5, 1 << 6])[truth])
    flags[6:12, 24:] = 1 << 4
    raster(product / f"{scene}_QA_PIXEL.TIF", flags.astype(np.uint16), nodata=1)

    def scaling(gain, offset):
        pairs = (("MULT", gain), ("ADD", offset))
        return {f"REFLECTANCE_{kind}_BAND_{k}": str(v) for kind, v in pairs for k in bands}

    date = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    groups = {"IMAGE_ATTRIBUTES": {"DATE_ACQUIRED": date, "SUN_ELEVATION": "30.0"}}
    if level == 2:
        groups["LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"] = scaling(2.75e-5, -0.2)
    groups["LEVEL1_RADIOMETRIC_RESCALING"] = scaling(2e-5, -0.1)
    item, group = {
        "txt": ("  {0} = {1}\r\n", "GROUP = {0}\r\n{1}END_GROUP = {0}\r\n"),
        "xml": ("<{0}>{1}</{0}>",) * 2,
    }.get(form, ("", ""))
    inside = (group.format(g, "".join(item.format(*p) for p in groups[g].items())) for g in groups)
    text = group.format("LANDSAT_METADATA_FILE", "".join(inside))
    if form:
        text = text or json.dumps({"LANDSAT_METADATA_FILE": groups})
        (product / f"{scene}_MTL.{form}").write_bytes(text.encode())
    return product


def hls(folder, kind="L30", day="2022200", truth=TRUTH):
    scene = f"HLS.{kind}.T32UPV.{day}T101010.v2.0"
    bands = {f"B{k:02}": centre for k, centre in OLI.items()} if kind == "L30" else MSI
    for code, centre in bands.items():
        stored = np.round(1e4 * reflectance(centre, truth)).astype(np.int16)
        raster(folder / f"{scene}.{code}.tif", stored, scale=1e-4, nodata=-9999)
    if kind == "L30":
        heat = (2000 + 100 * truth + np.arange(len(truth))).astype(np.int16)
        raster(folder / f"{scene}.B10.tif", heat, scale=0.01, nodata=-9999)
    flags = np.where(CLOUD, 2, np.array([0, 32, 64, 16, 192])[truth]).astype(np.uint8)
    raster(folder / f"{scene}.Fmask.tif", flags, nodata=255)
    return folder


RELEASED = {
    "sentinel": sentinel,
    "landsat": lambda folder: landsat(folder, level=1),
    "hls": lambda folder: hls(folder / "granule"),
}

if __name__ == "__main__":
    import itlrr
    from itlrr.io.labels.painted_record import Record

    warnings.simplefilter("ignore", itlrr.Notice)
    (target := Path(sys.argv[1])).mkdir(exist_ok=True)
    for name, build in RELEASED.items():
        with tempfile.TemporaryDirectory() as scratch:
            product = build(Path(scratch))
            itlrr.train(product, LABELS, components=8).save(target / f"{name}.itlrr")
            result = itlrr.load_model(target / f"{name}.itlrr").predict(product)
            sample = Record.of(itlrr.read(product)).sample
            np.savez_compressed(
                target / name, map=result.map.data, confidence=result.confidence, sample=sample
            )
