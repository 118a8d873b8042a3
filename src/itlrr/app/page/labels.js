/** The classes and the labelled pixels as this tab knows them, with its unsent edits applied. */

import { Plane } from "./plane.js";
import { addRun, eachPixel } from "./runs.js";
import { Signal } from "./tasks.js";

/** @import {Scene} from "./api.js" */
/** @typedef {{image: string, columns: number}} Place Which image some pixels are of. */
/** @typedef {{key: string, id: number, name: string, color: string}} LabelClass */
/**
 * @typedef {object} Paint
 * @property {string} image Its key.
 * @property {number} columns Of that image.
 * @property {LabelClass | null} label Null erases.
 * @property {number} origin Who chose the pixels.
 * @property {number[]} runs
 * @property {{key: string, origin: number} | null} [over] In an undo: the label that its edit left.
 */
/**
 * @typedef {object} Edit The parts are applied in this order, here and by the server.
 * @property {LabelClass[]} classes New ones, or those with a new name or colour.
 * @property {Paint[]} paints
 * @property {string[]} removed The keys of classes that go, with their pixels.
 * @property {LabelClass[]} [over] In an undo: the classes as its edit left them.
 */

/** The origins of a label: the user's own choice, a pixel that Next asked for, or a cluster's. */
export const [DRAWN, SUGGESTED, CLUSTER] = [0, 1, 2];
const ORIGINS = [DRAWN, SUGGESTED, CLUSTER];

/**
 * @param {Partial<Edit>} parts
 * @returns {Edit}
 */
export const editOf = (parts) => ({ classes: [], paints: [], removed: [], ...parts });

/** @param {Edit} edit */
export const isEmpty = ({ classes, paints, removed }) =>
  !(classes.length || paints.length || removed.length);

/**
 * @param {string} first
 * @param {string} second
 */
export function isSameName(first, second) {
  const folded = (/** @type {string} */ text) =>
    text.normalize("NFKC").trim().replace(/\s+/g, " ").toLowerCase();
  return folded(first) === folded(second);
}

export class Labels {
  changed = new Signal();
  /** @type {Map<string, LabelClass>} */
  classes = new Map();
  /** True while edits are previewed, as during a stroke. The labels must not be replaced then. */
  held = false;
  /** @type {LabelClass[]} Also those that are gone. A pixel's value holds its class's place here, from 1, and its origin. */
  #known = [];

  /** @type {Map<string, Plane>} By the image's key. */
  #planes = new Map();

  /** @param {Scene} scene */
  constructor(scene) {
    this.scene = scene;
  }

  /** @returns {Place} The image that is shown. */
  get place() {
    return { image: this.scene.key, columns: this.scene.columns };
  }

  /** Of the image that is shown. */
  get plane() {
    return this.planeOf(this.place);
  }

  /** @param {Place} place */
  planeOf({ image, columns }) {
    const plane = this.#planes.get(image) ?? new Plane(columns);
    this.#planes.set(image, plane);
    return plane;
  }

  /** @param {string} image Its key. */
  countIn(image) {
    return this.#planes.get(image)?.counts.reduce((sum, count) => sum + count, 0) ?? 0;
  }

  get list() {
    return [...this.classes.values()].sort((a, b) => a.id - b.id);
  }

  get total() {
    return [...this.#planes.keys()].reduce((sum, image) => sum + this.countIn(image), 0);
  }

  /**
   * A map that is not yet renewed may still show a class that is gone.
   * @param {string} key
   */
  known(key) {
    return this.#known.find((label) => label.key === key);
  }

  /**
   * @param {number} value Of the plane.
   * @returns {LabelClass | null}
   */
  classOf(value) {
    return this.#known[Math.floor(value / ORIGINS.length) - 1] ?? null;
  }

  /** @param {string} name */
  named(name) {
    return this.list.find((label) => isSameName(label.name, name));
  }

  /**
   * Of the plane. No pixel has that of a class that was never known.
   * @param {string} key
   * @param {number} origin
   */
  valueFor(key, origin) {
    const place = this.#known.findIndex((label) => label.key === key);
    return place < 0 ? -1 : ORIGINS.length * (place + 1) + origin;
  }

  /** @param {string} key */
  count(key) {
    const values = ORIGINS.map((origin) => this.valueFor(key, origin));
    const counts = [...this.#planes.values()].flatMap((plane) =>
      values.map((one) => plane.counts[one] ?? 0),
    );
    return counts.reduce((sum, count) => sum + count, 0);
  }

  /**
   * The paints that give all the pixels of a class, in every image, to another, or to none.
   * @param {string} key
   * @param {LabelClass | null} label
   * @returns {Paint[]}
   */
  repainting(key, label) {
    const paints = [...this.#planes].flatMap(([image, plane]) =>
      ORIGINS.map((origin) => ({
        image,
        columns: plane.columns,
        label,
        origin,
        runs: plane.runsOf(this.valueFor(key, origin)),
      })),
    );
    return paints.filter(({ runs }) => runs.length);
  }

  /**
   * @param {Edit} edit
   * @returns {Edit} What undoes it.
   */
  apply(edit) {
    const undo = this.#apply(edit);
    this.changed.emit();
    return undo;
  }

  /** @param {Edit} edit One that makes the labels from nothing. */
  replace(edit) {
    this.#planes.clear();
    this.classes.clear();
    this.apply(edit);
  }

  /** @param {Edit} edit */
  #apply({ classes, paints, removed }) {
    const undo = editOf({});
    const define = (/** @type {LabelClass} */ label) => {
      const old = this.classes.get(label.key);
      if (old) undo.classes.push(old);
      else undo.removed.push(label.key);
      this.classes.set(label.key, label);
      const place = this.#known.findIndex(({ key }) => key === label.key);
      this.#known[place < 0 ? this.#known.length : place] = label;
    };
    classes.forEach(define);
    for (const paint of paints) {
      if (paint.label && !this.classes.has(paint.label.key)) define(paint.label);
      undo.paints.push(...this.#paint(paint));
    }
    for (const label of removed.flatMap((key) => this.classes.get(key) ?? [])) {
      undo.paints.push(...this.repainting(label.key, null).flatMap((paint) => this.#paint(paint)));
      undo.classes.push(label);
      this.classes.delete(label.key);
    }
    const keys = [...undo.removed, ...undo.classes.map(({ key }) => key)];
    return { ...undo, over: keys.flatMap((key) => this.classes.get(key) ?? []) };
  }

  /**
   * @param {Paint} paint
   * @returns {Paint[]} Those that undo it.
   */
  #paint({ image, columns, label, origin, runs }) {
    const plane = this.planeOf({ image, columns });
    const value = label ? this.valueFor(label.key, origin) : 0;
    /** @type {number[][]} */
    const changed = [];
    eachPixel(runs, (pixel) => {
      const old = plane.set(pixel, value);
      if (old === value) return;
      changed[old] ??= [];
      addRun(changed[old], pixel);
    });
    const over = label && { key: label.key, origin };
    return changed.flatMap((own, old) => [
      { image, columns, label: this.classOf(old), origin: old % ORIGINS.length, runs: own, over },
    ]);
  }
}
