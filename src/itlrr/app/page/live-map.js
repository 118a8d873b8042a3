/** The map of what is on the screen, cell by cell. A cell stays until a newer one replaces it. */

import { askForArrays } from "./api.js";
import { Preview } from "./preview.js";
import { oneAtATime, Recent, Signal } from "./tasks.js";

/** @import {Refusal} from "./api.js" */
/** @import {Editor} from "./editor.js" */
/** @import {Overlay} from "./overlay.js" */
/** @import {Project} from "./project.js" */

/**
 * @typedef {object} Cell
 * @property {number} step
 * @property {number} top
 * @property {number} left
 * @property {number} rows
 * @property {number} columns
 * @property {number} serial Of the labels that it was made from.
 * @property {string[]} keys Of the classes.
 * @property {Uint8Array} classes Counted from 1 in `keys`. 0 is no data.
 * @property {Uint8Array | null} confidence In per cent. Null in a preview.
 * @property {Uint8Array | null} unknown 1 where a pixel is unlike every label. Null if not asked for.
 */
/**
 * @typedef {object} Estimate Figures are in per cent, and classes are named by their keys.
 * @property {number | null} accuracy
 * @property {number[] | null} interval
 * @property {number} heldOut
 * @property {string[]} unvalidated
 * @property {Record<string, number | null>} users
 * @property {Record<string, number | null>} producers
 * @property {number} unknownShare
 * @property {boolean} coversMap Whether enough of the map was tested to state its accuracy.
 * @property {number} fromClusters Labels that train the map, and test nothing.
 * @property {number} images How many have labels.
 * @property {number[] | null} newImages The accuracy on a further image, and its interval.
 */
/** @typedef {{pixelSerial: number, keys: string[], estimate: Estimate | null, notes: string[]}} Fit */

/** So few are mapped in a moment, and are not thinned further for being small on the screen. */
const FEW_PIXELS = 2 ** 17;
const KEPT_CELLS = 2000;
const RETRY = 3000;
/** While a cell is on its way, one at up to this many times its step stands in. */
export const COARSEST = 256;

export class LiveMap {
  changed = new Signal();
  /** @type {Fit} */
  fit = { pixelSerial: -1, keys: [], estimate: null, notes: [] };
  /** Tiles of the image that the view still waits for. */
  unsolved = 0;
  /** Why there is no new map. */
  failure = "";
  /** Whether ground that is unlike every label is left unclassified. */
  leavesUnknown = false;
  #failedAt = -Infinity;
  /** @type {Recent<Cell>} */
  #cells = new Recent(KEPT_CELLS);

