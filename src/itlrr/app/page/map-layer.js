/** Drawing the map, or its confidence. */

import { channels, packColor, rendered } from "./canvases.js";
import { input } from "./dom.js";
import { Layer } from "./layer.js";
import { COARSEST } from "./live-map.js";

/** @import {Labels} from "./labels.js" */
/** @import {Cell, LiveMap} from "./live-map.js" */
/** @import {Viewport} from "./viewport.js" */

/** From no confidence to full. It gets lighter all the way, so colour-blind readers see it too. */
export const RAMP = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
/** Left blank, unknown ground would look like a grey class. */
const UNKNOWN = packColor(0, 0, 0);

export const SHADES = Array.from({ length: 101 }, (_, percent) => {
  const at = (percent / 100) * (RAMP.length - 1);
  const [low, high] = [Math.floor(at), Math.ceil(at)].map((k) => channels(RAMP[k]));
  const [red, green, blue] = low.map((value, k) =>
    Math.round(value + (high[k] - value) * (at % 1)),
  );
  return packColor(red, green, blue);
});

/**
 * @param {LiveMap} map
 * @param {Labels} labels
 * @param {Viewport} viewport
 */
export function mapLayer(map, labels, viewport) {
  /** @type {WeakMap<Cell, {style: string, canvas: HTMLCanvasElement}>} */
  const drawings = new WeakMap();
  let style = "";

  /** @param {Cell} cell */
  function canvasOf(cell) {
    const drawing = drawings.get(cell);
    if (drawing?.style === style) return drawing.canvas;
    const { classes, confidence, keys } = cell;
    const colors = keys.map((key) => packColor(...channels(labels.known(key)?.color ?? "#808080")));
    const shaded = input("show-confidence").checked;
    const unknown = map.leavesUnknown ? cell.unknown : null;
    const colorAt = (/** @type {number} */ k) => {
      if (!classes[k]) return 0;
      if (unknown?.[k]) return UNKNOWN;
      if (shaded) return confidence ? SHADES[confidence[k]] : 0;
      return colors[classes[k] - 1];
    };
    const canvas = rendered(cell.columns, cell.rows, colorAt, drawing?.canvas);
    drawings.set(cell, { style, canvas });
    return canvas;
  }

  /**
   * The cells of any step that cover a square, with the one that is to show on top last.
   * @param {number} step
   * @param {number} top
   * @param {number} left
   */
  function covering(step, top, left) {
    const own = map.cell(step, top, left);
    if (own && own.serial === map.fit.pixelSerial) return [own];
    const found = [];
    for (let coarse = COARSEST * step; coarse > step; coarse /= 2)
      found.push(map.cell(coarse, top, left));
    for (const parts of [2, 4].filter((count) => count <= step)) {
      const size = (map.side * step) / parts;
      for (let k = 0; k < parts ** 2; k++) {
        found.push(
          map.cell(step / parts, top + size * Math.floor(k / parts), left + size * (k % parts)),
        );
      }
    }
    const maps = [...found, own].filter((cell) => cell !== undefined);
    return maps.sort((a, b) => a.serial - b.serial);
  }

  const layer = new Layer("map-layer", viewport, () => {
    const { step } = map;
    const size = map.side * step;
    style = input("show-confidence").checked ? "confidence" : colorsOf(labels);
    style += map.leavesUnknown;
    const unmapped = new Set(map.unmapped().map(({ key }) => key));
    for (const { row, column } of viewport.squares(size)) {
      const [top, left] = [row * size, column * size];
      const under = unmapped.has(map.key(step, top, left)) && map.preview.over(top, left);
      for (const cell of [...(under ? [under] : []), ...covering(step, top, left)]) {
        layer.put(canvasOf(cell), cell.step, cell.top, cell.left, {
          top,
          left,
          bottom: top + size,
          right: left + size,
        });
      }
    }
    layer.canvas.ariaBusy = String(!map.isCurrent);
    // The serial number of the labels, once all of their preview is drawn.
    const isPreviewed = map.preview.isShown && !map.preview.isDue;
    layer.canvas.dataset.preview = isPreviewed ? String(map.sync.latest.pixelSerial) : "";
  });

  let colors = "";
  const follow = () => {
    const busy = String(!map.isCurrent);
    if (busy === "true") layer.canvas.ariaBusy = busy;
    if (colors !== colorsOf(labels) || layer.canvas.ariaBusy !== busy) layer.redraw();
    colors = colorsOf(labels);
  };
  for (const source of [labels, map.sync, viewport]) source.changed.on(follow);
  map.changed.on(() => layer.redraw());
  return layer;
}

/** @param {Labels} labels */
const colorsOf = (labels) => labels.list.map(({ color }) => color).join();
