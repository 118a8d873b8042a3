"""The demo's one figure."""

import io
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.patches import Patch

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.io.common.legend import with_legend
from itlrr.learn.results import Classification
from itlrr.report import charts, pictures


class Drawn(NamedTuple):
    """Maps from a few polygons."""

    training: Array
    test: Array
    results: Mapping[str, Classification]


def overview(
    cube: Cube,
    labels: ClassMap,
    segments: Array,
    maps: Mapping[str, Array],
    residuals: Array,
    drawn: Drawn,
    credit: str,
) -> bytes:
    legend = with_legend(labels)
    colour = pictures.false_colour(pictures.preview(cube), cube.wavelengths)
    polygons = pictures.marked(colour, ClassMap(drawn.training), legend)
    images = {
        (0, 0): ("Three small polygons a class", polygons),
        (1, 0): ("False colour", colour),
        (1, 1): (f"{segments.max()} superpixels", pictures.outlined(colour, segments)),
        (1, 2): ("Ground truth", pictures.painted(labels.data, legend)),
    }
    for k, (name, result) in enumerate(drawn.results.items(), 1):
        true = np.mean(result.map.data.flat[drawn.test] == labels.data.flat[drawn.test])
        claimed = result.scores.oa.mean if result.scores else np.nan
        title = f"{name}, from those\nOA {true:.0%}, estimated {claimed:.0f}%"
        images[0, k] = title, pictures.painted(result.map.data, legend)
    images[0, 3] = "Its confidence\ndark 0, yellow 1", pictures.shaded(result.confidence, 0, 1)
    for k, (title, data) in enumerate(maps.items()):
        images[2, k] = title, pictures.painted(data, legend)
    with charts.figure(png := io.BytesIO(), 13, 10.2) as canvas:
        grid = canvas.subplots(3, 4)
        for place, (title, image) in images.items():
            grid[place].imshow(image, interpolation="nearest")
            grid[place].set(title=title, xticks=[], yticks=[], frame_on=False)
        keys = [Patch(color=charts.rgb(legend.colors[k]), label=v) for k, v in legend.names.items()]
        grid[1, 3].legend(
            handles=keys, loc="center left", frameon=False, fontsize=9, labelspacing=0.4
        )
        grid[1, 3].axis("off")
        charts.draw_convergence(grid[2, 3], residuals)
        grid[2, 3].set(title="Convergence of ITLRR", box_aspect=1)
        canvas.supxlabel(credit, fontsize=9, color="0.35")
    return png.getvalue()
