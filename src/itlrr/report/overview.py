"""The demo's one figure."""

import io
from collections.abc import Mapping

from matplotlib.patches import Patch

from itlrr.cube import Array, ClassMap, Cube
from itlrr.io.legend import with_legend
from itlrr.report import charts, pictures


def overview(
    cube: Cube,
    labels: ClassMap,
    segments: Array,
    maps: Mapping[str, Array],
    residuals: Array,
    credit: str,
) -> bytes:
    legend = with_legend(labels)
    colour = pictures.false_colour(pictures.preview(cube), cube.wavelengths)
    images = {
        (0, 0): ("False colour", colour),
        (0, 1): (f"{segments.max()} superpixels", pictures.outlined(colour, segments)),
        (0, 2): ("Ground truth", pictures.painted(labels.data, legend)),
    }
    for k, (title, data) in enumerate(maps.items()):
        images[1, k] = title, pictures.painted(data, legend)
    with charts.figure(png := io.BytesIO(), 13, 6.9) as canvas:
        grid = canvas.subplots(2, 4)
        for place, (title, image) in images.items():
            grid[place].imshow(image, interpolation="nearest")
            grid[place].set(title=title, xticks=[], yticks=[], frame_on=False)
        keys = [Patch(color=charts.rgb(legend.colors[k]), label=v) for k, v in legend.names.items()]
        grid[0, 3].legend(
            handles=keys, loc="center left", frameon=False, fontsize=9, labelspacing=0.4
        )
        grid[0, 3].axis("off")
        charts.draw_convergence(grid[1, 3], residuals)
        grid[1, 3].set(title="Convergence of ITLRR", box_aspect=1)
        canvas.supxlabel(credit, fontsize=9, color="0.35")
    return png.getvalue()
