/**
 * Making edits in the order in which the user began them, undoing them, and the chosen class.
 *
 * An action may have to wait: a stroke for its end, a superpixel for its outline. Later actions are
 * then only previewed. Once the wait is over the previews are taken back, and all run in order.
 */

import { freeColor, usualColor } from "./colors.js";
import { counted, toast } from "./dom.js";
import { DRAWN, editOf, isEmpty } from "./labels.js";
import { merged, sizeOf } from "./runs.js";
import { randomKey, Shelf } from "./storage.js";
import { Signal } from "./tasks.js";
import { ownPart } from "./undo.js";

/** @import {Scene} from "./api.js" */
/** @import {Edit, LabelClass, Labels} from "./labels.js" */
/** @import {Sync} from "./sync.js" */
/** @import {Step} from "./undo.js" */
/** @typedef {{run: (() => void) | null}} Action It waits while `run` is null. */
/** @typedef {{undoable: Step[], redoable: Step[]}} History Its lists are replaced, never changed. */

const MAX_STEPS = 500;

export class Editor {
  changed = new Signal();
  /** The user has changed some pixels, or is about to. */
  painted = new Signal();
  /** An undo or a redo has been made. `undone` is what it did. */
  stepped = new Signal();
  /** That was an undo. */
  undid = new Signal();
  undone = editOf({});
  /** @type {History} */
  history;
  /** @type {number | null} A pixel of the last edit. The map is renewed from there outwards. */
  lastPixel = null;
  #chosen = "";
  /** @type {Action[]} From the first that waits. */
  #actions = [];
  /** @type {{history: History, undos: Edit[]} | null} What takes the previews back. */
  #previews = null;
  /** @type {(() => void) | null} It ends the stroke that is being drawn. */
  #endStroke = null;

