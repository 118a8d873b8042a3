/** A number for each pixel of an image of any size. Only blocks that are not all 0 take memory. */

import { addRun, merged } from "./runs.js";

export const SIDE = 64;

/**
 * @typedef {object} Block
 * @property {number} top
 * @property {number} left
 * @property {Uint16Array} values
 * @property {number} count Of the values that are not 0.
 * @property {number} version It rises with each change in the block, or on its border.
 */

export class Plane {
  /** @type {Map<number, Block>} */
  blocks = new Map();
  /** @type {number[]} How many pixels have each value but 0. */
  counts = [];

  /** @param {number} columns */
  constructor(columns) {
    this.columns = columns;
  }

  /**
   * @param {number} row
   * @param {number} column
   */
  #key(row, column) {
    return Math.floor(row / SIDE) * this.columns + Math.floor(column / SIDE);
  }

  /** @param {number} pixel */
  get(pixel) {
    const row = Math.floor(pixel / this.columns);
    const column = pixel % this.columns;
    return (
      this.blocks.get(this.#key(row, column))?.values[(row % SIDE) * SIDE + (column % SIDE)] ?? 0
    );
  }

  /**
   * @param {number} pixel
   * @param {number} value
   * @returns {number} What it was.
   */
  set(pixel, value) {
    const row = Math.floor(pixel / this.columns);
    const column = pixel % this.columns;
    const down = row % SIDE;
    const across = column % SIDE;
    let block = this.blocks.get(this.#key(row, column));
    const old = block?.values[down * SIDE + across] ?? 0;
    if (old === value) return old;
    if (!block) {
      block = {
        top: row - down,
        left: column - across,
        values: new Uint16Array(SIDE * SIDE),
        count: 0,
        version: 0,
      };
      this.blocks.set(this.#key(row, column), block);
    }
    block.values[down * SIDE + across] = value;
    block.count += Math.sign(value) - Math.sign(old);
    block.version++;
    if (!block.count) this.blocks.delete(this.#key(row, column));
    if (old) this.counts[old]--;
    if (value) this.counts[value] = (this.counts[value] ?? 0) + 1;
    if (down === 0 || down === SIDE - 1) this.#touch(row + (down ? 1 : -1), column);
    if (across === 0 || across === SIDE - 1) this.#touch(row, column + (across ? 1 : -1));
    return old;
  }

  /**
   * @param {number} row
   * @param {number} column
   */
  #touch(row, column) {
    const block = this.blocks.get(this.#key(row, column));
    if (block) block.version++;
  }

  /**
   * The pixels that have a value, which is not 0.
   * @param {number} value
   * @param {Iterable<Block>} blocks
   */
  runsOf(value, blocks = this.blocks.values()) {
    const parts = [...blocks].map(({ top, left, values }) => {
      /** @type {number[]} */
      const runs = [];
      for (let k = values.indexOf(value); k >= 0; k = values.indexOf(value, k + 1)) {
        addRun(runs, (top + Math.floor(k / SIDE)) * this.columns + left + (k % SIDE));
      }
      return runs;
    });
    return merged(parts.flat());
  }
}
