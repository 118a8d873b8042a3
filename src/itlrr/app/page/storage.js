/** What the browser keeps for one project, or one image. It may be full or forbidden, which is no error. */

export class Shelf {
  /**
   * @param {"localStorage" | "sessionStorage"} kind The first is shared by tabs, and outlives them.
   * @param {string} identity
   */
  constructor(kind, identity) {
    this.kind = kind;
    this.prefix = `itlrr ${identity} `;
  }

  /**
   * @param {string} name
   * @returns {any} Null if there is none.
   */
  get(name) {
    try {
      return JSON.parse(window[this.kind].getItem(this.prefix + name) ?? "null");
    } catch {
      return null;
    }
  }

  /**
   * @param {string} name
   * @param {unknown} value Null removes it.
   * @returns {boolean} Whether that worked.
   */
  set(name, value) {
    try {
      if (value === null) window[this.kind].removeItem(this.prefix + name);
      else window[this.kind].setItem(this.prefix + name, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  /**
   * The identities under which something is kept.
   * @param {"localStorage" | "sessionStorage"} kind
   * @param {string} name The first word of its name.
   */
  static holding(kind, name) {
    try {
      const words = Object.keys(window[kind]).map((key) => key.split(" "));
      return [
        ...new Set(
          words.filter((one) => one[0] === "itlrr" && one[2] === name).map((one) => one[1]),
        ),
      ];
    } catch {
      return [];
    }
  }

  /** @param {string} name */
  has(name) {
    try {
      return this.prefix + name in window[this.kind];
    } catch {
      return false;
    }
  }

  /** @param {string} start Of the names. */
  all(start) {
    try {
      const keys = Object.keys(window[this.kind]).filter((key) =>
        key.startsWith(this.prefix + start),
      );
      return keys.map((key) => this.get(key.slice(this.prefix.length))).filter(Boolean);
    } catch {
      return [];
    }
  }
}

/** `crypto.randomUUID` is missing on a page that comes through a proxy without HTTPS. */
export function randomKey() {
  return [...crypto.getRandomValues(new Uint32Array(2))].map((part) => part.toString(36)).join("-");
}
