/** What can stand in for the map: clusters, anomalies, or the change between two dates. */

import { askForArrays } from "./api.js";
import { channels, packColor, rendered } from "./canvases.js";
import { toast } from "./dom.js";
import { Layer } from "./layer.js";
import { SHADES } from "./map-layer.js";
import { oneAtATime, Recent, Signal } from "./tasks.js";

/** @import {Project} from "./project.js" */

/**
 * @typedef {object} Square
 * @property {number} rows
 * @property {number} columns
 * @property {number} unsolved How many of the server's tiles it still lacks.
 * @property {Uint8Array} levels 0 is no data.
 * @property {HTMLCanvasElement} [canvas]
 * @property {number[]} [colors] Those that the canvas was drawn with.
 */

const SIDE = 256;
const KEPT_SQUARES = 200;
const ANOMALY_COLORS = Array.from({ length: 256 }, (_, level) =>
  level ? SHADES[Math.round((level / 255) * 100)] : 0,
);

export class Overlay {
  changed = new Signal();
  /** "clusters", "anomalies", "change", or nothing. */
  kind = "";
  /** @type {number | null} The number of clusters that is asked for. Null leaves it to the server. */
  wanted = null;
  /** The number that there are, or 0 before they have come. */
  count = 0;
  /** The one that is shown alone, or 0. */
  chosen = 0;
  /** @type {Recent<Square>} */
  #squares = new Recent(KEPT_SQUARES);
  #colors = ANOMALY_COLORS;

  /** @param {Project} project */
  constructor(project) {
    const { scene, viewport } = project;
    this.project = project;
    this.scene = scene;
    this.viewport = viewport;
    this.layer = new Layer("overlay-layer", viewport, () => this.#draw());
    this.load = oneAtATime(
      () => this.#loadNext(),
      (error) => {
        toast(error.message);
        this.show("", null);
      },
    );
    viewport.changed.on(this.load);
    project.switched.on(() => {
      this.count = 0;
      this.show(this.kind);
    });
    let serial = 0;
    project.changed.on(() => {
      if (this.kind === "change" && serial !== (project.change?.serial ?? 0)) this.show("change");
      serial = project.change?.serial ?? 0;
    });
  }

  /**
   * @param {string} kind
   * @param {number | null} wanted
   */
  show(kind, wanted = this.wanted) {
    if (wanted !== this.wanted) this.count = 0;
    Object.assign(this, { kind, wanted });
    this.layer.canvas.ariaBusy = String(Boolean(kind));
    this.choose(0);
    this.load();
  }

  /** @param {number} cluster */
  choose(cluster) {
    this.chosen = cluster;
    const kinds = this.project.change?.kinds.map(({ color }) => color) ?? [];
    const colors = (this.kind === "change" ? kinds : this.scene.palette).map((color, k) =>
      cluster && cluster !== k + 1 ? 0 : packColor(...channels(color)),
    );
    this.#colors = this.kind === "anomalies" ? ANOMALY_COLORS : [0, ...colors];
    this.layer.redraw();
    this.changed.emit();
  }

  get #step() {
    return Math.max(2 ** Math.round(Math.log2(1 / this.viewport.scale)), 1);
  }

  /**
   * @param {number} step
   * @param {{row: number, column: number}} at
   */
  #key(step, { row, column }) {
    const version = { clusters: this.wanted, change: this.project.change?.serial }[this.kind];
    return `${this.scene.key} ${this.kind} ${version} ${step} ${row} ${column}`;
  }

  async #loadNext() {
    const [{ kind }, step, image] = [this, this.#step, this.scene.number];
    if (!kind || (kind === "change" && !this.project.change)) return;
    const isCounted = kind !== "clusters" || this.count;
    const next = this.viewport
      .squares(SIDE * step)
      .find((at) => this.#squares.get(this.#key(step, at))?.unsolved !== 0 || !isCounted);
    this.layer.canvas.ariaBusy = String(Boolean(next));
    this.changed.emit();
    if (!next) return;
    const [key, count] = [this.#key(step, next), this.wanted];
    const place = {
      step,
      side: SIDE,
      top: next.row * SIDE * step,
      left: next.column * SIDE * step,
    };
    const question = { image, anomalies: kind === "anomalies", count, ...place };
    const [header, bytes] = await askForArrays(kind === "change" ? kind : "overlay", question);
    this.#squares.set(key, { ...header, levels: new Uint8Array(bytes) });
    if (kind === "clusters" && count === this.wanted && image === this.scene.number)
      this.count = header.count;
    this.layer.redraw();
    this.load();
  }

  /** From coarse to fine, so that whatever has come is shown. */
  #draw() {
    if (!this.kind) return;
    for (let step = 8 * this.#step; step >= this.#step; step /= 2) {
      for (const at of this.viewport.squares(SIDE * step)) {
        const square = this.#squares.get(this.#key(step, at));
        if (!square) continue;
        const [{ levels }, colors] = [square, this.#colors];
        if (!square.canvas || square.colors !== colors) {
          square.canvas = rendered(
            square.columns,
            square.rows,
            (k) => colors[levels[k]],
            square.canvas,
          );
          square.colors = colors;
        }
        this.layer.put(square.canvas, step, at.row * SIDE * step, at.column * SIDE * step);
      }
    }
  }
}
