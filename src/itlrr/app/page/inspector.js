/** The pixel under the cursor, or the one that is asked about: its place, class and spectrum. */

import { ask } from "./api.js";
import { byId, make, setText, swatch } from "./dom.js";
import { showLibrary } from "./library.js";
import { plotSpectra } from "./spectrum-plot.js";
import { oneAtATime } from "./tasks.js";

/** @import {Scene} from "./api.js" */
/** @import {LiveMap} from "./live-map.js" */
/** @import {Spectrum} from "./spectrum-plot.js" */
/** @import {Surface} from "./surface.js" */

/**
 * @param {Scene} scene
 * @param {Surface} surface
 * @param {LiveMap} map
 */
export function showInspector(scene, surface, map) {
  const { viewport, editor } = surface;
  const { labels, sync } = editor;
  /** @type {{pixel: number, values: Spectrum} | null} The last one stays when the cursor leaves. */
  let shown = null;
  /** @type {Record<string, {mean: Spectrum, deviation: Spectrum}>} */
  let spreads = {};
  let spreadSerial = -1;
  let due = false;
  const referenceFor = scene.hasLibrary ? showLibrary(redraw) : () => null;

  /** From afar, it is the pixel that the map shows at the cursor. */
  function wantedPixel() {
    if (surface.marked !== null || !surface.cursor) return surface.marked;
    const { x, y } = viewport.toImage(surface.cursor);
    const { step } = map;
    return viewport.pixelAt({ x, y }) === null
      ? null
      : viewport.pixelAt({ x: x - (x % step), y: y - (y % step) });
  }

  const loadSpectrum = oneAtATime(async () => {
    const pixel = wantedPixel();
    if (pixel === null || pixel === shown?.pixel || labels.held) return;
    shown = { pixel, values: (await ask("spectrum", { pixel })).values };
    redraw();
  });

  /** Once the map has come, which matters more. */
  const loadSpreads = oneAtATime(async () => {
    const { pixelSerial } = sync.latest;
    const mapIsNear = sync.status.ready && !map.isCurrent && !map.unsolved && !map.failure;
    if (spreadSerial === pixelSerial || sync.problem || mapIsNear) return;
    spreads = await ask("class-spectra");
    spreadSerial = pixelSerial;
    redraw();
  });

  function draw() {
    due = false;
    const key = shown && describe(shown.pixel, shown.values);
    const curves = labels.list.flatMap((label) => {
      const stressed = label.key === (key ?? editor.current?.key);
      return Object.hasOwn(spreads, label.key)
        ? [{ ...spreads[label.key], color: label.color, stressed }]
        : [];
    });
    const values = shown?.values ?? null;
    plotSpectra(byId("spectrum", HTMLCanvasElement), scene, curves, values, referenceFor(values));
  }

  /**
   * @param {number} pixel
   * @param {Spectrum} values
   * @returns {string | undefined} The key of the class that it is mapped as.
   */
  function describe(pixel, values) {
    const { x, y } = viewport.centreOf(pixel);
    const [row, column] = [Math.floor(y), Math.floor(x)];
    setText("position", `row ${row}, column ${column}`);
    if (scene.transform) {
      const [a, b, c, d, e, f] = scene.transform;
      const decimals = Math.max(0, Math.ceil(-Math.log10(Math.hypot(a, d) / 2)));
      const [east, north] = [a * x + b * y + c, d * x + e * y + f].map((value) =>
        value.toFixed(decimals),
      );
      setText("coordinates", `${east}, ${north}${scene.crs ? ` (${scene.crs})` : ""}`);
    }
    const mapped = map.at(row, column);
    if (mapped?.unknown) {
      byId("pixel-class").replaceChildren("Unknown: unlike every label");
      return undefined;
    }
    const label = mapped && labels.known(mapped.key);
    const parts = label
      ? [
          swatch(label.color),
          make("span", { className: "name" }, label.name),
          `${mapped.confidence}% sure`,
        ]
      : [values.every((value) => value === null) ? "No data" : "Not mapped yet"];
    byId("pixel-class").replaceChildren(...parts);
    return label?.key;
  }

  function redraw() {
    if (!due) requestAnimationFrame(draw);
    due = true;
  }

  byId("coordinates").hidden = !scene.transform;
  setText("pixel-class", "Point at the image to see a spectrum.");
  for (const signal of [surface.moved, viewport.changed]) signal.on(loadSpectrum);
  for (const signal of [sync.changed, map.changed]) signal.on(loadSpreads);
  for (const signal of [editor.changed, map.changed]) signal.on(() => labels.held || redraw());
  new ResizeObserver(redraw).observe(byId("spectrum"));
}
