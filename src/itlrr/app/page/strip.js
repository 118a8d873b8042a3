/** The strip of a project's images, each with its map, its labels and how sure the model is. */

import { askForArrays } from "./api.js";
import { channels, contextOf, packColor, rendered } from "./canvases.js";
import { button, byId, counted, make, setText, toast } from "./dom.js";
import { oneAtATime } from "./tasks.js";

/** @import {Labels} from "./labels.js" */
/** @import {Project, Row} from "./project.js" */
/** @typedef {{rows: number, columns: number, serial: number, keys: string[], classes: Uint8Array}} SmallMap */

/** Under this sureness, in per cent, an image is marked as needing labels. */
const UNSURE = 75;
/** Milliseconds after a change of image, in which its map goes first. Then the next is read. */
const AHEAD = 400;
const MAP_OPACITY = 0.6;

export class Strip {
  /** @type {number[]} The images, from the top. */
  #order;
  #byNeed = false;
  #due = false;
  #direction = 1;

  /**
   * @param {Project} project
   * @param {Labels} labels
   */
  constructor(project, labels) {
    this.project = project;
    this.labels = labels;
    this.#order = [...project.scene.names.keys()];
    this.items = project.isSingle ? [] : this.#order.map((number) => new Item(project, number));
    this.load = oneAtATime(() => this.#loadNext());
    if (project.isSingle) return;
    byId("strip").hidden = false;
    byId("images").append(...this.items.map(({ element }) => element));
    const onScreen = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) {
        for (const item of this.items) if (item.element === target) item.isVisible = isIntersecting;
      }
      project.visible = this.#order.filter((number) => this.items[number].isVisible);
      this.load();
    });
    for (const { element } of this.items) onScreen.observe(element);
    button("sort").onclick = () => {
      this.#byNeed = !this.#byNeed;
      button("sort").ariaPressed = String(this.#byNeed);
      this.#sort(false);
      byId("images").scrollTop = 0;
    };
    project.changed.on(() => this.#redraw());
    let timer = 0;
    project.switched.on(() => {
      clearTimeout(timer);
      // A failure is told if the user steps there.
      const loadAhead = () => project.load(this.#neighbour ?? project.wanted).catch(() => {});
      timer = setTimeout(loadAhead, AHEAD);
    });
    labels.changed.on(() => labels.held || this.#redraw());
    this.#redraw();
  }

  /** @param {number} offset Down the strip, past the images that cannot be used. */
  step(offset) {
    this.#direction = offset;
    const next = this.#neighbour;
    if (next !== undefined) this.project.show(next);
  }

  /** @returns {number | undefined} The image that another step would show. */
  get #neighbour() {
    const { project } = this;
    const usable = this.#order.filter((k) => k === project.wanted || !project.rows[k]?.problem);
    return usable[usable.indexOf(project.wanted) + this.#direction];
  }

  /** @param {boolean} keepsPlace Whether the shown image stays put, as it must while it is painted. */
  #sort(keepsPlace) {
    const { rows, wanted } = this.project;
    const rank = (/** @type {number} */ k) => (rows[k]?.problem ? 2 : -(rows[k]?.need ?? -1));
    const order = this.#order.toSorted((a, b) => (this.#byNeed && rank(a) - rank(b)) || a - b);
    if (keepsPlace) {
      order.splice(order.indexOf(wanted), 1);
      order.splice(this.#order.indexOf(wanted), 0, wanted);
    }
    if (String(order) === String(this.#order)) return;
    this.#order = order;
    byId("images").append(...order.map((number) => this.items[number].element));
  }

  #redraw() {
    if (!this.#due) requestAnimationFrame(() => this.#draw());
    this.#due = true;
  }

  #draw() {
    this.#due = false;
    const { rows } = this.project;
    // Nothing moves under the pointer, or from the keyboard's focus.
    if (this.#byNeed && !byId("images").matches(":hover, :focus-within")) this.#sort(true);
    for (const [number, item] of this.items.entries()) item.update(rows[number], this.labels);
    const done = rows.filter((row) => row.isCurrent).length;
    const isBusy = done < rows.length;
    setText("strip-state", isBusy ? `${done} of ${rows.length}` : String(this.items.length));
    byId("images").ariaBusy = String(isBusy || !rows.length);
    this.load();
  }

  async #loadNext() {
    const { rows, visible } = this.project;
    const item = visible
      .map((number) => this.items[number])
      .find((one) => one.lacks(rows[one.number]));
    if (!item) return;
    await item.load();
    this.#redraw();
  }
}

class Item {
  isVisible = false;
  /** @type {HTMLCanvasElement | null} */
  #picture = null;
  /** @type {SmallMap | null} */
  #map = null;
  /** What the canvas shows. */
  #drawn = "";
  #wasWanted = false;

  /**
   * @param {Project} project
   * @param {number} number
   */
  constructor(project, number) {
    this.project = project;
    this.number = number;
    this.canvas = make("canvas", { width: 1, height: 1 });
    this.count = make("span", { className: "count" });
    this.sureness = make("span", { className: "sureness" });
    this.problem = make("span", { className: "problem", hidden: true });
    this.button = make(
      "button",
      { type: "button", onclick: () => this.#choose() },
      this.canvas,
      make("span", { className: "name" }, project.scene.names[number]),
      make("span", { className: "row" }, this.count, this.sureness),
      this.problem,
    );
    this.element = make("li", {}, this.button);
  }

  #choose() {
    const problem = this.project.rows[this.number]?.problem;
    if (problem) toast(problem);
    else this.project.show(this.number);
  }

  /** @param {Row | undefined} row */
  lacks(row) {
    if (!row?.key || row.problem) return false;
    return !this.#picture || row.serial > (this.#map?.serial ?? 0);
  }

  async load() {
    const image = this.number;
    if (this.#picture) {
      const [header, bytes] = await askForArrays("small-map", { image });
      this.#map = { ...header, classes: new Uint8Array(bytes) };
      return;
    }
    // One that cannot be read stays blank, and must not keep the others waiting.
    const [{ rows, columns }, bytes] = await askForArrays("thumbnail", { image }).catch((error) => {
      if (error.status !== 400) throw error;
      return /** @type {const} */ ([{ rows: 1, columns: 1 }, new ArrayBuffer(4)]);
    });
    const pixels = new Uint32Array(bytes);
    this.#picture = rendered(columns, rows, (k) => pixels[k]);
  }

  /**
   * @param {Row | undefined} row
   * @param {Labels} labels
   */
  update(row, labels) {
    const isWanted = this.project.wanted === this.number;
    this.button.ariaCurrent = String(isWanted);
    if (isWanted && !this.#wasWanted) this.element.scrollIntoView({ block: "nearest" });
    this.#wasWanted = isWanted;
    if (!row) return;
    const { problem, sureness, isCurrent, isMatched, isUnlike } = row;
    const [count, { names }] = [labels.countIn(row.key), this.project.scene];
    const light = `Its light is matched to that of ${this.project.first.name}.`;
    this.button.title = [names[this.number], problem, isMatched && light]
      .filter(Boolean)
      .join("\n");
    this.button.ariaDisabled = String(Boolean(problem));
    const warning = problem || (isUnlike ? "Unlike those labelled" : "");
    Object.assign(this.problem, { textContent: `⚠\ufe0e ${warning}`, hidden: !warning });
    this.canvas.hidden = Boolean(problem);
    this.count.textContent = problem ? "" : count ? `${counted(count)} px` : "no labels";
    const figure = problem ? null : sureness;
    this.sureness.textContent = figure === null ? "" : `${Math.floor(figure)}% sure`;
    this.sureness.classList.toggle("unvalidated", (figure ?? 100) < UNSURE);
    this.sureness.classList.toggle("outdated", !isCurrent);
    if (this.isVisible) this.#paint(labels);
  }

  /** @param {Labels} labels */
  #paint(labels) {
    const [picture, map] = [this.#picture, this.#map];
    const colors = map?.keys.map((key) => labels.known(key)?.color ?? "#808080") ?? [];
    const state = `${map?.serial} ${colors}`;
    if (!picture || state === this.#drawn) return;
    this.#drawn = state;
    const { width, height } = picture;
    const context = contextOf(Object.assign(this.canvas, { width, height }));
    context.drawImage(picture, 0, 0);
    if (!(map && colors.length)) return;
    // As in the large view, the image fades to grey under the map.
    Object.assign(context, { globalCompositeOperation: "saturation", fillStyle: "#808080" });
    context.fillRect(0, 0, width, height);
    context.globalCompositeOperation = "destination-in";
    context.drawImage(picture, 0, 0);
    const packed = [0, ...colors.map((color) => packColor(...channels(color)))];
    const classes = rendered(map.columns, map.rows, (k) => packed[map.classes[k]]);
    Object.assign(context, { globalCompositeOperation: "source-over", globalAlpha: MAP_OPACITY });
    context.imageSmoothingEnabled = false;
    context.drawImage(classes, 0, 0, width, height);
  }
}
