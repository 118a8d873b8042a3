/** What each tool does with the pointer, and the shape that it shows. Points are the image's. */

import { input, toast } from "./dom.js";
import { brushRuns, clipped, outline, polygonRuns } from "./runs.js";
import { Superpixels } from "./superpixels.js";
import { oneAtATime } from "./tasks.js";

/** @import {Editor} from "./editor.js" */
/** @import {Point, Viewport} from "./viewport.js" */

/**
 * @typedef {object} Tool
 * @property {{choices: number[], index: number}} [size] In pixels.
 * @property {(point: Point) => void} [press]
 * @property {(point: Point) => void} [drag]
 * @property {() => void} [release]
 * @property {() => void} [interrupt] The press ends early. What it has shown so far stays.
 * @property {() => void} [drop] The press was the start of a pan or a pinch, and leaves nothing.
 * @property {(point: Point | null) => Path2D | null} [shape] At the cursor, if that is on the canvas.
 * @property {() => boolean} [isUnfinished] Then Enter, Escape and undo are meant for it.
 * @property {() => void} [finish] On Enter, and on a double click.
 * @property {() => void} [back] On Backspace.
 * @property {() => void} [cancel] On Escape, and when another tool is chosen.
 */

/** A click this near to a polygon's first corner closes it. In pixels of the screen. */
const SNAP = 7;

/**
 * @param {Editor} editor
 * @param {Viewport} viewport
 * @param {() => void} redraw
 * @returns {Record<string, Tool>}
 */
export function makeTools(editor, viewport, redraw) {
  return {
    brush: brush(editor, viewport, false),
    eraser: brush(editor, viewport, true),
    polygon: polygon(editor, viewport),
    point: {
      ...clicking((point) => editor.paint(brushRuns(viewport, point, point, 1))),
      shape: (point) => point && outline(brushRuns(viewport, point, point, 1), viewport.columns),
    },
    superpixel: superpixel(editor, viewport, redraw),
    pan: {},
  };
}

/**
 * For a tool that acts once the press is over, and so is known to be no pan or pinch.
 * @param {(point: Point) => void} click
 * @returns {Tool}
 */
function clicking(click) {
  /** @type {Point | null} */
  let pressed = null;
  const drop = () => {
    pressed = null;
  };
  return {
    press(point) {
      pressed = point;
    },
    release() {
      if (pressed) click(pressed);
      drop();
    },
    interrupt: drop,
    drop,
  };
}

/**
 * @param {Editor} editor
 * @param {Viewport} viewport
 * @param {boolean} erases
 * @returns {Tool}
 */
function brush(editor, viewport, erases) {
  const size = { choices: [1, 3, 5, 7, 9, 13, 17, 25, 35, 51, 75, 101], index: erases ? 3 : 1 };
  const runs = (/** @type {Point} */ from, to = from) =>
    clipped(viewport, brushRuns(viewport, from, to, size.choices[size.index]), viewport.visible);
  /** @type {ReturnType<Editor["stroke"]> | null} */
  let stroke = null;
  let last = { x: 0, y: 0 };
  const end = (keep = true) => {
    stroke?.end(keep);
    stroke = null;
  };
  return {
    size,
    press(point) {
      if (erases && !input("show-labels").checked) {
        editor.painted.emit();
        toast("The labels were hidden, so nothing was erased.");
        return;
      }
      stroke = editor.stroke(erases ? null : (editor.current ?? editor.addClass()));
      stroke.add(runs(point));
      last = point;
    },
    drag(point) {
      stroke?.add(runs(last, point));
      last = point;
    },
    release: end,
    interrupt: end,
    drop: () => end(false),
    cancel: end,
    shape: (point) => point && outline(runs(point), viewport.columns),
  };
}

/**
 * @param {Editor} editor
 * @param {Viewport} viewport
 * @returns {Tool}
 */
function polygon(editor, viewport) {
  /** @type {Point[]} */
  const corners = [];
  const isNear = (/** @type {Point} */ a, /** @type {Point} */ b, /** @type {number} */ reach) =>
    Math.hypot(a.x - b.x, a.y - b.y) * viewport.scale < reach;
  function finish() {
    // A double click alone begins no polygon.
    if (corners.length === 1) corners.pop();
    if (corners.length < 3) return;
    const runs = polygonRuns(viewport, corners.splice(0));
    if (runs.length) editor.paint(runs);
    else toast("That polygon covers the centre of no pixel. Draw it larger, or use a point.");
  }
  /** @type {{at: Point, time: number} | null} */
  let closed = null;
  return {
    ...clicking((point) => {
      // The second half of a double click that has closed a polygon begins no other.
      if (closed && isNear(point, closed.at, SNAP) && performance.now() - closed.time < 500) return;
      if (corners.length > 2 && isNear(point, corners[0], SNAP)) {
        closed = { at: point, time: performance.now() };
        finish();
      } else if (!corners.length || !isNear(point, corners[corners.length - 1], 2)) {
        corners.push(point);
      }
    }),
    isUnfinished: () => corners.length > 0,
    finish,
    back: () => corners.pop(),
    cancel: () => corners.splice(0),
    shape(point) {
      if (!corners.length) return null;
      const path = new Path2D();
      for (const { x, y } of point ? [...corners, point] : corners) path.lineTo(x, y);
      const [{ x, y }, reach] = [corners[0], SNAP / 2 / viewport.scale];
      path.closePath();
      path.rect(x - reach, y - reach, 2 * reach, 2 * reach);
      return path;
    },
  };
}

/**
 * @param {Editor} editor
 * @param {Viewport} viewport
 * @param {() => void} redraw
 * @returns {Tool}
 */
function superpixel(editor, viewport, redraw) {
  const size = { choices: [10, 20, 50, 100, 200, 500, 1000, 2000], index: 2 };
  const superpixels = new Superpixels(editor.scene);
  let wanted = { image: "", pixel: -1, size: 0 };
  /** @type {{image: string, size: number, runs: number[], path: Path2D} | null} */
  let shown = null;
  const load = oneAtATime(async () => {
    const asked = wanted;
    if (asked.image !== editor.scene.key) return;
    const runs = await superpixels.around(asked.pixel, asked.size);
    if (asked.image !== editor.scene.key) return;
    shown = { ...asked, runs, path: outline(runs, viewport.columns) };
    redraw();
  });
  return {
    size,
    ...clicking((point) => {
      const pixel = viewport.pixelAt(point);
      if (pixel === null) return;
      const label = editor.current ?? editor.addClass();
      const plan = superpixels.around(pixel, size.choices[size.index]).then((runs) => () => runs);
      editor
        .paintLater(plan, label)
        .catch((error) => toast(`The superpixel is not labelled. ${error.message}`));
    }),
    shape(point) {
      const [pixel, chosen] = [point && viewport.pixelAt(point), size.choices[size.index]];
      if (pixel === null) return null;
      const covers = shown?.runs.some(
        (start, k, runs) => k % 2 === 0 && start <= pixel && pixel < start + runs[k + 1],
      );
      const image = editor.scene.key;
      if (shown?.image === image && shown.size === chosen && covers) return shown.path;
      if (wanted.image !== image || wanted.pixel !== pixel || wanted.size !== chosen) {
        wanted = { image, pixel, size: chosen };
        load();
      }
      return null;
    },
  };
}
