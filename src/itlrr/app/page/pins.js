/** Spectra that stay in the plot, to be compared with others, also of other images. */

import { ask } from "./api.js";
import { byId, make, swatch } from "./dom.js";
import { oneAtATime, Signal } from "./tasks.js";

/** @import {Project} from "./project.js" */
/** @import {Spectrum} from "./spectrum-plot.js" */
/** @typedef {{image: number, pixel: number, row: number, column: number}} Spot */
/** @typedef {Spot & {color: string, values: Spectrum, units: number}} Pin */

/** A further pin takes the place of the oldest. */
const COLORS = ["#ff7ad9", "#4dfff0", "#c6ff4d", "#ff9d5c", "#b79cff"];

export class Pins {
  changed = new Signal();
  /** @type {Pin[]} */
  list = [];
  /** The server's count of the changes in how the model sees the images. */
  units = 0;

  /** @param {Project} project */
  constructor(project) {
    this.project = project;
    this.load = oneAtATime(async () => {
      for (const pin of this.list.filter(({ units }) => units !== this.units)) {
        const { units } = this;
        Object.assign(pin, await ask("spectrum", { image: pin.image, pixel: pin.pixel }), {
          units,
        });
        this.changed.emit();
      }
    });
  }

  /** @param {Spot} spot A second time takes its pin away. */
  toggle(spot) {
    const same = this.list.find(({ image, pixel }) => image === spot.image && pixel === spot.pixel);
    const kept = same
      ? this.list.filter((pin) => pin !== same)
      : this.list.slice(1 - COLORS.length);
    const color = COLORS.find((one) => !kept.some((pin) => pin.color === one)) ?? "";
    this.list = same ? kept : [...kept, { ...spot, color, values: [], units: -1 }];
    byId("pins").replaceChildren(...this.list.map((pin) => this.#row(pin)));
    this.changed.emit();
    this.load();
  }

  /** @param {Pin} pin */
  #row(pin) {
    const { isSingle, scene } = this.project;
    const place = `${isSingle ? "" : `${scene.names[pin.image]}: `}${pin.row}, ${pin.column}`;
    const ariaLabel = `Remove the pin at ${place}`;
    const remove = make(
      "button",
      { type: "button", ariaLabel, onclick: () => this.toggle(pin) },
      "×",
    );
    return make(
      "li",
      {},
      swatch(pin.color),
      make("span", { className: "name", title: place }, place),
      remove,
    );
  }
}
