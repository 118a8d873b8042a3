/** Which part of the image is on the screen. Screen positions are CSS pixels within the canvas. */

import { Signal } from "./tasks.js";

/** @typedef {{x: number, y: number}} Point In the image, x counts columns and y rows. */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */
/** @typedef {{x: number, y: number, scale: number}} View Its centre, and screen pixels per pixel. */

const MAX_SCALE = 96;
const MARGIN = 12;

export class Viewport {
  changed = new Signal();
  width = 1;
  height = 1;
  /** @type {View} */
  view = { x: 0, y: 0, scale: 1 };
  /** @type {View | null} Where it is on its way to. */
  goal = null;
  #frame = 0;

  /** @param {{rows: number, columns: number}} image */
  constructor({ rows, columns }) {
    this.rows = rows;
    this.columns = columns;
  }

  get scale() {
    return this.view.scale;
  }

  /** The view of the whole image. */
  get whole() {
    const scale = Math.min(
      (this.width - 2 * MARGIN) / this.columns,
      (this.height - 2 * MARGIN) / this.rows,
      MAX_SCALE,
    );
    return { x: this.columns / 2, y: this.rows / 2, scale: Math.max(scale, 1e-6) };
  }

  /** The pixels of the image that are on the screen. */
  get visible() {
    const first = this.toImage({ x: 0, y: 0 });
    const last = this.toImage({ x: this.width, y: this.height });
    return {
      left: Math.max(Math.floor(first.x), 0),
      top: Math.max(Math.floor(first.y), 0),
      right: Math.min(Math.ceil(last.x), this.columns),
      bottom: Math.min(Math.ceil(last.y), this.rows),
    };
  }

  /** @param {Point} point */
  toImage({ x, y }) {
    const { view, width, height } = this;
    return { x: view.x + (x - width / 2) / view.scale, y: view.y + (y - height / 2) / view.scale };
  }

  /** @param {Point} point */
  toScreen({ x, y }) {
    const { view, width, height } = this;
    return { x: (x - view.x) * view.scale + width / 2, y: (y - view.y) * view.scale + height / 2 };
  }

  /**
   * The flat index of the pixel at a point of the image, or null outside it.
   * @param {Point} point
   */
  pixelAt({ x, y }) {
    const inside = x >= 0 && y >= 0 && x < this.columns && y < this.rows;
    return inside ? Math.floor(y) * this.columns + Math.floor(x) : null;
  }

  /** @param {number} pixel */
  centreOf(pixel) {
    return { x: (pixel % this.columns) + 0.5, y: Math.floor(pixel / this.columns) + 0.5 };
  }

  /**
   * The squares of a grid that are on the screen, those nearest to a point first.
   * @param {number} side In the image's pixels.
   * @param {Point} near
   */
  squares(side, near = this.view) {
    const { left, top, right, bottom } = this.visible;
    const found = [];
    for (let row = Math.floor(top / side); row * side < bottom; row++) {
      for (let column = Math.floor(left / side); column * side < right; column++) {
        const distance = Math.hypot((column + 0.5) * side - near.x, (row + 0.5) * side - near.y);
        found.push({ row, column, distance });
      }
    }
    return found.sort((a, b) => a.distance - b.distance);
  }

  /** @param {View} view */
  jump(view) {
    this.stop();
    this.#show(view);
  }

  stop() {
    cancelAnimationFrame(this.#frame);
    this.goal = null;
  }

  /**
   * @param {number} dx
   * @param {number} dy
   */
  pan(dx, dy) {
    const { x, y, scale } = this.view;
    this.jump({ x: x - dx / scale, y: y - dy / scale, scale });
  }

  /**
   * @param {number} factor
   * @param {Point} fixed The place on the screen that stays where it is.
   * @param {number} duration In milliseconds.
   */
  zoom(factor, fixed = { x: this.width / 2, y: this.height / 2 }, duration = 120) {
    const scale = this.#allowed((this.goal ?? this.view).scale * factor);
    const at = this.toImage(fixed);
    const x = at.x - (fixed.x - this.width / 2) / scale;
    this.fly({ x, y: at.y - (fixed.y - this.height / 2) / scale, scale }, duration);
  }

  /**
   * @param {View} goal
   * @param {number} duration In milliseconds.
   */
  fly(goal, duration = 350) {
    this.stop();
    if (!duration || matchMedia("(prefers-reduced-motion: reduce)").matches) {
      this.#show(goal);
      return;
    }
    const [from, start] = [this.view, performance.now()];
    const advance = () => {
      const share = 1 - Math.max(1 - (performance.now() - start) / duration, 0) ** 2;
      const mix = (/** @type {number} */ a, /** @type {number} */ b) => a + (b - a) * share;
      if (share < 1) this.#frame = requestAnimationFrame(advance);
      else this.goal = null;
      // With the size of the view changing evenly, a zoom's fixed place stays fixed on the way.
      const scale = 1 / mix(1 / from.scale, 1 / goal.scale);
      this.#show({ x: mix(from.x, goal.x), y: mix(from.y, goal.y), scale });
    };
    this.goal = goal;
    advance();
  }

  /** @param {number} scale */
  #allowed(scale) {
    return Math.min(Math.max(scale, Math.min(this.whole.scale / 2, 1)), MAX_SCALE);
  }

  /**
   * The image cannot be pushed off the screen.
   * @param {View} view
   */
  #show({ x, y, scale }) {
    const within = (
      /** @type {number} */ at,
      /** @type {number} */ size,
      /** @type {number} */ screen,
    ) => {
      const slack = (0.4 * screen) / scale;
      return Math.min(Math.max(at, -slack), size + slack);
    };
    this.view = {
      x: within(x, this.columns, this.width),
      y: within(y, this.rows, this.height),
      scale: this.#allowed(scale),
    };
    this.changed.emit();
  }
}
