/** The image itself, in tiles that are read at the step that the screen can show. */

import { askForArrays } from "./api.js";
import { packColor, rendered } from "./canvases.js";
import { toast } from "./dom.js";
import { Layer } from "./layer.js";
import { SHADES } from "./map-layer.js";
import { oneAtATime, Recent, Signal } from "./tasks.js";

/** @import {Image, Refusal} from "./api.js" */
/** @import {Project} from "./project.js" */

/**
 * @typedef {number[] | string} View Three bands, none for principal components, or an index.
 */

/**
 * @typedef {object} Tile
 * @property {[number, number]} [ends] For an index: its values at the dark and the bright level.
 * @property {string} bands
 * @property {number} rows
 * @property {number} columns
 * @property {Uint16Array} levels Three for each pixel. 0 is no data.
 * @property {HTMLCanvasElement} [canvas]
 * @property {Uint8ClampedArray} [tones] Those that the canvas was drawn with.
 */

const SIDE = 256;
const [KEPT_TILES, KEPT_OVERVIEWS] = [300, 40];
/** A picture whose median is darker than this share of white is brightened to it. */
const MEDIAN = 0.3;

export class Picture {
  /** @type {Recent<Tile>} */
  #tiles = new Recent(KEPT_TILES);
  /** @type {Recent<Tile>} By the image's key. */
  #overviews = new Recent(KEPT_OVERVIEWS);
  /** @type {(image: Image) => View} */
  #chosen = (image) => Object.values(image.views)[0];
  /** @type {Set<string>} Indices that an image lacks the bands for. It keeps its usual view. */
  #refused = new Set();
  tonesChanged = new Signal();
  #tones = new Uint8ClampedArray();
  /** @type {[contrast: number, brightness: number]} */
  #setting = [0, 0];

  /** @param {Project} project */
  constructor(project) {
    const { scene, viewport } = project;
    this.scene = scene;
    this.viewport = viewport;
    this.layer = new Layer("image-layer", viewport, () => this.#draw());
    this.load = oneAtATime(
      () => this.#loadNext(),
      (error) => /** @type {Refusal} */ (error).status === 400 && toast(error.message),
    );
    viewport.changed.on(this.load);
    project.preload = (image) => this.#loadOverview(image);
    project.switched.on(() => {
      this.layer.canvas.ariaBusy = "true";
      this.setTones(...this.#setting);
    });
  }

  get #overview() {
    return this.#overviews.get(this.scene.key);
  }

  /** @param {Image} image */
  #bandsOf(image) {
    const view = this.#chosen(image);
    return this.#refused.has(`${image.key} ${view}`) ? Object.values(image.views)[0] : view;
  }

  /** @param {Image} image */
  async #loadOverview(image) {
    const [{ key, number }, bands] = [image, this.#bandsOf(image)];
    if (this.#overviews.get(key)?.bands === String(bands)) return;
    try {
      this.#overviews.set(key, await read(number, bands, {}));
    } catch (error) {
      const { status, message } = /** @type {Refusal} */ (error);
      if (typeof bands !== "string" || status !== 400) throw error;
      toast(message);
      this.#refused.add(`${key} ${bands}`);
      await this.#loadOverview(image);
    }
  }

  /** The values of the index that have the first and the last colour, if one is shown. */
  get indexRange() {
    const [ends, [dark, bright]] = [this.#overview?.ends, this.scene.levels];
    if (!ends) return null;
    const levels = [this.#tones.lastIndexOf(0), this.#tones.indexOf(255)];
    return levels.map(
      (level) => ends[0] + ((level - dark) / (bright - dark)) * (ends[1] - ends[0]),
    );
  }

  /**
   * The old picture stays until the new one has come.
   * @param {(image: Image) => View} bandsOf
   */
  setBands(bandsOf) {
    this.#chosen = bandsOf;
    this.#refused.clear();
    this.layer.canvas.ariaBusy = "true";
    this.load();
  }

  /**
   * @param {number} contrast 0 stretches from the 2nd to the 98th percentile, and 1 twice as much.
   * @param {number} brightness 1 halves the gamma.
   */
  setTones(contrast, brightness) {
    this.#setting = [contrast, brightness];
    const [dark, bright] = this.scene.levels;
    const gamma = this.#gamma * 2 ** -brightness;
    this.#tones = Uint8ClampedArray.from({ length: 2 ** 16 }, (_, level) => {
      const share = (level - dark) / (bright - dark);
      return 255 * (0.5 + (Math.sign(share) * Math.abs(share) ** gamma - 0.5) * 2 ** contrast);
    });
    this.layer.redraw();
    this.tonesChanged.emit();
  }

  /** Under 1 where a few bright things, such as clouds or a ruler, would leave the rest black. */
  get #gamma() {
    if (this.#overview?.ends) return 1;
    const [dark, bright] = this.scene.levels;
    const levels = this.#overview?.levels.filter(Boolean).sort() ?? [];
    const median = ((levels[levels.length >> 1] ?? bright) - dark) / (bright - dark);
    return median < MEDIAN ? Math.log(MEDIAN) / Math.log(Math.max(median, 0.01)) : 1;
  }

  get #step() {
    const fitting = 2 ** Math.round(Math.log2(1 / this.viewport.scale));
    return Math.min(Math.max(fitting, 1), this.scene.overviewStep);
  }

