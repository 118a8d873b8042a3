/** The classes and the labelled pixels as this tab knows them, with its unsent edits applied. */

import { Plane } from "./plane.js";
import { addRun, eachPixel } from "./runs.js";
import { Signal } from "./tasks.js";

/** @typedef {{key: string, id: number, name: string, color: string}} LabelClass */
/**
 * @typedef {object} Paint
 * @property {LabelClass | null} label Null erases.
 * @property {boolean} suggested
 * @property {number[]} runs
 * @property {string | null} [over] In an undo: the class that the pixels must still have.
 */
/**
 * @typedef {object} Edit The parts are applied in this order, here and by the server.
 * @property {LabelClass[]} classes New ones, or those with a new name or colour.
 * @property {Paint[]} paints
 * @property {string[]} removed The keys of classes that go, with their pixels.
 */

/**
 * @param {Partial<Edit>} parts
 * @returns {Edit}
 */
export const editOf = (parts) => ({ classes: [], paints: [], removed: [], ...parts });

export class Labels {
  changed = new Signal();
  /** @type {Map<string, LabelClass>} */
  classes = new Map();
  /** True during a stroke, when the labels must not be replaced. */
  held = false;
  /** @type {LabelClass[]} Also those that are gone. A pixel's value is twice its class's place here, from 1, plus 1 if it was suggested. */
  #known = [];

  /** @param {number} columns */
  constructor(columns) {
    this.plane = new Plane(columns);
  }

  get list() {
    return [...this.classes.values()].sort((a, b) => a.id - b.id);
  }

  get total() {
    return this.plane.counts.reduce((sum, count) => sum + count, 0);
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
    return this.#known[(value >> 1) - 1] ?? null;
  }

  /** @param {string} key */
  #value(key) {
    return 2 * (this.#known.findIndex((label) => label.key === key) + 1);
  }

  /** @param {string} key */
  count(key) {
    const { counts } = this.plane;
    return (counts[this.#value(key)] ?? 0) + (counts[this.#value(key) + 1] ?? 0);
  }

  /**
   * The paints that give all the pixels of a class to another, or to none.
   * @param {string} key
   * @param {LabelClass | null} label
   * @returns {Paint[]}
   */
  repainting(key, label) {
    const paints = [0, 1].map((flag) => ({
      label,
      suggested: flag === 1,
      runs: this.plane.runsOf(this.#value(key) + flag),
    }));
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

  /** @param {Edit[]} edits Those that make the labels from nothing. */
  replace(edits) {
    this.plane = new Plane(this.plane.columns);
    this.classes.clear();
    for (const edit of edits) this.#apply(edit);
    this.changed.emit();
  }

  /** @param {Edit} edit */
  #apply({ classes, paints, removed }) {
    const undo = editOf({});
    const define = (/** @type {LabelClass} */ label) => {
      const old = this.classes.get(label.key);
      if (old) undo.classes.push(old);
      else undo.removed.push(label.key);
      this.classes.set(label.key, label);
      this.#known[(this.#value(label.key) / 2 || this.#known.length + 1) - 1] = label;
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
    return undo;
  }

  /**
   * @param {Paint} paint
   * @returns {Paint[]} Those that undo it.
   */
  #paint({ label, suggested, runs }) {
    const value = label ? this.#value(label.key) + Number(suggested) : 0;
    /** @type {number[][]} */
    const changed = [];
    eachPixel(runs, (pixel) => {
      const old = this.plane.set(pixel, value);
      if (old === value) return;
      changed[old] ??= [];
      addRun(changed[old], pixel);
    });
    const over = label?.key ?? null;
    return changed.flatMap((own, old) => [
      { label: this.classOf(old), suggested: old % 2 === 1, runs: own, over },
    ]);
  }
}
