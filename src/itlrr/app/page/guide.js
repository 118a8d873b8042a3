/** "Next": going to the pixels that are most worth a label, one at a time. */

import { ask } from "./api.js";
import { keyOfClass } from "./class-list.js";
import { button, byId, make, swatch, toast } from "./dom.js";
import { SUGGESTED } from "./labels.js";
import { Shelf } from "./storage.js";
import { oneAtATime } from "./tasks.js";

/** @import {LabelClass} from "./labels.js" */
/** @import {Surface} from "./surface.js" */
/** @import {View} from "./viewport.js" */
/** @typedef {{image: string, columns: number, number: number, pixel: number}} Question */

/** Near enough to see the pixel, and far enough to see what it lies in. Under the least, one cannot. */
const [SCALE, LEAST_SCALE] = [9, 2];
/** Milliseconds from a question to its earliest answer: longer than the flight and a double tap. */
const LOOK = 500;
const REMEMBERED_SKIPS = 10_000;

export class Guide {
  isOpen = false;
  /** @type {Question[]} The rest of this round. */
  #queue = [];
  /** @type {Record<string, number> | null} For the marked pixel, by class. Null until they come. */
  #chances = null;
  /** The number of labels for which the round was chosen, with the answers since. */
  #total = 0;
  /** The place in the list that Enter takes. Null is the likeliest class, if there is one. */
  #place = /** @type {number | null} */ (null);
  /** Whether the marked pixel has been shown for long enough to be answered. */
  #isSeen = false;
  #timer = 0;
  /** @type {{view: View, scale: number} | null} Before Next zoomed in, and the scale that it chose. */
  #zoomed = null;
  #isFirst = false;
  /** @type {Record<string, number[]>} By the image's key. */
  #skipped = {};
  /** Whether it is Next that has asked for another image. */
  #isLeading = false;

