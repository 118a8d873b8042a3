/** The pixel under the cursor, or the one that is asked about: its place, class and spectrum. */

import { ask } from "./api.js";
import { button, byId, make, setText, swatch, toast } from "./dom.js";
import { REFERENCE_COLOR, showLibrary } from "./library.js";
import { plotSpectra } from "./spectrum-plot.js";
import { oneAtATime } from "./tasks.js";

/** @import {LiveMap} from "./live-map.js" */
/** @import {Spectrum} from "./spectrum-plot.js" */
/** @import {Surface} from "./surface.js" */

/**
 * @param {Surface} surface
 * @param {LiveMap} map
 */
export function showInspector(surface, map) {
  const { viewport, editor, project, pins } = surface;
  const { labels, sync, scene } = editor;
  /** @type {{pixel: number, units: number, values: Spectrum} | null} The last one stays when the cursor leaves. */
  let shown = null;
  /** @type {Record<string, {mean: Spectrum, deviation: Spectrum}>} */
  let spreads = {};
  /** Of the values of nearly all spectra. */
  let range = [0, 1];
  let [spreadSerial, spreadUnits] = [-1, -1];
  let due = false;
  const library = scene.hasLibrary ? showLibrary(redraw) : null;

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
    const [pixel, image, { units }] = [wantedPixel() ?? shown?.pixel, scene.number, sync.status];
    if (pixel === undefined || labels.held || (pixel === shown?.pixel && units === shown.units))
      return;
    const { values } = await ask("spectrum", { image, pixel });
    if (image === scene.number) shown = { pixel, units, values };
    redraw();
  });

  /** Once the map has come, which matters more. */
  const loadSpreads = oneAtATime(async () => {
    const [{ pixelSerial }, { units }] = [sync.latest, sync.status];
    if (pins.units !== units) Object.assign(pins, { units }).load();
    const mapIsNear = sync.status.ready && !map.isCurrent && !map.unsolved && !map.failure;
    if ((spreadSerial === pixelSerial && spreadUnits === units) || sync.problem || mapIsNear)
      return;
    ({ classes: spreads, range } = await ask("class-spectra"));
    if (spreadUnits !== units) await library?.load();
    [spreadSerial, spreadUnits] = [pixelSerial, units];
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
    const lines = [
      { color: REFERENCE_COLOR, values: library?.entryFor(values) },
      ...pins.list,
      { color: "#ffffff", values },
    ].flatMap((line) => (line.values?.length ? [{ color: line.color, values: line.values }] : []));
    plotSpectra(byId("spectrum", HTMLCanvasElement), { ...project.first, range }, curves, lines);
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

  function reset() {
    shown = null;
    byId("coordinates").hidden = !scene.transform;
    for (const id of ["position", "coordinates"]) setText(id, "");
    setText("pixel-class", "Point at the image.");
    redraw();
  }

  button("pin").onclick = () => {
    const pixel = wantedPixel() ?? shown?.pixel;
    if (pixel === undefined) return toast("Point at a pixel, and press I to pin its spectrum.");
    const [row, column] = [Math.floor(pixel / scene.columns), pixel % scene.columns];
    pins.toggle({ image: scene.number, pixel, row, column });
  };
  reset();
  project.switched.on(reset);
  pins.changed.on(redraw);
  for (const signal of [surface.moved, viewport.changed, sync.changed]) signal.on(loadSpectrum);
  for (const signal of [sync.changed, map.changed]) signal.on(loadSpreads);
  for (const signal of [editor.changed, map.changed]) signal.on(() => labels.held || redraw());
  new ResizeObserver(redraw).observe(byId("spectrum"));
}
