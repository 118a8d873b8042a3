/** A spectral library, of which one entry is laid over the cursor's spectrum. */

import { ask } from "./api.js";
import { byId, make, select, swatch } from "./dom.js";

/** @import {Spectrum} from "./spectrum-plot.js" */

export const REFERENCE_COLOR = "#ffd166";

/**
 * In radians, over the bands that both have. NaN if there are none.
 * @param {Spectrum} first
 * @param {Spectrum} second
 */
function angle(first, second) {
  let [product, firstSquared, secondSquared] = [0, 0, 0];
  for (const [k, a] of first.entries()) {
    const b = second[k];
    if (a === null || b === null) continue;
    product += a * b;
    firstSquared += a * a;
    secondSquared += b * b;
  }
  return Math.acos(Math.min(product / Math.sqrt(firstSquared * secondSquared), 1));
}

/**
 * @param {() => void} changed
 * @returns {{load: () => Promise<void>, entryFor: (pixel: Spectrum | null) => Spectrum | null}}
 *   The second gives the entry to show, and names it.
 */
export function showLibrary(changed) {
  /** @type {{names: string[], spectra: Spectrum[]}} */
  let library = { names: [], spectra: [] };
  const choice = select("reference");
  choice.onchange = changed;
  async function load() {
    library = await ask("library");
    if (choice.hidden) {
      choice.append(
        new Option("The library's closest spectrum", "closest"),
        new Option("None of the library", "none"),
        ...library.names.map((name, k) => new Option(name, String(k))),
      );
    }
    choice.hidden = false;
    changed();
  }
  const entryFor = (/** @type {Spectrum | null} */ pixel) => {
    const angles = library.spectra.map((entry) => (pixel ? angle(pixel, entry) : Number.NaN));
    const least = Math.min(...angles.filter(Number.isFinite));
    const k =
      choice.value === "closest" ? angles.indexOf(least) : Number.parseInt(choice.value, 10);
    const entry = library.spectra[k] ?? null;
    byId("reference-text").hidden = !entry;
    if (!entry) return null;
    const apart = Number.isNaN(angles[k])
      ? ""
      : `${((angles[k] * 180) / Math.PI).toFixed(1)}° apart`;
    const name = make("span", { className: "name" }, library.names[k]);
    byId("reference-text").replaceChildren(swatch(REFERENCE_COLOR), name, apart);
    return entry;
  };
  return { load, entryFor };
}
