/** Telling others of a change, doing one thing at a time, and keeping the latest results. */

export class Signal {
  /** @type {(() => void)[]} */
  #listeners = [];
  #isPaused = false;

  /** @param {() => void} listener */
  on(listener) {
    this.#listeners.push(listener);
  }

  emit() {
    if (!this.#isPaused) for (const listener of this.#listeners) listener();
  }

  /** @param {() => void} changes The listeners hear of them once, at the end. */
  together(changes) {
    this.#isPaused = true;
    try {
      changes();
    } finally {
      this.#isPaused = false;
    }
    this.emit();
  }
}

/**
 * A function that starts `task`. Calls during a run make just one more run, so answers cannot
 * overtake one another.
 * @param {() => Promise<void>} task
 * @param {(error: Error) => void} [failed] By default, the task waits for its next call.
 */
export function oneAtATime(task, failed = () => {}) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      await task().catch(failed);
    }
    running = false;
  };
}

/**
 * When it is full, what has gone unused longest makes room.
 * @template T
 */
export class Recent {
  /** @type {Map<string, T>} */
  #entries = new Map();

  /** @param {number} limit */
  constructor(limit) {
    this.limit = limit;
  }

  /** @param {string} key */
  get(key) {
    const value = this.#entries.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  /**
   * @param {string} key
   * @param {T} value
   */
  set(key, value) {
    this.#entries.delete(key);
    this.#entries.set(key, value);
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size <= this.limit) break;
      this.#entries.delete(oldest);
    }
  }

  clear() {
    this.#entries.clear();
  }
}
