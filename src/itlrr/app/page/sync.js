/**
 * Sending edits to the server in order, keeping them until it confirms, and hearing of others'.
 *
 * An edit names its file and the revision that it was made on, and the server applies it to no
 * other. If the labels have changed meanwhile, the edit is made again on the new ones, provided that
 * it overwrites nothing that the user had not seen. Otherwise it is set aside, and offered.
 */

import { ask, Refusal } from "./api.js";
import { randomKey, Shelf } from "./storage.js";
import { oneAtATime, Signal } from "./tasks.js";
import { overwritesNoMore } from "./undo.js";

/** @import {Scene} from "./api.js" */
/** @import {Edit, LabelClass, Labels} from "./labels.js" */
/** @import {Step} from "./undo.js" */
/**
 * @typedef {object} Stamp
 * @property {string} image The key of the image that was shown. The browser keeps the edit under it.
 * @property {string} file The identity of that image's file of labels.
 * @property {string} path Where that lay.
 * @property {string} base The revision that the edit was made on.
 * @property {string} tab
 * @property {number} number
 * @property {number} time
 * @property {string} [reason] Why it has been set aside.
 */
/** @typedef {Stamp & Edit} Entry */
/** @typedef {{revision: string, serial: number, pixelSerial: number}} Revisions */
/** @typedef {Revisions & {edit: Edit, edits: Record<string, number>, files: Files}} Saved */
/** @typedef {Record<string, {identity: string, columns: number}>} Files By the key of each image. */
/** @typedef {{ready: boolean, progress: [string, number, number], maxPixels: number, units: number, notes: string[]}} Status */

const POLL = 500;
const CHANGED = "The labels were changed elsewhere before this could be saved.";

export class Sync {
  changed = new Signal();
  /** @type {Entry[]} Each was made on the one before. */
  unsent = [];
  /** @type {Entry[]} Those that wait for the user to apply or to discard them. */
  aside = [];
  /** @type {Set<Entry>} Those for which the browser had no room. They last only as long as the tab. */
  unstored = new Set();
  /** @type {Revisions} The latest that the server is known to have. */
  latest = { revision: "", serial: -1, pixelSerial: 0 };
  /** @type {Status} */
  status = { ready: false, progress: ["Starting", 0, 1], maxPixels: Infinity, units: 0, notes: [] };
  /** @type {Refusal | null} Why the file is not known to hold what the page shows. */
  problem = null;
  /** @type {Refusal | null} What the last poll met. Only the server's next answer clears it. */
  #pollProblem = null;
  #tab = randomKey();
  #number = 0;
  /** The saved revision under this tab's labels. */
  #base = "";
  #mustReload = false;
  /** Whether the tab is on its way to a new server's address, where it finds its stored edits. */
  #isFollowing = false;
  /** @type {Record<string, number>} For each tab, its last edit that the file holds. */
  #confirmed = {};
  /** @type {WeakMap<Entry, Step>} What undoes each unsent edit, and so what it overwrites. */
  #steps = new WeakMap();
  /** @type {Set<string>} The names of the edits that have been set aside. */
  #unapplied = new Set();