  /**
   * @param {Project} project
   * @param {Editor} editor
   * @param {Overlay} overlay
   */
  constructor(project, editor, overlay) {
    const { scene, viewport } = project;
    this.scene = scene;
    this.overlay = overlay;
    this.side = scene.cell;
    this.viewport = viewport;
    this.editor = editor;
    this.sync = editor.sync;
    this.preview = new Preview(this);
    const updateMap = oneAtATime(
      () => this.#update(),
      (error) => {
        this.failure = [400, 500].includes(/** @type {Refusal} */ (error).status)
          ? error.message
          : "";
        this.#failedAt = performance.now();
        this.changed.emit();
      },
    );
    this.update = () => {
      this.preview.update();
      updateMap();
    };
    viewport.changed.on(this.update);
    this.sync.changed.on(this.update);
    overlay.changed.on(this.update);
    project.switched.on(() => {
      [this.failure, this.unsolved, this.#failedAt, editor.lastPixel] = ["", 0, -Infinity, null];
      this.changed.emit();
    });
  }

  /** Every so many rows and columns are mapped, since the screen cannot show more. */
  get step() {
    const { left, top, right, bottom } = this.viewport.visible;
    const count = (right - left) * (bottom - top);
    const fitting = Math.min(0.99 / this.viewport.scale, Math.sqrt(count / FEW_PIXELS));
    const least = Math.max(fitting, Math.sqrt(count / this.sync.status.maxPixels), 1);
    return 2 ** Math.ceil(Math.log2(least));
  }

  /** Whether all that is on the screen comes from the labels as they are now. */
  get isCurrent() {
    const { latest, isSaved } = this.sync;
    if (!isSaved || this.fit.pixelSerial < latest.pixelSerial) return false;
    return !this.fit.keys.length || !this.#outdated().length;
  }

  /**
   * @param {number} step
   * @param {number} top Any row of the image within the cell.
   * @param {number} left
   */
  key(step, top, left) {
    const size = this.side * step;
    return `${this.scene.key} ${step} ${Math.floor(top / size)} ${Math.floor(left / size)}`;
  }

  /**
   * @param {number} step
   * @param {number} top As in `key`.
   * @param {number} left
   */
  cell(step, top, left) {
    return this.#cells.get(this.key(step, top, left));
  }

  /** The cells on the screen of which no map is at hand, however old or coarse. */
  unmapped() {
    const { step } = this;
    const size = this.side * step;
    return this.#squares().flatMap(({ row, column }) => {
      for (let coarse = step; coarse <= COARSEST * step; coarse *= 2)
        if (this.cell(coarse, row * size, column * size)) return [];
      return [{ row, column, key: this.key(step, row * size, column * size) }];
    });
  }

  /**
   * The class and the confidence of a pixel, if it has been mapped at the present step.
   * @param {number} row
   * @param {number} column
   */
  at(row, column) {
    const cell = this.cell(this.step, row, column);
    if (!cell || row % cell.step || column % cell.step) return null;
    const k = ((row - cell.top) * cell.columns + column - cell.left) / cell.step;
    if (!cell.classes[k]) return null;
    const unknown = this.leavesUnknown && Boolean(cell.unknown?.[k]);
    return { key: cell.keys[cell.classes[k] - 1], confidence: cell.confidence?.[k] ?? 0, unknown };
  }

  /** Those that are to be mapped, from the last stroke outwards. */
  #squares() {
    // The change takes the server long, and it would begin anew for every cell.
    if (this.overlay.kind === "change") return [];
    const { lastPixel } = this.editor;
    const near = lastPixel === null ? undefined : this.viewport.centreOf(lastPixel);
    return this.viewport.squares(this.side * this.step, near);
  }

  #outdated() {
    const { step, side } = this;
    return this.#squares().filter(({ row, column }) => {
      const cell = this.cell(step, row * side * step, column * side * step);
      if (!cell || (this.leavesUnknown && !cell.unknown)) return true;
      return cell.serial < this.sync.latest.pixelSerial;
    });
  }

  async #update() {
    const { sync, step, side } = this;
    // An edit on its way, or a view on its way, would outdate the answer at once.
    const early = !sync.status.ready || sync.problem || sync.unsent.length || this.viewport.goal;
    if (early || this.preview.isDue || performance.now() < this.#failedAt + RETRY) return;
    const wanted = this.#outdated();
    if (this.fit.pixelSerial >= sync.latest.pixelSerial && !(this.fit.keys.length && wanted.length))
      return;
    const { key, number } = this.scene;
    const question = {
      image: number,
      step,
      unknown: this.leavesUnknown,
      rows: wanted.map(({ row }) => row),
      columns: wanted.map(({ column }) => column),
    };
    const [answer, bytes] = await askForArrays("map", question);
    sync.hear(answer);
    Object.assign(this, { fit: answer, unsolved: answer.unsolved, failure: "" });
    if (!answer.keys.length) this.#cells.clear();
    let offset = 0;
    for (const [row, column, rows, columns] of answer.cells) {
      const [classes, confidence, unknown] = [0, 1, 2].map(
        (k) => new Uint8Array(bytes, offset + k * rows * columns, rows * columns),
      );
      const place = { step, top: row * side * step, left: column * side * step, rows, columns };
      this.#cells.set(`${key} ${step} ${row} ${column}`, {
        ...place,
        serial: answer.pixelSerial,
        keys: answer.keys,
        classes,
        confidence,
        unknown: question.unknown ? unknown : null,
      });
      offset += 3 * rows * columns;
    }
    this.changed.emit();
    this.update();
  }
}
