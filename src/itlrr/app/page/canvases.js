/** Small canvases that hold a block of pixels, and their colours. */

/** @param {HTMLCanvasElement} canvas */
export function contextOf(canvas) {
  return /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
}

/**
 * @param {number} columns
 * @param {number} rows
 * @param {(index: number) => number} colorAt As `packColor` gives it. 0 is transparent.
 * @param {HTMLCanvasElement} [canvas] One to use again.
 */
export function rendered(columns, rows, colorAt, canvas = document.createElement("canvas")) {
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let k = 0; k < pixels.length; k++) pixels[k] = colorAt(k);
  Object.assign(canvas, { width: columns, height: rows });
  contextOf(canvas).putImageData(image, 0, 0);
  return canvas;
}

/**
 * @param {number} red
 * @param {number} green
 * @param {number} blue
 */
export const packColor = (red, green, blue) => 0xff000000 | (blue << 16) | (green << 8) | red;

/** @param {string} color Such as "#2ca02c". */
export function channels(color) {
  const value = Number.parseInt(color.slice(1), 16);
  return /** @type {const} */ ([value >> 16, (value >> 8) & 255, value & 255]);
}

/**
 * Give a canvas one pixel for each of the screen's, and clear it.
 * @param {HTMLCanvasElement} canvas
 */
export function cleared(canvas) {
  const { width, height } = canvas.getBoundingClientRect();
  const size = {
    width: Math.round(width * devicePixelRatio),
    height: Math.round(height * devicePixelRatio),
  };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const context = contextOf(canvas);
  context.resetTransform();
  context.clearRect(0, 0, canvas.width, canvas.height);
  return context;
}
