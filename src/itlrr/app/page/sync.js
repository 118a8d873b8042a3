/** Sending edits to the server in order, keeping them until it confirms, and hearing of others'. */

import { ask, Refusal } from "./api.js";
import { toast } from "./dom.js";
import { editOf } from "./labels.js";
import { randomKey, Shelf } from "./storage.js";
import { oneAtATime, Signal } from "./tasks.js";

/** @import {Edit, LabelClass, Labels} from "./labels.js" */
/** @typedef {{tab: string, number: number, time: number} & Edit} Entry */
/** @typedef {{revision: number, pixelRevision: number}} Revisions */
/** @typedef {{ready: boolean, progress: [string, number, number], maxPixels: number, notes: string[]}} Status */

const POLL = 500;

export class Sync {
  changed = new Signal();
  /** @type {Entry[]} */
  unsent = [];
  /** @type {Set<Entry>} Those for which the browser had no room. They last only as long as the tab. */
  unstored = new Set();
  /** @type {Revisions} The latest that the server is known to have. */
  latest = { revision: 0, pixelRevision: 0 };
  /** @type {Status} */
  status = { ready: false, progress: ["Starting", 0, 1], maxPixels: Infinity, notes: [] };
  /** @type {Refusal | null} Why edits are not being saved. */
  problem = null;
  #tab = randomKey();
  #number = 0;
  /** The revision on which this tab's labels rest. */
  #base = -1;

  /**
   * @param {Labels} labels
   * @param {string} identity
   */
  constructor(labels, identity) {
    this.labels = labels;
    this.shelf = new Shelf("localStorage", identity);
    this.work = oneAtATime(
      () => this.#work(),
      (error) => this.#report(error instanceof Refusal ? error : new Refusal(error.message, 500)),
    );
  }

  /** It takes over what an earlier tab could not send. The server applies no edit twice. */
  async start() {
    this.unsent = this.shelf
      .all("edit ")
      .sort((a, b) => (a.tab === b.tab ? a.number - b.number : a.time - b.time));
    await this.#reload();
    this.shelf.set("address", location.pathname);
    addEventListener("beforeunload", (event) => this.unsent.length && event.preventDefault());
    const poll = oneAtATime(() => this.#poll());
    setInterval(poll, POLL);
    poll();
  }

  /** @param {Edit} edit It has been applied to the labels already. */
  send(edit) {
    const entry = { ...edit, tab: this.#tab, number: ++this.#number, time: Date.now() };
    this.unsent.push(entry);
    // Another tab must not find a later edit without an earlier one, which would then be skipped.
    if (this.unstored.size || !this.shelf.set(nameOf(entry), entry)) this.unstored.add(entry);
    this.changed.emit();
    this.work();
  }

  /** Wait until the server has every edit. */
  async saved() {
    while (this.unsent.length) {
      if (this.problem) throw new Refusal("Some edits are not saved yet.", 0);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }

  /** @param {Revisions} heard */
  hear({ revision, pixelRevision }) {
    if (revision > this.latest.revision) this.latest = { revision, pixelRevision };
  }

  async #poll() {
    try {
      this.status = await ask("status");
      this.hear(/** @type {Status & Revisions} */ (this.status));
      this.work();
    } catch (error) {
      this.#report(/** @type {Refusal} */ (error));
      // A new server has a new token, which the tab that it has opened passes on.
      const address = this.shelf.get("address");
      if (
        this.problem?.status === 403 &&
        address &&
        address !== location.pathname &&
        !this.unstored.size
      ) {
        this.unsent = [];
        location.pathname = address;
      }
    }
  }

  async #work() {
    while (this.unsent.length) await this.#deliver(this.unsent[0]);
    if (this.#base < this.latest.revision) await this.#reload();
    this.#report(null);
  }

  /** @param {Entry} entry */
  async #deliver(entry) {
    try {
      /** @type {Revisions & {classes: LabelClass[]}} */
      const answer = await ask("edit", entry);
      this.hear(answer);
      if (answer.revision === this.#base + 1) this.#base++;
      // The server may have changed a name or an id that another class had.
      if (this.unsent.length === 1) {
        const classes = answer.classes.filter(({ key, id, name }) => {
          const own = this.labels.classes.get(key);
          return own && (own.id !== id || own.name !== name);
        });
        if (classes.length) this.labels.apply(editOf({ classes }));
      }
    } catch (error) {
      if (!(error instanceof Refusal && [400, 413].includes(error.status))) throw error;
      toast(`An edit was refused, and taken back. ${error.message}`);
      this.#base = -1;
    }
    this.#forget(entry);
    this.#report(null);
  }

  async #reload() {
    /** @type {Revisions & {edit: Edit, edits: Record<string, number>}} */
    const saved = await ask("labels");
    this.hear(saved);
    if (this.labels.held) return;
    for (const entry of this.unsent)
      if (entry.number <= saved.edits[entry.tab]) this.#forget(entry);
    this.labels.replace([saved.edit, ...this.unsent]);
    this.#base = saved.revision;
  }

  /** @param {Entry} entry */
  #forget(entry) {
    this.unsent = this.unsent.filter((other) => other !== entry);
    this.unstored.delete(entry);
    this.shelf.set(nameOf(entry), null);
  }

  /** @param {Refusal | null} problem */
  #report(problem) {
    this.problem = problem;
    this.changed.emit();
  }
}

/** @param {Entry} entry */
const nameOf = ({ tab, number }) => `edit ${tab} ${number}`;
