/** Telling painting from moving the view. A gesture that moves the view leaves no paint. */

/** @import {Surface} from "./surface.js" */
/** @import {Point} from "./viewport.js" */
/**
 * @typedef {object} Press
 * @property {Point} at Where it is now, on the screen.
 * @property {string} type
 * @property {number} time When it began.
 * @property {number} travel In pixels of the screen.
 * @property {() => void} takeBack The edits from this press on.
 */

/** Pixels of the wheel's travel that double the scale. A pinch reports far fewer. */
const [WHEEL, PINCH] = [250, 70];
/** The milliseconds and the pixels within which two presses are a double click. */
const [DOUBLE_TIME, DOUBLE_REACH] = [500, 6];
/** Space or a second finger may come a little after the press. A stroke within either is dropped. */
const [LATE_TIME, LATE_TRAVEL] = [250, 16];

const distance = (/** @type {Point} */ a, /** @type {Point} */ b) =>
  Math.hypot(a.x - b.x, a.y - b.y);

export class Pointer {
  /** @type {Map<number, Press>} One, or two fingers. */
  #presses = new Map();
  /** Whether the tool has the press. */
  #isPainting = false;
  /** @type {Press[]} The last two. */
  #recent = [];
  /** @type {{at: Point, time: number} | null} The last press, if it was on a control. */
  #onControl = null;

  /** @param {Surface} surface */
  constructor(surface) {
    this.surface = surface;
    this.viewport = surface.viewport;
    const { canvas } = surface.layer;
    addEventListener(
      "pointerdown",
      (event) => {
        if (event.target !== canvas)
          this.#onControl = { at: this.#place(event), time: event.timeStamp };
      },
      { capture: true },
    );
    canvas.onpointerdown = (event) => this.#down(event);
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerup = (event) => this.#up(event, "release");
    canvas.onlostpointercapture = (event) => this.#up(event, "interrupt");
    canvas.onpointercancel = (event) => {
      this.leaveTool();
      this.#up(event, "interrupt");
    };
    canvas.onpointerleave = () => surface.moveCursor(null);
    canvas.ondblclick = (event) => this.#doubleClick(event);
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  /** The press goes on as a pan. Its stroke stays only if that was well under way. */
  leaveTool() {
    const [press] = this.#presses.values();
    if (!(press && this.#isPainting)) return;
    const isStart = performance.now() - press.time < LATE_TIME || press.travel < LATE_TRAVEL;
    this.#isPainting = false;
    this.surface.act(isStart ? "drop" : "interrupt");
    if (isStart) press.takeBack();
  }

  /** @param {MouseEvent} event */
  #place(event) {
    const { left, top } = this.surface.layer.canvas.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  /** @param {PointerEvent} event */
  #down(event) {
    const { surface, viewport } = this;
    const [at, [first]] = [this.#place(event), this.#presses.values()];
    const isPinch =
      this.#presses.size === 1 && first.type === "touch" && event.pointerType === "touch";
    if (first && !isPinch) return;
    if (isPinch) this.leaveTool();
    // A double click on a button that then goes away ends on the image.
    const control = this.#onControl;
    this.#onControl = null;
    if (
      control &&
      event.timeStamp - control.time < DOUBLE_TIME &&
      distance(control.at, at) < DOUBLE_REACH
    ) {
      this.#recent = [];
      return;
    }
    surface.layer.canvas.setPointerCapture(event.pointerId);
    surface.layer.canvas.focus();
    const takeBack = surface.editor.mark();
    const press = { at, type: event.pointerType, time: event.timeStamp, travel: 0, takeBack };
    this.#presses.set(event.pointerId, press);
    this.#recent = [...this.#recent.slice(-1), press];
    viewport.jump(viewport.view);
    this.#isPainting = !isPinch && event.button === 0 && !surface.pans;
    if (this.#isPainting) surface.tool.press?.(viewport.toImage(at));
    surface.moveCursor(at);
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const { surface, viewport } = this;
    const [now, press] = [this.#place(event), this.#presses.get(event.pointerId)];
    if (!press) {
      if (!this.#presses.size) surface.moveCursor(now);
      return;
    }
    const other = [...this.#presses.values()].find((one) => one !== press);
    if (this.#isPainting) {
      // The browser joins the moves of one frame, which would cut the corners of a quick stroke.
      for (const part of [...(event.getCoalescedEvents?.() ?? []), event])
        surface.tool.drag?.(viewport.toImage(this.#place(part)));
    } else if (other) {
      viewport.zoom(distance(now, other.at) / (distance(press.at, other.at) || 1), other.at, 0);
    } else viewport.pan(now.x - press.at.x, now.y - press.at.y);
    Object.assign(press, { at: now, travel: press.travel + distance(now, press.at) });
    surface.moveCursor(now);
  }

  /**
   * @param {PointerEvent} event
   * @param {"release" | "interrupt"} action
   */
  #up(event, action) {
    if (!this.#presses.delete(event.pointerId) || !this.#isPainting) return;
    this.#isPainting = false;
    this.surface.act(action);
  }

  /** @param {MouseEvent} event */
  #doubleClick(event) {
    const { surface } = this;
    const clicks = this.#recent.splice(0).filter(({ travel }) => travel < DOUBLE_REACH);
    if (clicks.length < 2) return;
    if (surface.tool.finish && !surface.pans) surface.act("finish");
    else {
      clicks[0].takeBack();
      this.viewport.zoom(2, this.#place(event));
    }
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    event.preventDefault();
    const travel = Math.min(Math.max(event.deltaY * (event.deltaMode ? 40 : 1), -WHEEL), WHEEL);
    const pinching = event.ctrlKey && Math.abs(travel) < PINCH;
    if (!this.#isPainting)
      this.viewport.zoom(2 ** (-travel / (pinching ? PINCH : WHEEL)), this.#place(event));
  }
}
