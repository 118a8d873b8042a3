"""The labelling page with 1, 20 and 200 images, in Chromium. Run nothing else meanwhile.

python benchmarks/project.py [--side 256] [--bands 100] [--counts 1 20 200]

The images are ENVI files of Indian Pines, each shifted and in a light of its own. The same labels
are spread over up to five of them. One image is the baseline. By default it needs 5 GB of disk.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from common import header, mirrored, row
from label import CUBE, TRUTH, WINDOW, Server, Tab, chromium, peak, timed_stroke

import itlrr
from itlrr.learn.validation.splits import draw_polygons

LABELLED, ROUNDS = 5, 7
WATCH = """() => {
  const [image, map] = ["image-layer", "map-layer"].map((id) => document.getElementById(id));
  const title = document.title;
  const shown = (layer, start) => new Promise((resolve) => {
    let wasBusy = false;
    const look = () => {
      wasBusy ||= layer.ariaBusy === "true";
      if (document.title === title || !wasBusy || layer.ariaBusy === "true")
        requestAnimationFrame(look);
      else resolve((performance.now() - start) / 1000);
    };
    const observer = new MutationObserver(() => (wasBusy ||= layer.ariaBusy === "true"));
    observer.observe(layer, { attributes: true });
    look();
  });
  window.delays = new Promise((resolve) => addEventListener("keydown", ({ timeStamp }) =>
    resolve(Promise.all([shown(image, timeStamp), shown(map, timeStamp)])), { once: true }));
}"""


def write_project(folder, count, side, bands):
    """The images, and the true classes of the first."""
    rng, files = np.random.default_rng(0), [folder / f"scan{k:03d}.hdr" for k in range(count)]
    cube, truth = (mirrored(one, (side, side)) for one in (CUBE[:, :, :: 200 // bands], TRUTH))
    for k, file in enumerate(files):
        values = np.roll(cube, k, axis=0) * (rng.uniform(0.95, 1.05) if k else 1)
        itlrr.write(file, values.astype(np.uint16))
    train = np.unravel_index(draw_polygons(TRUTH, 1, 0)[0][0], TRUTH.shape)
    (labels := np.zeros_like(truth))[train] = TRUTH[train]
    owners = np.arange(side)[:, None] // 12 % min(count, LABELLED)
    with itlrr.Project(files) as project:
        for k in range(min(count, LABELLED)):
            for label in np.unique(labels[labels > 0]):
                project.paint(k, np.roll((labels == label) & (owners == k), k, 0), str(label))
    return files, truth


def strokes(tab, truth, rng):
    """The median time. Each lies in a field of its class."""
    times, inner = [], np.argwhere((truth[:, :-4] == truth[:, 4:]) & (truth[:, 4:] > 0))
    for down, across in rng.permutation(inner)[:ROUNDS].tolist():
        tab.page.locator("#classes .choose").nth(int(truth[down, across]) - 1).click()
        times.append(timed_stroke(tab, (down, across), (down, across + 4)))
        tab.page.wait_for_timeout(1000)
    return np.median(times)


def run(browser, count, side, bands):
    with tempfile.TemporaryDirectory() as folder:
        (files, truth), rng = (
            write_project(Path(folder), count, side, bands),
            np.random.default_rng(0),
        )
        start = time.perf_counter()
        with Server(folder, *files) as server:
            tab = Tab(browser.new_context(viewport=WINDOW), server.address)
            tab.page.set_default_timeout(3600_000)
            figures = {"From the command to the first image": time.perf_counter() - start}
            tab.page.wait_for_selector("#next:enabled")
            tab.wait_for_map()
            figures["To its map"] = time.perf_counter() - start
            figures["A stroke, while the other images are being read"] = strokes(tab, truth, rng)
            if count > 1:
                tab.page.wait_for_selector('#images[aria-busy="false"]')
                figures["To the map of every thumbnail"] = time.perf_counter() - start
            figures["A stroke, after that"] = strokes(tab, truth, rng)
            delays = []
            for _ in range(min(ROUNDS, count - 1)):
                tab.page.evaluate(WATCH)
                tab.press("j")
                delays.append(tab.page.evaluate("window.delays"))
                tab.page.wait_for_timeout(1000)
            if delays:
                titles = "Another image: its picture", "Its map"
                figures |= dict(zip(titles, np.median(delays, axis=0), strict=True))
            tab.page.close()
            return figures | {"The server's peak, GB": peak(server)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=256)
    parser.add_argument("--bands", type=int, default=100)
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 20, 200])
    args = parser.parse_args()
    with chromium() as launched:
        runs = [run(launched, count, args.side, args.bands) for count in args.counts]
    header(
        "Seconds", *(f"{count} image(s)" for count in args.counts), "Ratio of the last to the first"
    )
    for title, last in runs[-1].items():
        cells = (f"{one[title]:.2f}" if title in one else "" for one in runs)
        row(title, *cells, f"{last / runs[0][title]:.2f}" if title in runs[0] else "")