  /** @param {Surface} surface */
  constructor(surface) {
    this.surface = surface;
    this.editor = surface.editor;
    this.project = surface.project;
    for (const image of Shelf.holding("localStorage", "skipped"))
      this.#skipped[image] = new Shelf("localStorage", image).get("skipped") ?? [];
    // An answer must never go to another image than the question was about.
    this.project.leaving.on(() => this.#isLeading || this.stop());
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
    this.editor.undid.on(() => this.#returnToUndone());
    this.editor.changed.on(() => {
      if (!this.isOpen) return;
      // A redo, a stroke or another tab may have labelled it.
      const { marked } = surface;
      const { plane, held } = this.editor.labels;
      if (marked !== null && plane.get(marked) && !held) this.#goOn();
      else this.#show();
    });
  }

  /** The marked pixel, if there is one, is skipped. */
  next() {
    const { marked } = this.surface;
    if (marked !== null) {
      if (!this.#canAnswer(marked)) return;
      // With those of other tabs.
      const { key } = this.editor.scene;
      const shelf = new Shelf("localStorage", key);
      const all = new Set([...(shelf.get("skipped") ?? []), ...(this.#skipped[key] ?? []), marked]);
      this.#skipped[key] = [...all].slice(-REMEMBERED_SKIPS);
      shelf.set("skipped", this.#skipped[key]);
    }
    this.#isFirst ||= !this.isOpen;
    this.isOpen = true;
    this.#goOn();
  }

  /** @param {LabelClass | undefined} label */
  answer(label) {
    const { marked } = this.surface;
    if (marked === null || !label || !this.#canAnswer(marked)) return;
    this.#mark(null);
    this.editor.paint([marked, 1], label, SUGGESTED);
    this.#total++;
    this.advance();
  }

  /** With the class that is highlighted in the list. */
  accept() {
    if (this.#chances) this.answer(this.#ranked[this.#highlighted]);
  }

  /** @param {number} offset Down the list. */
  highlight(offset) {
    const last = this.editor.labels.classes.size - 1;
    this.#place = Math.min(Math.max(this.#highlighted + offset, 0), last);
    this.#show();
    byId("guesses").children[this.#place]?.scrollIntoView({ block: "nearest" });
  }

  /** A question that was neither answered nor skipped comes first the next time. */
  stop() {
    const { viewport } = this.surface;
    this.#queue.unshift(...this.#asked);
    if (this.#zoomed && isAbout((viewport.goal ?? viewport.view).scale, this.#zoomed.scale))
      viewport.fly(this.#zoomed.view);
    this.#zoomed = null;
    this.isOpen = false;
    this.#mark(null);
  }

  /** @returns {Question[]} The marked pixel, if there is one. */
  get #asked() {
    const [{ marked: pixel }, { labels, scene }] = [this.surface, this.editor];
    return pixel === null ? [] : [{ ...labels.place, number: scene.number, pixel }];
  }

  #goOn() {
    this.#mark(null);
    this.advance();
  }

  /**
   * A pixel that has been moved off the screen is brought back in place of an answer.
   * @param {number} pixel
   */
  #canAnswer(pixel) {
    const { viewport } = this.surface;
    const [{ x, y }, box] = [viewport.centreOf(pixel), viewport.visible];
    const isOnScreen = x > box.left && x < box.right && y > box.top && y < box.bottom;
    if (this.#isSeen && !isOnScreen) this.#flyTo(pixel);
    return this.#isSeen;
  }

  #returnToUndone() {
    const answer = this.editor.undone.paints.find(({ over }) => over?.origin === SUGGESTED);
    if (!answer || this.editor.undone.removed.length || this.editor.undone.classes.length) return;
    if (answer.runs.length !== 2 || answer.runs[1] !== 1) return;
    const { image, columns, runs } = answer;
    const number = this.project.numberOf(image);
    this.#queue.unshift({ image, columns, number, pixel: runs[0] }, ...this.#asked);
    this.#total--;
    if (this.isOpen) this.#goOn();
  }

  async #advance() {
    const { labels, sync } = this.editor;
    const isIdle = () => this.isOpen && this.surface.marked === null;
    if (!isIdle()) return;
    this.#queue = this.#queue.filter((one) => this.#isFree(one));
    if (!this.#queue.length || this.#total !== labels.total) {
      await sync.saved();
      this.#total = labels.total;
      /** @type {{questions: Question[]}} */
      const { questions } = await ask("next", { skipped: this.#skipped });
      this.#queue = questions.filter((one) => this.#isFree(one));
    }
    if (!isIdle()) return;
    const [question] = this.#queue;
    if (!question) throw new Error("No pixel is left to suggest.");
    if (question.number === this.editor.scene.number && question.number === this.project.wanted) {
      this.#queue.shift();
      this.#put(question.pixel);
      return;
    }
    this.#isLeading = true;
    const isShown = await this.project.show(question.number);
    [this.#isLeading, this.#isFirst, this.#zoomed] = [false, true, null];
    if (isShown) this.advance();
    else this.stop();
  }

  /** @param {Question} question */
  #isFree(question) {
    const { image, columns, pixel } = question;
    const isNear = (/** @type {number} */ other) => {
      const down = Math.floor(other / columns) - Math.floor(pixel / columns);
      const across = (other % columns) - (pixel % columns);
      return Math.max(Math.abs(down), Math.abs(across)) <= this.editor.scene.skippedReach;
    };
    return !this.editor.labels.planeOf(question).get(pixel) && !this.#skipped[image]?.some(isNear);
  }

  /**
   * Put the question.
   * @param {number} pixel
   */
  async #put(pixel) {
    const image = this.editor.scene.number;
    this.#mark(pixel);
    this.#flyTo(pixel);
    // Without the chances, the question can still be answered.
    const { chances, unknown } = await this.editor.sync
      .saved()
      .then(() => ask("chances", { image, pixel }))
      .catch(() => ({ chances: {}, unknown: false }));
    if (this.surface.marked !== pixel || this.editor.scene.number !== image) return;
    this.#chances = chances;
    byId("question-unknown").hidden = !unknown;
    this.#show();
  }

  /**
   * Only the first question zooms in, and only if the user has chosen no scale that shows a pixel.
   * @param {number} pixel
   */
  #flyTo(pixel) {
    const { viewport } = this.surface;
    const view = viewport.goal ?? viewport.view;
    let { scale } = view;
    if (
      this.#isFirst &&
      scale < SCALE &&
      (scale < LEAST_SCALE || isAbout(scale, viewport.whole.scale))
    ) {
      scale = SCALE;
      this.#zoomed = { view, scale };
    }
    this.#isFirst = false;
    viewport.fly({ ...viewport.centreOf(pixel), scale });
    this.#isSeen = false;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#isSeen = true;
      this.#show();
    }, LOOK);
    this.#show();
  }

  /** @param {number | null} pixel */
  #mark(pixel) {
    byId("question-unknown").hidden = true;
    byId("guesses").scrollTop = 0;
    clearTimeout(this.#timer);
    [this.#chances, this.#place, this.#isSeen] = [null, null, false];
    this.surface.marked = pixel;
    this.surface.layer.redraw();
    this.surface.moved.emit();
    this.#show();
  }

  get #ranked() {
    const chance = (/** @type {LabelClass} */ { key }) => this.#chances?.[key] ?? 0;
    return this.editor.labels.list.sort((a, b) => chance(b) - chance(a));
  }

  /** -1 is none. */
  get #highlighted() {
    return this.#place ?? (this.#chances && !Object.keys(this.#chances).length ? -1 : 0);
  }

  #show() {
    const { list } = this.editor.labels;
    const guesses = this.#ranked.map((label, rank) => {
      // An empty button keeps the card's size while the answer is on its way.
      if (!this.#chances) return make("button", { disabled: true }, "…");
      const [chance, isChosen] = [this.#chances[label.key], rank === this.#highlighted];
      const keys = [isChosen ? "Enter" : "", keyOfClass(list.indexOf(label))].filter(Boolean);
      return make(
        "button",
        {
          onclick: () => this.answer(label),
          ariaCurrent: String(isChosen),
          disabled: !this.#isSeen,
        },
        swatch(label.color),
        make("span", { className: "name" }, label.name),
        chance === undefined ? "" : `${Math.round(100 * chance)}%`,
        ...keys.map((key) => make("kbd", {}, key)),
      );
    });
    byId("guesses").replaceChildren(
      ...(list.length ? guesses : ["Add a class for it, at the right."]),
    );
    const ariaBusy = String(!(this.#chances && this.#isSeen));
    Object.assign(byId("question"), { hidden: !this.isOpen, ariaBusy });
  }
}

/**
 * @param {number} first
 * @param {number} second
 */
const isAbout = (first, second) => Math.abs(first / second - 1) < 0.02;
