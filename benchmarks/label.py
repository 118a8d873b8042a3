"""The labelling page in Chromium, against a random forest. Run nothing else meanwhile.

python benchmarks/label.py [strokes] [large]

`strokes` times the way from the end of a stroke to the frame that shows the whole new map. The
forest refits on the same labels and maps the same pixels, and the two take turns. `large` opens a
scene of 10,000 x 10,000 pixels, which needs 2 GB of disk.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from common import header, mirrored, row, scene, timed
from session import forest

import itlrr
from itlrr.learn.validation.splits import draw_polygons

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from labelling import Server, Tab, chromium

CUBE, TRUTH = scene()
ROUNDS = 12
WINDOW = {"width": 1280, "height": 720}
WATCH = """(orPreview) => {
  const layer = document.getElementById("map-layer");
  const before = layer.dataset.preview;
  window.delay = new Promise((resolve) => addEventListener("pointerup", ({ timeStamp }) => {
    const observer = new MutationObserver(() => {
      const now = layer.dataset.preview;
      if (layer.ariaBusy !== "false" && !(orPreview && now && now !== before)) return;
      observer.disconnect();
      requestAnimationFrame(() => resolve((performance.now() - timeStamp) / 1000));
    });
    observer.observe(layer, { attributeFilter: ["aria-busy", "data-preview"] });
  }, { once: true, capture: true }));
}"""
"""The layer says that it is up to date as it is drawn. The next frame finds that on the screen."""


def timed_stroke(tab, *pixels, or_preview=False):
    tab.page.evaluate(WATCH, or_preview)
    tab.stroke(*pixels)
    return tab.page.evaluate("window.delay")


def on_screen(tab):
    """The rows and columns that the page maps, at the step at which one fills a screen's pixel."""
    first = (np.array([tab.box["x"], tab.box["y"]]) - tab.corner) / tab.scale
    last = first + np.array([tab.box["width"], tab.box["height"]]) / tab.scale
    step = 2 ** int(np.ceil(np.log2(max(1 / tab.scale, 1))))
    return tuple(slice(max(int(first[k]), 0), int(np.ceil(last[k])), step) for k in (1, 0))


def race(browser, title, cube, doublings):
    """It starts from three small polygons a class. Each stroke lies in a field of its class."""
    rng, start = np.random.default_rng(0), np.zeros(cube.shape[:2], np.uint8)
    train = np.unravel_index(draw_polygons(TRUTH, 1, 0)[0][0], TRUTH.shape)
    start[train], truth = TRUTH[train], mirrored(TRUTH, cube.shape[:2])
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/cube.npy", cube)
        np.save(f"{folder}/start.npy", start)
        with Server(folder, "cube.npy", "--labels", "start.npy") as server:
            tab = Tab(browser.new_context(viewport=WINDOW), server.address)
            tab.zoom(len(cube) // 2, len(cube) // 2, doublings)
            tab.wait_for_map()
            window, times = on_screen(tab), []
            wanted = cube[window].reshape(-1, cube.shape[2]).astype(np.float32)
            free = np.zeros(truth.shape, bool)
            free[window] = True
            free[:, :-4] &= (truth[:, :-4] == truth[:, 4:]) & free[:, 4:]
            free[:, -4:] = False
            for down, across in rng.permutation(np.argwhere(free & (truth > 0)))[:ROUNDS].tolist():
                tab.page.locator("#classes .choose").nth(int(truth[down, across]) - 1).click()
                ours = timed_stroke(tab, (down, across), (down, across + 4))
                tab.page.wait_for_timeout(500)
                labels = itlrr.read_labels(f"{folder}/cube-labels.gpkg", cube).data
                theirs = [timed(partial(forest, cube, labels, wanted, n))[0] for n in (1, -1)]
                times.append((ours, *theirs))
            tab.page.close()
    ours, *theirs = np.median(times, axis=0)
    slowest, theirs = np.max(times, axis=0)[0], min(theirs)
    row(
        title,
        f"{len(wanted):,}",
        f"{ours:.2f}",
        f"{slowest:.2f}",
        f"{theirs:.2f}",
        f"{ours / theirs:.2f}",
    )


def strokes(browser):
    header("View", "Pixels mapped", "Median, s", "Slowest, s", "Forest, s", "Ratio")
    race(browser, "Indian Pines", np.ascontiguousarray(CUBE), 0)
    megapixel = np.ascontiguousarray(mirrored(CUBE, (1000, 1000)))
    race(browser, "1000 x 1000, zoomed in four times", megapixel, 2)
    race(browser, "1000 x 1000, all of it", megapixel, 0)


def large(browser, side=10_000, bands=10):
    with tempfile.TemporaryDirectory() as folder:
        shape, strip = (side, side, bands), mirrored(CUBE[:, :, :: 200 // bands], (290, side))
        with open(f"{folder}/cube.npy", "wb") as file:
            layout = {"descr": strip.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, layout)
            for top in range(0, side, len(strip)):
                file.write(strip[: side - top].tobytes())
        header(f"{side:,} x {side:,} x {bands}", "Seconds", "The server's peak so far, GB")
        start = time.perf_counter()
        with Server(folder, "cube.npy") as server:

            def report(step, seconds=None):
                nonlocal start
                row(step, f"{seconds or time.perf_counter() - start:.1f}", f"{peak(server):.2f}")
                start = time.perf_counter()

            tab = Tab(browser.new_context(viewport=WINDOW), server.address)
            tab.page.set_default_timeout(600_000)
            report("From the command to the whole image, sharp")
            tab.add_class("first")
            tab.stroke((2000, 2000), (2000, 2300))
            tab.add_class("second")
            previews = [timed_stroke(tab, (5000, 2000), (5000, 2300), or_preview=True)]
            report("Seen whole: the first preview", previews[0])
            server.wait_until_ready()
            report("Then, to the features")
            previews.append(timed_stroke(tab, (7000, 7000), (7000, 7300), or_preview=True))
            report("The preview of a further stroke", previews[1])
            tab.wait_for_map()
            report("Then, to the map of all of it")
            cube = np.load(f"{folder}/cube.npy", mmap_mode="r")
            wanted = cube[on_screen(tab)].reshape(-1, bands).astype(np.float32)
            labels = itlrr.read_labels(f"{folder}/cube-labels.gpkg", cube).data
            spectra, classes = cube[labels > 0][None], labels[labels > 0][None]
            theirs = min(timed(partial(forest, spectra, classes, wanted, n))[0] for n in (1, -1))
            ratios = " and ".join(f"{seconds / theirs:.1f}" for seconds in previews)
            report(f"A forest on those {len(wanted):,} pixels (previews: {ratios} times)", theirs)
            report("A further stroke", timed_stroke(tab, (2000, 6000), (2000, 6050)))
            tab.zoom(5000, 5000, 5)
            tab.wait_for_map()
            report("Zoomed in: the map")
            report("A further stroke", timed_stroke(tab, (4950, 4950), (4950, 4960)))
            tab.page.click("#open-export")
            tab.export("Map", Path(folder))
            report("Exporting the map")


def peak(server):
    """Windows keeps the figure with the process, and Linux in a file."""
    if size := getattr(psutil.Process(server.process.pid).memory_info(), "peak_wset", 0):
        return size / 1e9
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


if __name__ == "__main__":
    with chromium() as launched:
        for name in sys.argv[1:] or ["strokes"]:
            {"strokes": strokes, "large": large}[name](launched)