  /**
   * @param {Labels} labels
   * @param {Scene} scene
   */
  constructor(labels, scene) {
    this.labels = labels;
    this.scene = scene;
    this.shelf = new Shelf("localStorage", scene.projectIdentity);
    /** @type {Files} Of the images that edits have been made on. */
    this.files = {};
    this.poll = oneAtATime(() => this.#poll());
    this.work = oneAtATime(
      () => this.#work(),
      (error) => this.#report(error instanceof Refusal ? error : new Refusal(error.message, 500)),
    );
  }

  async start() {
    const keys = Shelf.holding("localStorage", "edit");
    /** @type {Entry[]} Read first, since the files may gain some of them in the meantime. */
    const stored = keys.flatMap((image) =>
      shelfOf({ image })
        .all("edit ")
        .map((entry) => ({ ...entry, image })),
    );
    /** @type {Saved} */
    const saved = await ask("labels", { stored: keys });
    this.files = saved.files;
    this.#show(saved);
    this.#takeOver(stored.filter(({ image }) => image in this.files));
    this.shelf.set("address", location.pathname);
    addEventListener("beforeunload", (event) => {
      if ((!this.isSaved || this.unstored.size) && !this.#isFollowing) event.preventDefault();
    });
    addEventListener("storage", () => {
      // Another tab may have saved, applied or discarded them.
      this.aside = this.aside.filter(
        (one) => this.unstored.has(one) || shelfOf(one).has(keyOf(one)),
      );
      this.changed.emit();
    });
    setInterval(this.poll, POLL);
    this.poll();
  }

  /** So that the server puts other work aside before the stroke ends. */
  announceStroke() {
    if (this.scene.names.length > 1) this.poll();
  }

  /** Whether the server has confirmed every edit, and none is still being made. */
  get isSaved() {
    return !this.unsent.length && !this.labels.held;
  }

  /**
   * @param {Edit} edit It has been applied to the labels already.
   * @param {Step} step It gets the edit's name.
   */
  send(edit, step) {
    const last = this.unsent.at(-1);
    const { key: image, identity: file, file: path, columns } = this.scene;
    this.files[image] = { identity: file, columns };
    const name = { tab: this.#tab, number: ++this.#number };
    const base = last ? nameOf(last) : this.#base;
    const entry = { ...edit, ...name, image, file, path, base, time: Date.now() };
    this.#steps.set(entry, Object.assign(step, name));
    this.unsent.push(entry);
    this.#store(entry);
    this.changed.emit();
    this.work();
  }

  /**
   * Whether the edit of a step is in these labels, and so may be undone.
   * @param {Step} step
   */
  holds({ tab, number = 0 }) {
    if (tab === undefined) return true;
    if (this.#unapplied.has(nameOf({ tab, number }))) return false;
    const isUnsent = this.unsent.some((one) => one.tab === tab && one.number === number);
    return isUnsent || number <= this.#confirmed[tab];
  }

  /** Wait until the server has every edit. */
  async saved() {
    while (!this.isSaved) {
      if (this.problem) throw new Refusal("Some edits are not saved yet.", 0);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }

  /** @param {Revisions} heard */
  hear({ revision, serial, pixelSerial }) {
    if (serial > this.latest.serial) this.latest = { revision, serial, pixelSerial };
  }

  /** @param {Entry} entry */
  forget(entry) {
    this.unsent = this.unsent.filter((other) => other !== entry);
    this.aside = this.aside.filter((other) => other !== entry);
    this.unstored.delete(entry);
    shelfOf(entry).set(keyOf(entry), null);
    this.changed.emit();
  }

  /**
   * What earlier tabs could not send goes on only where it left off: in this file, if nothing has
   * been saved since. The server applies no edit twice, should such a tab still be open.
   * @param {Entry[]} stored
   */
  #takeOver(stored) {
    // The file may hold an edit whose answer never came.
    const isSaved = (/** @type {Entry} */ one) =>
      !one.reason && one.number <= this.#confirmed[one.tab];
    stored.sort((a, b) => a.time - b.time || a.number - b.number);
    let base = this.#base;
    for (const entry of stored) {
      const { identity, columns } = this.files[entry.image];
      // The edits that release 0.3.0 has left do not name their image.
      entry.paints = entry.paints.map((paint) =>
        Object.assign({ image: entry.image, columns }, paint),
      );
      if (isSaved(entry)) this.forget(entry);
      else if (!entry.reason && entry.file === identity && entry.base === base) {
        this.#steps.set(entry, { undo: this.labels.apply(entry) });
        this.unsent.push(entry);
        base = nameOf(entry);
      } else {
        this.#unapplied.add(nameOf(entry));
        this.aside.push(entry);
      }
    }
  }

  async #poll() {
    try {
      this.status = await ask("status", { painting: this.labels.held });
      this.hear(/** @type {Status & Revisions} */ (this.status));
      this.#pollProblem = null;
      this.work();
    } catch (error) {
      this.#pollProblem = /** @type {Refusal} */ (error);
      this.#report(null);
      // A new server of this file has a new token, which the tab that it has opened passes on.
      const address = this.shelf.get("address");
      const isNew = this.problem?.status === 403 && address && address !== location.pathname;
      if (isNew && !this.unstored.size && !this.labels.held) {
        this.#isFollowing = true;
        location.pathname = address;
      }
    }
  }

  async #work() {
    while (this.unsent.length || this.#isBehind) {
      if (!this.#isBehind) await this.#deliver(this.unsent[0]);
      else if (this.labels.held || !(await this.#reload())) return;
    }
    this.#report(null);
  }

  /** With edits on their way, the latest revision may be one of theirs. */
  get #isBehind() {
    return this.#mustReload || (!this.unsent.length && this.#base !== this.latest.revision);
  }

  /** @param {Entry} entry */
  async #deliver(entry) {
    try {
      /** @type {Revisions & {classes: LabelClass[]}} */
      const answer = await ask("edit", entry);
      this.hear(answer);
      this.#base = nameOf(entry);
      this.#confirmed[entry.tab] = entry.number;
      this.#pollProblem = null;
      // The server may have changed a name or an id that another class had.
      const isAmended = answer.classes.some(({ key, id, name }) => {
        const own = this.labels.classes.get(key);
        return own && (own.id !== id || own.name !== name);
      });
      this.#mustReload = isAmended && this.unsent.length === 1;
      this.forget(entry);
      this.#report(null);
    } catch (error) {
      if (!(error instanceof Refusal && [400, 409, 413].includes(error.status))) throw error;
      if (error.status !== 409) this.#setAside(entry, error.message);
      this.#mustReload = true;
    }
  }

  /** @returns {Promise<boolean>} False if a stroke has begun, under which the labels must stay. */
  async #reload() {
    /** @type {Saved} */
    const saved = await ask("labels");
    if (this.labels.held) return false;
    // Listeners must not see the labels without the unsent edits.
    this.labels.changed.together(() => {
      this.#show(saved);
      this.#repeatUnsent();
    });
    return true;
  }

  #repeatUnsent() {
    let base = this.#base;
    for (const entry of this.unsent) {
      if (entry.number <= this.#confirmed[entry.tab]) this.forget(entry);
      else if (this.#makeAgain(entry)) {
        entry.base = base;
        this.#store(entry);
        base = nameOf(entry);
      } else this.#setAside(entry, CHANGED);
    }
  }

  /** @param {Saved} saved */
  #show(saved) {
    this.hear(saved);
    [this.#base, this.#confirmed, this.#mustReload] = [saved.revision, saved.edits, false];
    this.labels.replace(saved.edit);
  }

  /**
   * @param {Entry} entry
   * @returns {boolean} False, with the labels as they were, if it would overwrite other work.
   */
  #makeAgain(entry) {
    const [step, undo] = [/** @type {Step} */ (this.#steps.get(entry)), this.labels.apply(entry)];
    const fits = overwritesNoMore(undo, step.undo);
    if (fits) step.undo = undo;
    else this.labels.apply(undo);
    return fits;
  }

  /**
   * @param {Entry} entry
   * @param {string} reason
   */
  #setAside(entry, reason) {
    this.unsent = this.unsent.filter((other) => other !== entry);
    this.#unapplied.add(nameOf(entry));
    this.aside.push(Object.assign(entry, { reason }));
    this.#store(entry);
    this.changed.emit();
  }

  /** @param {Entry} entry */
  #store(entry) {
    if (shelfOf(entry).set(keyOf(entry), entry)) this.unstored.delete(entry);
    else this.unstored.add(entry);
  }

  /** @param {Refusal | null} problem */
  #report(problem) {
    this.problem = this.#pollProblem ?? problem;
    this.changed.emit();
  }
}

/**
 * It is also the revision that the edit leaves.
 * @param {{tab: string, number: number}} entry
 */
const nameOf = ({ tab, number }) => `${tab} ${number}`;

/** @param {Entry} entry */
const keyOf = (entry) => `edit ${nameOf(entry)}`;

/** @param {{image: string}} entry */
const shelfOf = ({ image }) => new Shelf("localStorage", image);
