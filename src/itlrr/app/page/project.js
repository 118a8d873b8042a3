/** The images: which one is shown, what the server knows of each, and which are dates of it. */

import { ask } from "./api.js";
import { toast } from "./dom.js";
import { Shelf } from "./storage.js";
import { oneAtATime, Signal } from "./tasks.js";
import { Viewport } from "./viewport.js";

/** @import {Image, Scene, Settings} from "./api.js" */
/** @import {View} from "./viewport.js" */

/**
 * @typedef {object} Row
 * @property {string} key Empty until the image has been opened.
 * @property {string} problem Why it cannot be used.
 * @property {number | null} sureness In per cent.
 * @property {boolean} isUnlike Whether most of its spectra are unlike the labelled images'.
 * @property {number} need For labels. It is -1 while it is not known.
 * @property {boolean} isCurrent Whether those and its small map are of the labels as they are now.
 * @property {number} serial Of its small map, or 0.
 * @property {boolean} isMatched Whether its light is matched to the first image's.
 */
/**
 * @typedef {object} Change
 * @property {number[]} pair
 * @property {number} serial
 * @property {boolean} isCurrent
 * @property {string} text How much has changed, or why that is not known.
 * @property {{name: string, color: string, area: string}[]} kinds
 */

const POLL = 500;

export class Project {
  /** Another image is about to be shown. */
  leaving = new Signal();
  switched = new Signal();
  /** There is news of the images. */
  changed = new Signal();
  /** @type {Row[]} */
  rows = [];
  /** @type {string[]} Of the image that is shown. */
  notes = [];
  /** @type {number[]} The other images that show its ground. */
  dates = [];
  /** @type {number | null} The one of those that it is compared with. */
  partner = null;
  /** @type {Change | null} */
  change = null;
  wantsChange = false;
  /** @type {[string, number, number]} Of the server's work in the background. */
  progress = ["", 0, 0];
  /** @type {number[]} The images whose thumbnails are on the screen. */
  visible = [];
  /** @type {(image: Image) => Promise<unknown>} It runs before an image is shown. */
  preload = async () => {};
  /** @type {Map<number, Image>} */
  #images = new Map();
  /** @type {Record<string, View>} As each image was left. */
  #views;
  #datesOf = "";
  #arrival = Promise.resolve();

  static async open() {
    /** @type {Settings} */
    const settings = await ask("settings");
    const first = await ask("scene", { image: settings.first });
    const left = settings.names.indexOf(
      new Shelf("sessionStorage", settings.projectIdentity).get("image"),
    );
    const isOther = left >= 0 && left !== settings.first;
    const shown = isOther ? await ask("scene", { image: left }).catch(() => first) : first;
    return new Project(settings, first, shown);
  }

  /**
   * @param {Settings} settings
   * @param {Image} first
   * @param {Image} shown
   */
  constructor(settings, first, shown) {
    /** @type {Scene} */
    this.scene = { ...settings, ...shown };
    this.first = first;
    this.isSingle = settings.names.length === 1;
    /** The image that is shown, or is on its way. */
    this.wanted = shown.number;
    this.viewport = new Viewport(this.scene);
    this.#images.set(first.number, first).set(shown.number, shown);
    const shelf = new Shelf("sessionStorage", settings.projectIdentity);
    this.#views = shelf.get("views") ?? {};
    addEventListener("pagehide", () => {
      shelf.set("views", { ...this.#views, [this.scene.key]: this.viewport.view });
      shelf.set("image", this.scene.name);
    });
    this.poll = oneAtATime(() => this.#poll());
    if (this.isSingle) return;
    setInterval(this.poll, POLL);
    this.poll();
  }

  /** As the image that is shown was left, or else all of it. */
  get lastView() {
    return this.#views[this.scene.key] ?? this.viewport.whole;
  }

  /** @returns {number[]} The two dates of the change, in order, or none. */
  get pair() {
    return this.partner === null ? [] : [this.scene.number, this.partner].sort((a, b) => a - b);
  }

  /**
   * @param {string} key
   * @returns {number} -1 if no image that is known has it.
   */
  numberOf(key) {
    const known = [...this.#images.values()].find((image) => image.key === key);
    return known?.number ?? this.rows.findIndex((row) => row.key === key);
  }

  /**
   * The old image stays, and can be painted, until the new one has come.
   * @param {number} number
   * @returns {Promise<boolean>} Whether it is shown, and no other is wanted.
   */
  async show(number) {
    this.wanted = number;
    this.changed.emit();
    this.#arrival = this.#arrival.then(() => this.#arrive());
    await this.#arrival;
    return this.scene.number === number && this.wanted === number;
  }

  /** Between two dates. Pressed twice in a hurry, it stays where it is. */
  flick() {
    if (this.partner === null) toast("No other image shows this ground.");
    else this.show(this.wanted === this.partner ? this.scene.number : this.partner);
  }

  /** @param {number} number */
  compareWith(number) {
    [this.partner, this.change] = [number, null];
    this.changed.emit();
    this.poll();
  }

  /**
   * All that is needed to show an image at once.
   * @param {number} number
   */
  async load(number) {
    /** @type {Image} */
    const image = this.#images.get(number) ?? (await ask("scene", { image: number }));
    this.#images.set(number, image);
    await this.preload(image);
    return image;
  }

  async #arrive() {
    const { scene, viewport, wanted } = this;
    if (wanted === scene.number) return;
    try {
      const image = await this.load(wanted);
      const from = { image: scene.number, other: wanted, ...(viewport.goal ?? viewport.view) };
      const { view } = await ask("view", from);
      if (this.wanted === wanted) this.#switchTo(image, view);
    } catch (error) {
      toast(`${scene.names[wanted]} cannot be shown. ${/** @type {Error} */ (error).message}`);
      if (this.wanted === wanted) this.wanted = scene.number;
      this.changed.emit();
    }
  }

  /**
   * @param {Image} image
   * @param {View | null} view Of the same ground, if the image shows that.
   */
  #switchTo(image, view) {
    const { scene, viewport } = this;
    this.leaving.emit();
    this.#views[scene.key] = viewport.goal ?? viewport.view;
    if (image.number !== this.partner) this.change = null;
    this.partner = view ? scene.number : null;
    [this.dates, this.notes, this.#datesOf] = [view ? [scene.number] : [], [], ""];
    Object.assign(scene, image);
    Object.assign(viewport, { rows: image.rows, columns: image.columns });
    viewport.changed.together(() => {
      viewport.jump(view ?? this.lastView);
      this.switched.emit();
    });
    this.changed.emit();
    this.poll();
  }

  async #poll() {
    const [image, { pair }] = [this.scene.number, this];
    const change = this.wantsChange ? pair : [];
    const answer = await ask("images", { image, visible: this.visible, change });
    [this.rows, this.progress] = [answer.images, answer.progress];
    if (image === this.scene.number) this.notes = answer.notes;
    if (String(pair) === String(this.pair)) this.change = answer.change;
    this.changed.emit();
    const state = `${image} ${this.rows.filter(({ key, problem }) => key && !problem).length}`;
    if (state === this.#datesOf) return;
    /** @type {{images: number[]}} */
    const { images } = await ask("dates", { image });
    if (image !== this.scene.number) return;
    const choices = [this.partner, images.find((other) => other > image)];
    this.partner = choices.find((one) => images.includes(one ?? -1)) ?? images.at(-1) ?? null;
    [this.dates, this.#datesOf] = [images, state];
    this.changed.emit();
  }
}
