/** "Next": going to the pixels that are most worth a label, one at a time. */

import { ask } from "./api.js";
import { digitOf } from "./class-list.js";
import { button, byId, make, select, swatch, toast } from "./dom.js";
import { oneAtATime } from "./tasks.js";

/** @import {LabelClass} from "./labels.js" */
/** @import {Surface} from "./surface.js" */

/** Near enough to see the pixel, and far enough to see what it lies in. */
const SCALE = 9;
const GUESSES = 3;
const REMEMBERED_SKIPS = 1000;

export class Guide {
  isOpen = false;
  /** @type {number[]} The rest of this round. */
  #queue = [];
  /** @type {number[]} */
  #skipped = [];
  /** @type {Record<string, number> | null} For the marked pixel, by class. Null until they come. */
  #chances = null;
  /** The number of labels for which the round was chosen, with the answers since. */
  #total = 0;

  /** @param {Surface} surface */
  constructor(surface) {
    this.surface = surface;
    this.editor = surface.editor;
    this.advance = oneAtATime(
      () => this.#advance(),
      (error) => {
        toast(error.message);
        this.stop();
      },
    );
    button("next").onclick = () => this.next();
    button("skip").onclick = () => this.next();
    button("stop").onclick = () => this.stop();
    select("other-class").onchange = () => {
      this.answer(this.editor.labels.classes.get(select("other-class").value));
      byId("surface").focus();
    };
    this.editor.changed.on(() => this.isOpen && this.#show());
  }

  /** The marked pixel, if there is one, is skipped. */
  next() {
    const { marked } = this.surface;
    if (marked !== null) this.#skipped = [...this.#skipped.slice(1 - REMEMBERED_SKIPS), marked];
    this.isOpen = true;
    this.#mark(null);
    this.advance();
  }

  /** @param {LabelClass | undefined} label */
  answer(label) {
    const { marked } = this.surface;
    if (marked === null || !label) return;
    this.editor.paint([marked, 1], label, true);
    this.#total++;
    this.#mark(null);
    this.advance();
  }

  acceptLikeliest() {
    if (Object.keys(this.#chances ?? {}).length) this.answer(this.#ranked[0]);
  }

  /** A question that was neither answered nor skipped comes first the next time. */
  stop() {
    if (this.surface.marked !== null) this.#queue.unshift(this.surface.marked);
    this.isOpen = false;
    this.#mark(null);
  }

  async #advance() {
    const { labels, sync } = this.editor;
    const { surface } = this;
    if (!this.isOpen || surface.marked !== null) return;
    if (!this.#queue.length || this.#total !== labels.total) {
      await sync.saved();
      this.#total = labels.total;
      this.#queue = (await ask("next", { skipped: this.#skipped })).pixels;
    }
    if (!this.isOpen) return;
    const pixel = this.#queue.shift();
    if (pixel === undefined) throw new Error("No pixel is left to suggest.");
    this.#mark(pixel);
    surface.viewport.fly({
      ...surface.viewport.centreOf(pixel),
      scale: Math.max(surface.viewport.scale, SCALE),
    });
    await sync.saved();
    const { chances, unknown } = await ask("chances", { pixel });
    if (surface.marked === pixel) this.#mark(pixel, chances, unknown);
  }

  /**
   * @param {number | null} pixel
   * @param {Record<string, number> | null} chances
   * @param {boolean} isUnknown Whether the pixel is unlike every label.
   */
  #mark(pixel, chances = null, isUnknown = false) {
    byId("question-unknown").hidden = !isUnknown;
    this.surface.marked = pixel;
    this.#chances = chances;
    this.surface.layer.redraw();
    this.surface.moved.emit();
    this.#show();
  }

  get #ranked() {
    const chance = (/** @type {LabelClass} */ { key }) => this.#chances?.[key] ?? 0;
    return this.editor.labels.list.sort((a, b) => chance(b) - chance(a));
  }

  #show() {
    const { list } = this.editor.labels;
    const guesses = this.#ranked.slice(0, GUESSES).map((label, rank) => {
      // An empty button keeps the card's size while the answer is on its way.
      if (!this.#chances) return make("button", { disabled: true }, "…");
      const [chance, digit] = [this.#chances[label.key], digitOf(list.indexOf(label))];
      const keys = [rank === 0 && chance !== undefined ? "Enter" : "", digit].filter(Boolean);
      const name = make("span", { className: "name" }, label.name);
      const percent = chance === undefined ? "" : `${Math.round(100 * chance)}%`;
      return make(
        "button",
        { onclick: () => this.answer(label) },
        swatch(label.color),
        name,
        percent,
        ...keys.map((key) => make("kbd", {}, key)),
      );
    });
    byId("guesses").replaceChildren(
      ...(list.length ? guesses : ["Add a class for it, at the right."]),
    );
    const others = list.map((label) => new Option(label.name, label.key));
    select("other-class").replaceChildren(new Option("Another class…", ""), ...others);
    select("other-class").hidden = list.length <= GUESSES;
    Object.assign(byId("question"), { hidden: !this.isOpen, ariaBusy: String(!this.#chances) });
  }
}
