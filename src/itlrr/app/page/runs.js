/**
 * The pixels that the tools cover. A set of pixels is a flat list of runs: for each, the flat index
 * of its first pixel and its length.
 */

/** @import {Box, Point} from "./viewport.js" */
/** @typedef {{rows: number, columns: number}} Size */

/**
 * Pixels must be added in rising order.
 * @param {number[]} runs
 * @param {number} start
 * @param {number} length
 */
export function addRun(runs, start, length = 1) {
  const last = runs.length - 1;
  if (last > 0 && start <= runs[last - 1] + runs[last]) {
    runs[last] = Math.max(runs[last], start + length - runs[last - 1]);
  } else {
    runs.push(start, length);
  }
}

/**
 * @param {number[]} runs
 * @param {(pixel: number) => void} visit
 */
export function eachPixel(runs, visit) {
  for (let k = 0; k < runs.length; k += 2) {
    for (let pixel = runs[k]; pixel < runs[k] + runs[k + 1]; pixel++) visit(pixel);
  }
}

/** @param {number[]} runs */
export const sizeOf = (runs) => runs.reduce((sum, value, k) => sum + value * (k % 2), 0);

/**
 * In rising order, and each pixel once.
 * @param {number[]} runs
 */
export function merged(runs) {
  const order = Array.from({ length: runs.length / 2 }, (_, k) => 2 * k);
  /** @type {number[]} */
  const result = [];
  for (const k of order.sort((a, b) => runs[a] - runs[b])) addRun(result, runs[k], runs[k + 1]);
  return result;
}

/**
 * @param {number[]} runs
 * @param {Size} image
 * @param {number} row
 * @param {number} first
 * @param {number} end The column after the last. What lies outside the image is left out.
 */
function addSpan(runs, { rows, columns }, row, first, end) {
  const [from, to] = [Math.max(first, 0), Math.min(end, columns)];
  if (row >= 0 && row < rows && from < to) addRun(runs, row * columns + from, to - from);
}

/**
 * The part of some runs that lies in a box.
 * @param {Size} image
 * @param {number[]} runs
 * @param {Box} box
 */
export function clipped(image, runs, { left, top, right, bottom }) {
  /** @type {number[]} */
  const kept = [];
  for (let k = 0; k < runs.length; k += 2) {
    // A run may go on in the next row.
    for (
      let row = Math.floor(runs[k] / image.columns);
      row * image.columns < runs[k] + runs[k + 1];
      row++
    ) {
      const first = runs[k] - row * image.columns;
      if (row >= top && row < bottom)
        addSpan(kept, image, row, Math.max(first, left), Math.min(first + runs[k + 1], right));
    }
  }
  return kept;
}

/**
 * A round brush, stamped on each pixel of the line between the pixels under two points.
 * @param {Size} image
 * @param {Point} from
 * @param {Point} to
 * @param {number} size Its diameter, an odd number of pixels.
 */
export function brushRuns(image, from, to, size) {
  const [x, y] = [Math.floor(from.x), Math.floor(from.y)];
  const [dx, dy] = [Math.floor(to.x) - x, Math.floor(to.y) - y];
  const [count, reach] = [Math.max(Math.abs(dx), Math.abs(dy), 1), (size - 1) / 2];
  const top = Math.min(y, y + dy) - reach;
  const spans = Array.from({ length: Math.abs(dy) + size }, () => [Infinity, -Infinity]);
  for (let k = 0; k <= count; k++) {
    const [column, row] = [x + Math.round((dx * k) / count), y + Math.round((dy * k) / count)];
    for (let down = -reach; down <= reach; down++) {
      const half = Math.floor(Math.sqrt((size / 2) ** 2 - down ** 2));
      const span = spans[row + down - top];
      span[0] = Math.min(span[0], column - half);
      span[1] = Math.max(span[1], column + half + 1);
    }
  }
  /** @type {number[]} */
  const runs = [];
  for (const [k, [first, end]] of spans.entries()) addSpan(runs, image, top + k, first, end);
  return runs;
}

/**
 * The pixels whose centres lie inside.
 * @param {Size} image
 * @param {Point[]} corners
 */
export function polygonRuns(image, corners) {
  /** @type {number[]} */
  const runs = [];
  const heights = corners.map(({ y }) => y);
  const end = Math.min(Math.max(...heights), image.rows);
  for (let row = Math.max(Math.floor(Math.min(...heights)), 0); row < end; row++) {
    const crossings = corners.flatMap((a, k) => {
      const [b, y] = [corners[(k + 1) % corners.length], row + 0.5];
      return a.y <= y === b.y <= y
        ? []
        : [Math.round(a.x + ((y - a.y) * (b.x - a.x)) / (b.y - a.y))];
    });
    crossings.sort((a, b) => a - b);
    for (let k = 0; k < crossings.length; k += 2)
      addSpan(runs, image, row, crossings[k], crossings[k + 1]);
  }
  return runs;
}

/**
 * The edges of some pixels, but not those towards a pixel that is `inside`.
 * @param {number[]} runs
 * @param {number} columns
 * @param {(pixel: number) => boolean} [inside] By default, the pixels themselves.
 */
export function outline(runs, columns, inside = isAmong(runs)) {
  const path = new Path2D();
  const line = (/** @type {number[]} */ ...[x, y, x2, y2]) => {
    path.moveTo(x, y);
    path.lineTo(x2, y2);
  };
  eachPixel(runs, (pixel) => {
    const [x, y] = [pixel % columns, Math.floor(pixel / columns)];
    if (y === 0 || !inside(pixel - columns)) line(x, y, x + 1, y);
    if (!inside(pixel + columns)) line(x, y + 1, x + 1, y + 1);
    if (x === 0 || !inside(pixel - 1)) line(x, y, x, y + 1);
    if (x === columns - 1 || !inside(pixel + 1)) line(x + 1, y, x + 1, y + 1);
  });
  return path;
}

/** @param {number[]} runs */
function isAmong(runs) {
  const pixels = new Set();
  eachPixel(runs, (pixel) => pixels.add(pixel));
  return (/** @type {number} */ pixel) => pixels.has(pixel);
}
