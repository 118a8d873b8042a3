/** A canvas of the window's size, which is drawn again when its content or the view changes. */

import { cleared } from "./canvases.js";
import { byId } from "./dom.js";

/** @import {Box, Viewport} from "./viewport.js" */

export class Layer {
  #due = false;

  /**
   * @param {string} id
   * @param {Viewport} viewport
   * @param {(layer: Layer) => void} draw
   */
  constructor(id, viewport, draw) {
    this.canvas = byId(id, HTMLCanvasElement);
    this.context = cleared(this.canvas);
    this.viewport = viewport;
    this.draw = draw;
    viewport.changed.on(() => this.redraw());
  }

  /** Before the next frame, however often it is called. */
  redraw() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      cleared(this.canvas);
      this.draw(this);
    });
  }

  /**
   * Edges fall on whole pixels of the device, so that neighbours leave no seam.
   * @param {Box} box Of the image.
   */
  #onDevice({ left, top, right, bottom }) {
    const corners = [
      this.viewport.toScreen({ x: left, y: top }),
      this.viewport.toScreen({ x: right, y: bottom }),
    ];
    const [x, y, x2, y2] = corners
      .flatMap((at) => [at.x, at.y])
      .map((at) => Math.round(at * devicePixelRatio));
    return /** @type {const} */ ([x, y, x2 - x, y2 - y]);
  }

  /**
   * Show a block of pixels, in place of what is there.
   * @param {HTMLCanvasElement} block
   * @param {number} step How many of the image's pixels each of its own stands for, along a side.
   * @param {number} top
   * @param {number} left
   * @param {Box} [limit] Only this part is shown.
   */
  put(block, step, top, left, limit = this.viewport.visible) {
    const { visible, scale } = this.viewport;
    const box = {
      left: Math.max(left, limit.left, visible.left),
      top: Math.max(top, limit.top, visible.top),
      right: Math.min(left + block.width * step, limit.right, visible.right),
      bottom: Math.min(top + block.height * step, limit.bottom, visible.bottom),
    };
    if (box.left >= box.right || box.top >= box.bottom) return;
    const [width, height] = [(box.right - box.left) / step, (box.bottom - box.top) / step];
    const place = this.#onDevice(box);
    this.context.imageSmoothingEnabled = step * scale * devicePixelRatio < 1;
    this.context.clearRect(...place);
    this.context.drawImage(
      block,
      (box.left - left) / step,
      (box.top - top) / step,
      width,
      height,
      ...place,
    );
  }

  /**
   * @param {Path2D} path In the image's pixels.
   * @param {[string, number][]} pens Each a colour, and a width on the screen.
   */
  stroke(path, ...pens) {
    const { context, viewport } = this;
    const origin = viewport.toScreen({ x: 0, y: 0 });
    context.scale(devicePixelRatio, devicePixelRatio);
    context.transform(viewport.scale, 0, 0, viewport.scale, origin.x, origin.y);
    for (const [color, width] of pens) {
      Object.assign(context, {
        strokeStyle: color,
        lineWidth: width / viewport.scale,
        lineCap: "square",
        lineJoin: "round",
      });
      context.stroke(path);
    }
    context.resetTransform();
  }
}
