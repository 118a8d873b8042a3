/** Making edits, undoing them, and the class that is being painted. */

import { freeColor, usualColor } from "./colors.js";
import { counted, toast } from "./dom.js";
import { editOf } from "./labels.js";
import { addRun, eachPixel, merged, sizeOf } from "./runs.js";
import { randomKey, Shelf } from "./storage.js";
import { Signal } from "./tasks.js";

/** @import {Scene} from "./api.js" */
/** @import {Edit, LabelClass, Labels, Paint} from "./labels.js" */
/** @import {Sync} from "./sync.js" */

const MAX_STEPS = 500;

export class Editor {
  changed = new Signal();
  /** @type {Edit[]} */
  undoable = [];
  /** @type {Edit[]} */
  redoable = [];
  /** @type {number | null} A pixel of the last edit. The map is renewed from there outwards. */
  lastPixel = null;
  #chosen = "";

  /**
   * @param {Scene} scene
   * @param {Labels} labels
   * @param {Sync} sync
   */
  constructor(scene, labels, sync) {
    this.scene = scene;
    this.labels = labels;
    this.sync = sync;
    const shelf = new Shelf("sessionStorage", scene.identity);
    [this.undoable, this.redoable, this.#chosen] = shelf.get("history") ?? [[], [], ""];
    addEventListener("pagehide", () =>
      shelf.set("history", [this.undoable, this.redoable, this.#chosen]),
    );
    labels.changed.on(() => this.changed.emit());
  }

  /** @returns {LabelClass | undefined} */
  get current() {
    return this.labels.classes.get(this.#chosen) ?? this.labels.list[0];
  }

  /** @param {LabelClass} label */
  choose(label) {
    this.#chosen = label.key;
    this.changed.emit();
  }

  /**
   * @param {string} name If it is blank, the class is named after its number.
   * @param {string[]} preferred Colours to try before the palette's.
   */
  addClass(name = "", preferred = []) {
    const { list } = this.labels;
    const id = Math.max(0, ...list.map((label) => label.id)) + 1;
    const color = usualColor(this.scene, list, name) ?? freeColor(this.scene, list, preferred);
    const label = { key: randomKey(), id, name: name.trim() || `Class ${id}`, color };
    this.make({ classes: [label] });
    this.choose(label);
    return label;
  }

  /** @param {Partial<Edit>} parts */
  make(parts) {
    const edit = editOf(parts);
    if (!this.labels.held) this.#done(edit, this.labels.apply(edit));
  }

  /**
   * Begin an edit that shows as it grows, and is one step to undo.
   * @param {LabelClass | null} label Null erases.
   * @param {boolean} suggested
   */
  stroke(label, suggested = false) {
    const { labels } = this;
    /** @type {number[][]} */
    const parts = [];
    /** @type {Map<string, Paint[]>} */
    const undoing = new Map();
    labels.held = true;
    return {
      add: (/** @type {number[]} */ runs) => {
        if (label && labels.total + sizeOf(runs) > this.scene.maxLabelled) {
          toast(
            `The page holds up to ${counted(this.scene.maxLabelled)} labelled pixels. Label smaller areas: many small ones teach more.`,
          );
          return;
        }
        parts.push(runs);
        for (const paint of labels.apply(editOf({ paints: [{ label, suggested, runs }] })).paints) {
          const kind = `${paint.label?.key} ${paint.suggested}`;
          undoing.set(kind, [...(undoing.get(kind) ?? []), paint]);
        }
      },
      end: () => {
        labels.held = false;
        const paints = [...undoing.values()].map((own) => ({
          ...own[0],
          runs: merged(own.flatMap(({ runs }) => runs)),
        }));
        // Of an eraser's wide sweep, only the pixels that had a label need to be sent.
        const runs = merged(label ? parts.flat() : paints.flatMap((paint) => paint.runs));
        if (paints.length)
          this.#done(editOf({ paints: [{ label, suggested, runs }] }), editOf({ paints }));
        else labels.changed.emit();
      },
    };
  }

  /**
   * @param {number[]} runs
   * @param {LabelClass} label
   * @param {boolean} suggested
   */
  paint(runs, label = this.current ?? this.addClass(), suggested = false) {
    if (this.labels.held) return;
    const stroke = this.stroke(label, suggested);
    stroke.add(runs);
    stroke.end();
  }

  undo() {
    this.#step(this.undoable, this.redoable);
  }

  redo() {
    this.#step(this.redoable, this.undoable);
  }

  /**
   * @param {Edit[]} from
   * @param {Edit[]} to
   */
  #step(from, to) {
    const next = this.labels.held ? undefined : from.pop();
    if (!next) return;
    // What another tab has painted since then stays, and so does its class.
    const paints = next.paints.map((paint) => ({ ...paint, runs: this.#unchanged(paint) }));
    const leaving = (/** @type {string} */ key) =>
      paints.reduce((sum, { over, runs }) => sum + (over === key ? sizeOf(runs) : 0), 0);
    const edit = {
      ...next,
      paints,
      removed: next.removed.filter((key) => this.labels.count(key) === leaving(key)),
    };
    to.push(this.labels.apply(edit));
    this.#send(edit);
  }

  /** @param {Paint} paint */
  #unchanged({ runs, over }) {
    /** @type {number[]} */
    const kept = [];
    eachPixel(runs, (pixel) => {
      if ((this.labels.classOf(this.labels.plane.get(pixel))?.key ?? null) === over)
        addRun(kept, pixel);
    });
    return kept;
  }

  /**
   * @param {Edit} edit
   * @param {Edit} undo
   */
  #done(edit, undo) {
    this.undoable = [...this.undoable.slice(1 - MAX_STEPS), undo];
    this.redoable = [];
    this.#send(edit);
  }

  /** @param {Edit} edit */
  #send(edit) {
    this.lastPixel = edit.paints[0]?.runs[0] ?? this.lastPixel;
    this.sync.send(edit);
    this.changed.emit();
  }
}
