"""From a georeferenced cube and training polygons to a GeoTIFF map.

The first half makes stand-ins for your own two files.
"""

import json

import numpy as np

import itlrr

rng = np.random.default_rng(0)
wavelengths = np.linspace(400, 1000, 40)
water, crop = 0.1 - wavelengths / 12000, 0.05 + 0.4 / (1 + np.exp((710 - wavelengths) / 15))
data = np.where(np.arange(80)[:, None] < 30, water, crop) + rng.normal(0, 0.02, (60, 80, 40))
grid = (0.001, 0, 13.0, 0, -0.001, 52.5)
itlrr.write(
    "scene.hdr", itlrr.Cube(data, wavelengths, crs="EPSG:4326", transform=grid), overwrite=True
)
features = [
    {
        "type": "Feature",
        "properties": {"class": name},
        "geometry": {
            "type": "Polygon",
            "coordinates": [[(x, 52.47), (x + 0.01, 52.47), (x, 52.48), (x, 52.47)]],
        },
    }
    for name, x in (("water", 13.01), ("crop", 13.05))
]
with open("training.geojson", "w") as file:
    json.dump({"type": "FeatureCollection", "features": features}, file)

result = itlrr.classify("scene.hdr", "training.geojson", output="map.tif", overwrite=True)
for label, name in result.map.names.items():
    print(f"{name}: {np.mean(result.map.data == label):.0%} of the scene")