  /**
   * @param {Scene} scene
   * @param {Labels} labels
   * @param {Sync} sync
   */
  constructor(scene, labels, sync) {
    this.scene = scene;
    this.labels = labels;
    this.sync = sync;
    const shelf = new Shelf("sessionStorage", scene.projectIdentity);
    [this.history, this.#chosen] = shelf.get("history") ?? [{ undoable: [], redoable: [] }, ""];
    addEventListener("pagehide", () => {
      // The previews become edits, which the browser keeps.
      this.#endStroke?.();
      for (const action of this.#actions) action.run ??= () => this.#recordNothing();
      this.#runActions();
      shelf.set("history", [this.#held(), this.#chosen]);
    });
    labels.changed.on(() => this.changed.emit());
  }

  /** @returns {LabelClass | undefined} */
  get current() {
    return this.labels.classes.get(this.#chosen) ?? this.labels.list[0];
  }

  /** @param {keyof History} list */
  hasSteps(list) {
    return this.history[list].some((step) => this.sync.holds(step));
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
    this.make(() => ({ classes: [label] }));
    this.choose(label);
    return label;
  }

  /** @param {() => Partial<Edit>} plan It sees the labels as all earlier actions leave them. */
  make(plan) {
    this.#add({ run: () => this.#record(editOf(plan())) });
  }

  /**
   * @param {number[]} runs
   * @param {LabelClass} label
   * @param {number} origin
   */
  paint(runs, label = this.current ?? this.addClass(), origin = DRAWN) {
    const paints = [{ ...this.labels.place, label, origin, runs }];
    if (this.#hasRoom(runs)) this.make(() => ({ paints }));
  }

  /**
   * Paint pixels that the server has yet to tell, in their place among the other edits.
   * @param {Promise<() => number[]>} plan Its function gives the runs, after all earlier actions.
   * @param {LabelClass} label
   * @param {number} origin
   */
  async paintLater(plan, label, origin = DRAWN) {
    /** @type {Action} */
    const action = { run: null };
    const { place } = this.labels;
    this.#add(action);
    let told = () => /** @type {number[]} */ ([]);
    try {
      told = await plan;
    } finally {
      const isFollowed = this.#actions.at(-1) !== action;
      action.run = () => {
        const runs = told();
        const paints =
          runs.length && this.#hasRoom(runs) ? [{ ...place, label, origin, runs }] : [];
        // An undo that follows was meant for this edit, even if nothing has come of it.
        if (!this.#record(editOf({ paints })) && isFollowed) this.#recordNothing();
      };
      this.#runActions();
    }
  }

  /**
   * Begin an edit that shows as it grows, and is one step to undo.
   * @param {LabelClass | null} label Null erases.
   */
  stroke(label) {
    /** @type {Action} */
    const action = { run: null };
    /** @type {number[][]} */
    const parts = [];
    const { place } = this.labels;
    const edit = (/** @type {number[]} */ runs) =>
      editOf({ paints: [{ ...place, label, origin: DRAWN, runs }] });
    const end = (keep = true) => {
      if (action.run) return;
      action.run = () => keep && this.#record(edit(merged(parts.flat())));
      this.#endStroke = null;
      this.#runActions();
    };
    this.#add(action);
    this.#endStroke = end;
    this.sync.announceStroke();
    const add = (/** @type {number[]} */ runs) => {
      if (action.run || (label && !this.#hasRoom(runs))) return;
      parts.push(runs);
      this.#previews?.undos.push(this.labels.apply(edit(runs)));
      this.painted.emit();
    };
    return { add, end };
  }

  undo() {
    this.#add({ run: () => this.#step("undoable", "redoable") });
  }

  redo() {
    this.#add({ run: () => this.#step("redoable", "undoable") });
  }

  /** @param {() => void} task It runs once all earlier actions have become edits. */
  afterwards(task) {
    this.#add({ run: () => this.#previews || task() });
  }

  /** @returns {() => void} It takes back the edits from here on, as if they had never been made. */
  mark() {
    let before = this.history;
    const remember = () => {
      before = this.history;
    };
    this.#add({ run: remember });
    const run = () => {
      const count = this.#held().undoable.filter((one) => !before.undoable.includes(one)).length;
      for (let k = 0; k < count; k++) this.#step("undoable", "redoable");
      this.history = { ...this.history, redoable: before.redoable };
    };
    return () => this.#add({ run });
  }

  /** @param {number[]} runs */
  #hasRoom(runs) {
    const { maxLabelled } = this.scene;
    if (this.labels.total + sizeOf(runs) <= maxLabelled) return true;
    toast(
      `The page holds up to ${counted(maxLabelled)} labelled pixels. Label smaller areas: many small ones teach more.`,
    );
    return false;
  }

  /** @param {Action} action */
  #add(action) {
    this.#actions.push(action);
    this.#runActions();
  }

  #runActions() {
    if (this.#endStroke) return;
    const { labels } = this;
    // Listeners must not see the labels between the previews and the edits.
    labels.changed.together(() => {
      for (const undo of this.#previews?.undos.reverse() ?? []) labels.apply(undo);
      this.history = this.#previews?.history ?? this.history;
      this.#previews = null;
      while (this.#actions[0]?.run) this.#actions.shift()?.run?.();
      labels.held = this.#actions.length > 0;
      if (labels.held) this.#previews = { history: this.history, undos: [] };
      for (const { run } of this.#actions) run ? run() : this.#recordNothing();
    });
    if (!labels.held) this.sync.work();
  }

  /**
   * @param {Edit} edit
   * @returns {boolean} Whether it changed anything.
   */
  #record(edit) {
    const step = this.#apply(edit);
    if (step) this.#push(step);
    return Boolean(step);
  }

  #recordNothing() {
    this.#push({ undo: editOf({}) });
  }

  /** @param {Step} step */
  #push(step) {
    this.history = {
      undoable: [...this.history.undoable.slice(1 - MAX_STEPS), step],
      redoable: [],
    };
  }

  /** The history without the edits that the labels lack, as those that were set aside. */
  #held() {
    const held = (/** @type {Step[]} */ steps) => steps.filter((step) => this.sync.holds(step));
    return { undoable: held(this.history.undoable), redoable: held(this.history.redoable) };
  }

  /**
   * @param {keyof History} from
   * @param {keyof History} to
   */
  #step(from, to) {
    const history = this.#held();
    const next = history[from].pop();
    if (!next) return;
    const edit = ownPart(next.undo, this.labels);
    history[to].push(this.#apply(edit) ?? { undo: editOf({}) });
    this.history = history;
    if (this.#previews) return;
    if (isEmpty(edit) && !isEmpty(next.undo))
      toast("All of that edit has been changed elsewhere since, and stays as it is.");
    this.undone = edit;
    this.stepped.emit();
    if (from === "undoable") this.undid.emit();
  }

  /**
   * @param {Edit} edit
   * @returns {Step | null} Null if it changed nothing.
   */
  #apply(edit) {
    const step = { undo: this.labels.apply(edit) };
    if (isEmpty(step.undo)) return null;
    if (step.undo.paints.length) this.painted.emit();
    if (this.#previews) this.#previews.undos.push(step.undo);
    else {
      this.lastPixel = edit.paints[0]?.runs[0] ?? this.lastPixel;
      this.sync.send(withoutIdleErasing(edit, step.undo), step);
    }
    return step;
  }
}

/**
 * Of an eraser's wide sweep only the pixels that had a label are sent, since the user saw no others.
 * @param {Edit} edit
 * @param {Edit} undo
 */
function withoutIdleErasing(edit, undo) {
  if (edit.paints.length !== 1 || edit.paints[0].label || edit.removed.length) return edit;
  const runs = merged(undo.paints.flatMap((paint) => paint.runs));
  return { ...edit, paints: [{ ...edit.paints[0], runs }] };
}
