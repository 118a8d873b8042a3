/** The top canvas. It gives the pointer to the chosen tool or moves the view, and shows the cursor. */

import { button, byId, input, setText } from "./dom.js";
import { Layer } from "./layer.js";
import { Signal } from "./tasks.js";
import { makeTools } from "./tools.js";

/** @import {Editor} from "./editor.js" */
/** @import {Point, Viewport} from "./viewport.js" */

/** Pixels of the wheel's travel that double the scale. A pinch reports far fewer. */
const [WHEEL, PINCH] = [250, 70];
const MARKER = 14;

export class Surface {
  moved = new Signal();
  /** @type {Point | null} On the screen. */
  cursor = null;
  /** @type {number | null} The pixel that a question is about. */
  marked = null;
  #name = "brush";
  #spaceHeld = false;
  /** @type {{id: number, panning: boolean} | null} */
  #pressed = null;

  /**
   * @param {Editor} editor
   * @param {Viewport} viewport
   */
  constructor(editor, viewport) {
    this.editor = editor;
    this.viewport = viewport;
    this.layer = new Layer("surface", viewport, () => this.#draw());
    this.tools = makeTools(editor, viewport, () => this.layer.redraw());
    editor.changed.on(() => this.layer.redraw());
    // If the view moved under a stroke, that would go on across the image.
    viewport.changed.on(() => this.tool.release?.());
    this.#listenToPointer();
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

  /** @param {"finish" | "back" | "cancel"} action */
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
    this.layer.canvas.style.cursor = this.#pans ? "grab" : "crosshair";
    this.layer.redraw();
  }

  get #pans() {
    return this.#spaceHeld || !this.tool.press;
  }

  #listenToPointer() {
    const { viewport } = this;
    const { canvas } = this.layer;
    const place = (/** @type {MouseEvent} */ event) => {
      const { left, top } = canvas.getBoundingClientRect();
      return { x: event.clientX - left, y: event.clientY - top };
    };
    const moveTo = (/** @type {Point | null} */ cursor) => {
      this.cursor = cursor;
      this.layer.redraw();
      this.moved.emit();
    };
    canvas.onpointerdown = (event) => {
      if (this.#pressed) return;
      canvas.setPointerCapture(event.pointerId);
      this.#pressed = { id: event.pointerId, panning: event.button !== 0 || this.#pans };
      viewport.jump(viewport.view);
      if (!this.#pressed.panning) this.tool.press?.(viewport.toImage(place(event)));
      moveTo(place(event));
    };
    canvas.onpointermove = (event) => {
      if (this.#pressed && this.#pressed.id !== event.pointerId) return;
      const now = place(event);
      if (this.#pressed?.panning && this.cursor) {
        viewport.pan(now.x - this.cursor.x, now.y - this.cursor.y);
      } else if (this.#pressed) {
        // The browser joins the moves of one frame, which would cut the corners of a quick stroke.
        for (const part of [...(event.getCoalescedEvents?.() ?? []), event])
          this.tool.drag?.(viewport.toImage(place(part)));
      }
      moveTo(now);
    };
    const release = (/** @type {PointerEvent} */ event) => {
      if (this.#pressed?.id !== event.pointerId) return;
      this.#pressed = null;
      this.tool.release?.();
    };
    Object.assign(canvas, {
      onpointerup: release,
      onpointercancel: release,
      onlostpointercapture: release,
    });
    canvas.onpointerleave = () => moveTo(null);
    canvas.ondblclick = () => this.act("finish");
    canvas.oncontextmenu = (event) => event.preventDefault();
    const wheel = (/** @type {WheelEvent} */ event) => {
      event.preventDefault();
      const travel = Math.min(Math.max(event.deltaY * (event.deltaMode ? 40 : 1), -WHEEL), WHEEL);
      const pinching = event.ctrlKey && Math.abs(travel) < PINCH;
      if (!this.editor.labels.held)
        viewport.zoom(2 ** (-travel / (pinching ? PINCH : WHEEL)), place(event));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  #draw() {
    const { layer, viewport, cursor } = this;
    const shape = this.tool.shape?.(cursor && !this.#pans ? viewport.toImage(cursor) : null);
    const color = (this.#name !== "eraser" && this.editor.current?.color) || "#000000";
    if (shape) layer.stroke(shape, ["#ffffff", 3.5], [color, 1.5]);
    if (this.marked === null) return;
    const { x, y } = viewport.centreOf(this.marked);
    const marker = new Path2D();
    marker.arc(x, y, 0.7 + MARKER / viewport.scale, 0, 2 * Math.PI);
    marker.rect(x - 0.5, y - 0.5, 1, 1);
    layer.stroke(marker, ["#000000", 4], ["#ffffff", 2]);
  }
}
