/** Finding and making elements. Text is only ever set as text. */

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`The page lacks #${id}.`);
  return /** @type {T} */ (found);
}

/** @param {string} id */
export const input = (id) => byId(id, HTMLInputElement);
/** @param {string} id */
export const select = (id) => byId(id, HTMLSelectElement);
/** @param {string} id */
export const button = (id) => byId(id, HTMLButtonElement);
/** @param {string} id */
export const dialog = (id) => byId(id, HTMLDialogElement);

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} color */
export function swatch(color) {
  const element = make("span", { className: "swatch" });
  element.style.background = color;
  return element;
}

/**
 * A screen reader would repeat a status that is set again.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/**
 * Show the element with this text, or hide it if there is none.
 * @param {string} id
 * @param {string} text
 */
export function showText(id, text) {
  setText(id, text);
  byId(id).hidden = !text;
}

let toastTimer = 0;

/**
 * Say something for a few seconds.
 * @param {string} text
 */
export function toast(text) {
  showText("toast", text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => showText("toast", ""), 3000 + 40 * text.length);
}

/** @param {number} count */
export const counted = (count) => count.toLocaleString("en");
