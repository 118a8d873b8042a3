/** The top canvas: the chosen tool, its cursor, and the pixels that are pointed out. */

import { button, byId, input, setText } from "./dom.js";
import { Layer } from "./layer.js";
import { Pins } from "./pins.js";
import { Pointer } from "./pointer.js";
import { Signal } from "./tasks.js";
import { makeTools } from "./tools.js";

/** @import {Editor} from "./editor.js" */
/** @import {Project} from "./project.js" */
/** @import {Point} from "./viewport.js" */

/** The radii of the rings, in pixels of the screen. */
const [MARKER, PIN] = [14, 5];

export class Surface {
  moved = new Signal();
  /** @type {Point | null} On the screen. */
  cursor = null;
  /** @type {number | null} The pixel that a question is about. */
  marked = null;
  /** @type {Path2D | null} Around the pixels of the edits that are offered. */
  offered = null;
  #name = "brush";
  #spaceHeld = false;

  /**
   * @param {Editor} editor
   * @param {Project} project
   */
  constructor(editor, project) {
    const { viewport } = project;
    this.project = project;
    this.pins = new Pins(project);
    this.pins.changed.on(() => this.layer.redraw());
    // A stroke ends on its own image, and a polygon's corners mean nothing on another.
    project.leaving.on(() => {
      this.act("interrupt");
      this.act("cancel");
    });
    this.editor = editor;
    this.viewport = viewport;
    this.layer = new Layer("surface", viewport, () => this.#draw());
    this.tools = makeTools(editor, viewport, () => this.layer.redraw());
    editor.changed.on(() => this.layer.redraw());
    // If the view moved under a stroke, that would go on across the image.
    viewport.changed.on(() => this.tool.interrupt?.());
    // Nothing is painted or erased unseen.
    input("show-labels").addEventListener("input", () => this.tool.interrupt?.());
    this.pointer = new Pointer(this);
    for (const choice of byId("tools").querySelectorAll("button")) {
      choice.onclick = () => this.choose(choice.dataset.tool ?? "");
    }
    input("size").oninput = () =>
      this.resize(input("size").valueAsNumber - (this.tool.size?.index ?? 0));
    button("zoom-in").onclick = () => viewport.zoom(2);
    button("zoom-out").onclick = () => viewport.zoom(0.5);
    button("fit").onclick = () => viewport.fly(viewport.whole);
    this.choose(this.#name);
  }

  get tool() {
    return this.tools[this.#name];
  }

  /** @param {string} name */
  choose(name) {
    this.act("cancel");
    this.#name = name;
    for (const choice of byId("tools").querySelectorAll("button")) {
      choice.ariaPressed = String(choice.dataset.tool === name);
    }
    this.resize(0);
    this.holdSpace(this.#spaceHeld);
  }

  /** @param {"release" | "interrupt" | "drop" | "finish" | "back" | "cancel"} action */
  act(action) {
    this.tool[action]?.();
    this.layer.redraw();
  }

  /** @param {number} steps Larger or smaller. */
  resize(steps) {
    const { size } = this.tool;
    if (size) {
      size.index = Math.min(Math.max(size.index + steps, 0), size.choices.length - 1);
      Object.assign(input("size"), { max: size.choices.length - 1, value: size.index });
      input("size").ariaValueText = `${size.choices[size.index]} pixels`;
    }
    input("size").disabled = !size;
    setText("size-text", size ? `${size.choices[size.index]} px` : "");
    this.layer.redraw();
  }

  /** @param {boolean} held */
  holdSpace(held) {
    this.#spaceHeld = held;
    if (held) this.pointer.leaveTool();
    this.layer.canvas.style.cursor = this.pans ? "grab" : "crosshair";
    this.layer.redraw();
  }

  get pans() {
    return this.#spaceHeld || !this.tool.press;
  }

  /** @param {Point | null} cursor */
  moveCursor(cursor) {
    this.cursor = cursor;
    this.layer.redraw();
    this.moved.emit();
  }

  #draw() {
    const { layer, viewport, cursor } = this;
    const shape = this.tool.shape?.(cursor && !this.pans ? viewport.toImage(cursor) : null);
    const color = (this.#name !== "eraser" && this.editor.current?.color) || "#000000";
    if (this.offered) layer.stroke(this.offered, ["#000000", 4], ["#f2c368", 2]);
    if (shape) layer.stroke(shape, ["#ffffff", 3.5], [color, 1.5]);
    for (const { image, row, column, color } of this.pins.list) {
      if (image !== this.editor.scene.number) continue;
      const pin = new Path2D();
      pin.arc(column + 0.5, row + 0.5, 0.7 + PIN / viewport.scale, 0, 2 * Math.PI);
      layer.stroke(pin, ["#000000", 4], [color, 2]);
    }
    if (this.marked === null) return;
    const { x, y } = viewport.centreOf(this.marked);
    const marker = new Path2D();
    marker.arc(x, y, 0.7 + MARKER / viewport.scale, 0, 2 * Math.PI);
    marker.rect(x - 0.5, y - 0.5, 1, 1);
    layer.stroke(marker, ["#000000", 4], ["#ffffff", 2]);
  }
}
