/** What stands in for the map of a large view: the class of each pixel's spectrum alone. */

import { askForArrays } from "./api.js";
import { oneAtATime, Recent } from "./tasks.js";

/** @import {Cell, LiveMap} from "./live-map.js" */

/** Pixels of the image. The map of fewer comes within a second or two. */
const LARGE = 2 ** 21;
const KEPT_CELLS = 1000;

export class Preview {
  /** @type {Recent<Cell>} */
  #cells = new Recent(KEPT_CELLS);
  /** The labels that gave no preview. It is not asked for again until they change. */
  #givenUp = -1;

  /** @param {LiveMap} map */
  constructor(map) {
    this.map = map;
    this.update = oneAtATime(
      () => this.#update(),
      () => {
        this.#givenUp = map.sync.latest.pixelSerial;
        map.update();
      },
    );
  }

  /**
   * The finest cell over a pixel, at the present step or a coarser one.
   * @param {number} row
   * @param {number} column
   */
  over(row, column) {
    const { step, viewport } = this.map;
    for (let coarse = step; coarse < Math.max(viewport.rows, viewport.columns); coarse *= 2) {
      const cell = this.#cells.get(this.map.key(coarse, row, column));
      if (cell) return cell;
    }
    return undefined;
  }

  /** Whether any of the screen shows it in place of the map. */
  get isShown() {
    const { step, side } = this.map;
    const size = step * side;
    return this.map.unmapped().some(({ row, column }) => this.over(row * size, column * size));
  }

  /** Whether some of it is still to come, for the labels as they are now. */
  get isDue() {
    return this.#outdated().length > 0;
  }

  #outdated() {
    const { sync, viewport } = this.map;
    const { left, top, right, bottom } = viewport.visible;
    const serial = sync.latest.pixelSerial;
    // Before the image has been read, no part of the map can be made.
    const waiting = sync.status.ready
      ? (right - left) * (bottom - top)
      : viewport.rows * viewport.columns;
    if (this.#givenUp === serial) return [];
    const unmapped = this.map.unmapped().map((one) => ({ ...one, cell: this.#cells.get(one.key) }));
    return unmapped.filter(({ cell }) => (cell ? cell.serial < serial : waiting > LARGE));
  }

  async #update() {
    const { map } = this;
    const { sync, step, side, scene } = map;
    if (sync.problem || sync.unsent.length || map.viewport.goal) return;
    const wanted = this.#outdated();
    if (!wanted.length) return;
    const [answer, bytes] = await askForArrays("preview", {
      image: scene.number,
      step,
      rows: wanted.map(({ row }) => row),
      columns: wanted.map(({ column }) => column),
    });
    sync.hear(answer);
    const { keys, pixelSerial: serial } = answer;
    if (!keys.length) {
      this.#givenUp = serial;
      this.#cells.clear();
    }
    let offset = 0;
    for (const [k, [row, column, rows, columns]] of answer.cells.entries()) {
      const classes = new Uint8Array(bytes, offset, rows * columns);
      const place = { step, top: row * side * step, left: column * side * step, rows, columns };
      const layers = { classes, confidence: null, unknown: null };
      this.#cells.set(wanted[k].key, { ...place, ...layers, serial, keys });
      offset += rows * columns;
    }
    map.changed.emit();
    map.update();
  }
}
