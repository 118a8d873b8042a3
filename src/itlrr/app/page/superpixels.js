/** The superpixel under the cursor. The server cuts one window of the image at a time. */

import { askForArrays } from "./api.js";
import { addRun } from "./runs.js";
import { Recent } from "./tasks.js";

/** @import {Scene} from "./api.js" */
/** @typedef {{top: number, left: number, columns: number, regions: Uint32Array}} Cut */

/** An image up to this size is cut whole. */
const WHOLE = 512;
/** Otherwise each block is cut with a margin, so that its superpixels reach beyond its edge. */
const [BLOCK, MARGIN] = [256, 64];
const KEPT_CUTS = 24;

export class Superpixels {
  /** @type {Recent<Promise<Cut>>} */
  #cuts = new Recent(KEPT_CUTS);

  /** @param {Scene} image */
  constructor(image) {
    this.image = image;
  }

  /**
   * @param {number} pixel
   * @param {number} size The superpixels' mean number of pixels.
   * @returns {Promise<number[]>} As runs. None at a pixel that holds no data.
   */
  async around(pixel, size) {
    const width = this.image.columns;
    const [row, column] = [Math.floor(pixel / width), pixel % width];
    const { top, left, columns, regions } = await this.#cut(row, column, size);
    const region = regions[(row - top) * columns + column - left];
    /** @type {number[]} */
    const runs = [];
    for (
      let k = region ? regions.indexOf(region) : -1;
      k >= 0;
      k = regions.indexOf(region, k + 1)
    ) {
      addRun(runs, (top + Math.floor(k / columns)) * width + left + (k % columns));
    }
    return runs;
  }

  /**
   * @param {number} row
   * @param {number} column
   * @param {number} size
   */
  #cut(row, column, size) {
    const whole = Math.max(this.image.rows, this.image.columns) <= WHOLE;
    const [top, left] = [row, column].map((at) =>
      whole ? 0 : Math.max(at - (at % BLOCK) - MARGIN, 0),
    );
    const key = `${this.image.key} ${size} ${top} ${left}`;
    let cut = this.#cuts.get(key);
    if (!cut) {
      const question = {
        image: this.image.number,
        size,
        top,
        left,
        step: 1,
        side: whole ? WHOLE : BLOCK + 2 * MARGIN,
      };
      cut = askForArrays("superpixels", question).then(([{ columns }, bytes]) => ({
        top,
        left,
        columns,
        regions: new Uint32Array(bytes),
      }));
      cut.catch(() => this.#cuts.clear());
      this.#cuts.set(key, cut);
    }
    return cut;
  }
}
