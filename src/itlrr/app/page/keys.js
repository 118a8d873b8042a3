/** The keys, and their list. */

import { CLASS_KEYS, changeClass } from "./class-list.js";
import { nextOverlay, nextView } from "./display.js";
import { button, byId, dialog, input, make } from "./dom.js";

/** @import {Guide} from "./guide.js" */
/** @import {Surface} from "./surface.js" */
/** @import {Strip} from "./strip.js" */
/** @typedef {[shown: string, meaning: string, actions: Record<string, () => void>]} Binding */

const PAN = 80;
const click = (/** @type {string} */ id) => () => byId(id).click();

/**
 * @param {Surface} surface
 * @param {Guide} guide
 * @param {Strip} strip
 * @returns {Binding[]}
 */
function bindings(surface, guide, strip) {
  const { editor, viewport, project } = surface;
  const [down, up] = [() => strip.step(1), () => strip.step(-1)];
  /** @type {Binding[]} */
  const ofProject = [
    [
      "J K",
      "The image after, or before. Also Page Down and Up.",
      { j: down, k: up, pagedown: down, pageup: up },
    ],
    ["W", "Sort the images by their need for labels", { w: click("sort") }],
    ["D", "The other date, in the same view", { d: () => project.flick() }],
  ];
  const tool = (/** @type {string} */ name) => () => surface.choose(name);
  const pan = (/** @type {number} */ dx, /** @type {number} */ dy) => () =>
    viewport.pan(PAN * dx, PAN * dy);
  const isDrawing = () => surface.tool.isUnfinished?.();
  const classKey = (/** @type {number} */ place) => () => {
    const label = editor.labels.list[place];
    if (guide.isOpen) guide.answer(label);
    else if (label) editor.choose(label);
  };
  const neighbour = (/** @type {number} */ offset) => () => {
    const { list } = editor.labels;
    if (editor.current)
      editor.choose(list[(list.indexOf(editor.current) + offset + list.length) % list.length]);
  };
  const classKeys = CLASS_KEYS.map((key, place) => [key, classKey(place)]);
  const vertical = (/** @type {number} */ down) => () =>
    guide.isOpen ? guide.highlight(down) : pan(0, -down)();
  return [
    ["B", "Brush", { b: tool("brush") }],
    ["E", "Eraser", { e: tool("eraser") }],
    ["P", "Polygon", { p: tool("polygon") }],
    ["O", "Point", { o: tool("point") }],
    ["S", "Superpixel", { s: tool("superpixel") }],
    ["H", "Pan, or hold Space or the right button", { h: tool("pan") }],
    [
      "[ ]",
      "A smaller or a larger tool",
      { "[": () => surface.resize(-1), "]": () => surface.resize(1) },
    ],
    [
      "Enter",
      "Close the polygon, or answer with the highlighted class",
      { enter: () => (isDrawing() ? surface.act("finish") : guide.accept()) },
    ],
    ["Backspace", "Take back a polygon's last corner", { backspace: () => surface.act("back") }],
    [
      "Esc",
      "Drop the polygon, or stop asking",
      { escape: () => (isDrawing() ? surface.act("cancel") : guide.stop()) },
    ],
    ["Ctrl+Z", "Undo", { "ctrl+z": () => (isDrawing() ? surface.act("back") : editor.undo()) }],
    ["Ctrl+Y", "Redo", { "ctrl+y": () => editor.redo(), "ctrl+shift+z": () => editor.redo() }],
    ["?", "This list", { "?": click("open-keys") }],
    ["1 to 9, 0", "Choose a class, or answer with it", Object.fromEntries(classKeys.slice(0, 10))],
    ["Shift+A to Z", "The same, from the eleventh class", Object.fromEntries(classKeys.slice(10))],
    [", .", "The class before, or after", { ",": neighbour(-1), ".": neighbour(1) }],
    ["A", "Add a class", { a: () => input("new-name").focus() }],
    [
      "R",
      "Rename, merge or delete the class",
      { r: () => editor.current && changeClass(editor, editor.current) },
    ],
    ["N", "The next pixel to label", { n: click("next") }],
    ["X", "Skip that pixel", { x: () => guide.isOpen && guide.next() }],
    ...(project.isSingle ? [] : ofProject),
    ["I", "Pin the spectrum at the cursor", { i: click("pin") }],
    ["M", "Hide or show the map", { m: click("show-map") }],
    ["C", "Confidence", { c: click("show-confidence") }],
    ["U", "Unknown ground, in black", { u: click("leave-unknown") }],
    ["L", "Hide or show the labels", { l: click("show-labels") }],
    [
      "G",
      project.isSingle
        ? "Clusters, anomalies, or the map"
        : "Change, clusters, anomalies, or the map",
      { g: nextOverlay },
    ],
    ["V", "Another view of the image", { v: nextView }],
    [
      "+ -",
      "Zoom, as the wheel does",
      { "+": click("zoom-in"), "=": click("zoom-in"), "-": click("zoom-out") },
    ],
    ["F", "Fit the whole image", { f: click("fit") }],
    [
      "Arrows",
      "Pan. In Next, Up and Down choose a class.",
      {
        arrowleft: pan(1, 0),
        arrowright: pan(-1, 0),
        arrowup: vertical(-1),
        arrowdown: vertical(1),
      },
    ],
  ];
}