  async #loadNext() {
    const [{ key: image, number }, bands, step] = [
      this.scene,
      this.#bandsOf(this.scene),
      this.#step,
    ];
    if (this.#overview?.bands !== String(bands)) {
      await this.#loadOverview(this.scene);
      this.setTones(...this.#setting);
    } else {
      const key = (/** @type {{row: number, column: number}} */ at) =>
        `${image} ${step} ${at.row} ${at.column}`;
      const next = this.viewport
        .squares(SIDE * step)
        .find((at) => this.#tiles.get(key(at))?.bands !== String(bands));
      this.layer.canvas.ariaBusy = String(Boolean(next));
      if (!next) return;
      const window = {
        step,
        side: SIDE,
        top: next.row * SIDE * step,
        left: next.column * SIDE * step,
      };
      this.#tiles.set(key(next), await read(number, bands, window));
    }
    this.layer.redraw();
    this.load();
  }

  /** From coarse to fine, so that whatever has come is shown. */
  #draw() {
    const overview = this.#overview;
    if (!overview) return;
    this.layer.put(this.#canvas(overview), this.scene.overviewStep, 0, 0);
    for (let step = this.scene.overviewStep; step >= Math.max(this.#step / 2, 1); step /= 2) {
      for (const { row, column } of this.viewport.squares(SIDE * step)) {
        const tile = this.#tiles.get(`${this.scene.key} ${step} ${row} ${column}`);
        if (tile && (step === this.#step || tile.bands === overview.bands)) {
          this.layer.put(this.#canvas(tile), step, row * SIDE * step, column * SIDE * step);
        }
      }
    }
  }

  /** @param {Tile} tile */
  #canvas(tile) {
    const [{ levels }, tones] = [tile, this.#tones];
    if (!tile.canvas || tile.tones !== tones) {
      const mixed = (/** @type {number} */ k) =>
        packColor(tones[levels[k]], tones[levels[k + 1]], tones[levels[k + 2]]);
      const shaded = (/** @type {number} */ k) => SHADES[Math.round(tones[levels[k]] / 2.55)];
      const color = tile.ends ? shaded : mixed;
      const colorAt = (/** @type {number} */ k) => levels[3 * k] && color(3 * k);
      tile.canvas = rendered(tile.columns, tile.rows, colorAt, tile.canvas);
      tile.tones = tones;
    }
    return tile.canvas;
  }
}

/**
 * @param {number} image
 * @param {View} bands
 * @param {object} window
 * @returns {Promise<Tile>}
 */
async function read(image, bands, window) {
  const [size, bytes] = await (typeof bands === "string"
    ? askForArrays("index-picture", { image, index: bands, ...window })
    : askForArrays("picture", { image, bands, ...window }));
  return { ...size, bands: String(bands), levels: new Uint16Array(bytes) };
}
