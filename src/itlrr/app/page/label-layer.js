/** Drawing the labels: solid, with a rim that sets them off from the map of the same colours. */

import { channels, packColor, rendered } from "./canvases.js";
import { Layer } from "./layer.js";
import { SIDE } from "./plane.js";
import { outline } from "./runs.js";

/** @import {Labels} from "./labels.js" */
/** @import {Block} from "./plane.js" */
/** @import {Viewport} from "./viewport.js" */
/** @typedef {{stamp: string, canvas?: HTMLCanvasElement, rims?: [number, Path2D][]}} Drawing */

/** Under this scale, a thin label is too small to see, and its rim is drawn in its colour. */
const SMALL = 2;
/** A block with this many labelled pixels shows without a rim, which would be slow from afar. */
const DENSE = (SIDE * SIDE) / 4;

/**
 * @param {Labels} labels
 * @param {Viewport} viewport
 */
export function labelLayer(labels, viewport) {
  /** @type {WeakMap<Block, Drawing>} */
  const drawings = new WeakMap();
  const colorOf = (/** @type {number} */ value) => labels.classOf(value)?.color ?? "#ffffff";

  /** @param {Block} block */
  function fill({ values }) {
    /** @type {number[]} */
    const packed = [0];
    return rendered(
      SIDE,
      SIDE,
      (k) => (packed[values[k]] ??= packColor(...channels(colorOf(values[k])))),
    );
  }

  /**
   * @param {Block} block
   * @returns {[number, Path2D][]}
   */
  function rims(block) {
    const { plane } = labels;
    return [...new Set(block.values)].filter(Boolean).map((value) => {
      const runs = plane.runsOf(value, [block]);
      return [value, outline(runs, plane.columns, (pixel) => plane.get(pixel) === value)];
    });
  }

  const layer = new Layer("label-layer", viewport, () => {
    const { visible, scale } = viewport;
    const colors = labels.list.map((label) => label.color).join();
    /** @type {[number, Path2D][]} */
    const paths = [];
    for (const block of labels.plane.blocks.values()) {
      const { top, left, count } = block;
      if (
        left >= visible.right ||
        top >= visible.bottom ||
        left + SIDE <= visible.left ||
        top + SIDE <= visible.top
      )
        continue;
      const stamp = `${block.version} ${colors}`;
      let drawing = drawings.get(block);
      if (drawing?.stamp !== stamp) drawing = { stamp };
      drawings.set(block, drawing);
      if (count >= DENSE || count * scale ** 2 >= 1) {
        drawing.canvas ??= fill(block);
        layer.put(drawing.canvas, 1, top, left);
      }
      if (count < DENSE || scale >= SMALL) {
        drawing.rims ??= rims(block);
        paths.push(...drawing.rims);
      }
    }
    for (const [, path] of paths) layer.stroke(path, ["#ffffff", scale < SMALL ? 4 : 1.25]);
    if (scale < SMALL) for (const [value, path] of paths) layer.stroke(path, [colorOf(value), 2]);
  });
  labels.changed.on(() => layer.redraw());
  return layer;
}