/**
 * As the bindings name it, on any keyboard.
 * @param {KeyboardEvent} event
 */
function nameOf(event) {
  const [, kind, place] = /^(Digit|Key)(\w)$/.exec(event.code) ?? [];
  // Some layouts have symbols in the row of digits, and some have no Latin letters.
  const byPlace =
    kind === "Digit"
      ? !(event.shiftKey || event.altKey || event.getModifierState("AltGraph"))
      : kind && event.key > "~";
  const key = (byPlace ? place : event.key).toLowerCase();
  const isCommand = (event.ctrlKey && !event.altKey) || event.metaKey;
  if (isCommand) return `ctrl+${event.shiftKey ? "shift+" : ""}${key}`;
  // Alt makes brackets on some layouts. With a letter or an arrow it belongs to the browser.
  if (event.altKey && /\w/.test(key)) return "";
  return event.shiftKey && /^[a-z]$/.test(key) ? key.toUpperCase() : key;
}

/** @param {EventTarget | null} target */
const isTyping = (target) =>
  ["new-name", "cluster-name", "cluster-count"].some((id) => target === byId(id));

/**
 * Whether the control that has the focus needs this key itself.
 * @param {EventTarget | null} target
 * @param {string} name
 */
function isTaken(target, name) {
  if (document.querySelector("dialog[open]") || isTyping(target)) return true;
  if (target === byId("surface") || target === document.body) return false;
  return (
    name === " " ||
    name === "enter" ||
    (name.startsWith("arrow") && !(target instanceof HTMLButtonElement))
  );
}

/**
 * @param {Surface} surface
 * @param {Guide} guide
 * @param {Strip} strip
 */
export function listenToKeys(surface, guide, strip) {
  const table = bindings(surface, guide, strip);
  const actions = new Map(table.flatMap(([, , own]) => Object.entries(own)));
  actions.set(" ", () => {});
  for (const [shown, meaning] of table) {
    byId("keys").append(
      make("div", {}, make("dt", {}, make("kbd", {}, shown)), make("dd", {}, meaning)),
    );
  }
  button("open-keys").onclick = () => dialog("keys-dialog").showModal();

  addEventListener("keydown", (event) => {
    const name = nameOf(event);
    // Wherever the focus is, a drag with Space down is a pan.
    if (event.key === " ") surface.holdSpace(true);
    if (name === "escape" && isTyping(event.target)) byId("surface").focus();
    if (!actions.has(name) || isTaken(event.target, name)) return;
    event.preventDefault();
    // A key that is held down must not answer question after question.
    if (!(event.repeat && guide.isOpen) || name.startsWith("arrow")) actions.get(name)?.();
  });
  addEventListener("keyup", (event) => event.key === " " && surface.holdSpace(false));
  addEventListener("blur", () => surface.holdSpace(false));
  // After a click on a control, Space, Enter and the arrows are meant for the image again.
  addEventListener("click", ({ target, detail }) => {
    const isControl =
      target instanceof Element && target.closest("button, [type=range], [type=checkbox]");
    const isWanted = document.querySelector("dialog[open]") || isTyping(document.activeElement);
    if (detail && isControl && !isWanted) byId("surface").focus();
  });
}
