/** A plot of some spectra, over each class's mean and one standard deviation either side of it. */

import { cleared } from "./canvases.js";

/** @import {Image} from "./api.js" */
/** @typedef {(number | null)[]} Spectrum Null where a band has no value. */
/** @typedef {{color: string, mean: Spectrum, deviation: Spectrum, stressed: boolean}} ClassCurve */

const MARGIN = { left: 40, right: 6, top: 4, bottom: 17 };

/**
 * A few round numbers within a range.
 * @param {number} low
 * @param {number} high
 */
function ticks(low, high) {
  const rough = (high - low) / 4;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const gap = unit * ([1, 2, 5].find((factor) => factor * unit >= rough) ?? 10);
  const all = Array.from({ length: 5 }, (_, k) => (Math.ceil(low / gap) + k) * gap);
  return all.filter((tick) => tick <= high).map((tick) => Number(tick.toPrecision(6)));
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Image & {range: number[]}} scene The bands, and the values that the axis shows at least.
 * @param {ClassCurve[]} classes
 * @param {{color: string, values: Spectrum}[]} lines The last is on top.
 */
export function plotSpectra(canvas, scene, classes, lines) {
  const context = cleared(canvas);
  const { width, height } = canvas.getBoundingClientRect();
  context.scale(devicePixelRatio, devicePixelRatio);

  const centres = scene.bands.map((band) => scene.wavelengths?.[band] ?? null);
  const inNanometres = !centres.includes(null);
  const places = scene.bands.map((band, k) => (inNanometres ? Number(centres[k]) : band + 1));
  // The axis keeps still as the cursor moves, unless a spectrum would leave it.
  const spread = classes.length
    ? classes.flatMap(({ mean, deviation }) =>
        [-1, 1].flatMap((side) =>
          mean.map((value, k) => value && value + side * Number(deviation[k])),
        ),
      )
    : scene.range;
  const values = [...spread, ...lines.flatMap((one) => one.values)].filter(
    (value) => value !== null,
  );
  const [[first, last], [low, high]] = [places, values].map((all) => {
    const [least, most] = [
      all.reduce((a, b) => Math.min(a, b)),
      all.reduce((a, b) => Math.max(a, b)),
    ];
    return most > least ? [least, most] : [least - 1, most + 1];
  });
  const x = (/** @type {number} */ place) =>
    MARGIN.left + ((place - first) / (last - first)) * (width - MARGIN.left - MARGIN.right);
  const y = (/** @type {number} */ value) =>
    MARGIN.top + ((high - value) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);

  const style = getComputedStyle(canvas);
  Object.assign(context, {
    font: `10px ${style.fontFamily}`,
    textAlign: "right",
    textBaseline: "middle",
    lineJoin: "round",
  });
  for (const tick of ticks(low, high)) {
    context.fillStyle = style.getPropertyValue("--raised");
    context.fillRect(MARGIN.left, Math.round(y(tick)), width, 1);
    context.fillStyle = style.getPropertyValue("--muted");
    context.fillText(
      String(tick).length > 6 ? tick.toExponential(1) : String(tick),
      MARGIN.left - 4,
      Math.max(y(tick), 5),
    );
  }
  context.fillText(inNanometres ? "nm" : "band", MARGIN.left - 14, height - 6);
  context.textAlign = "center";
  for (const tick of ticks(first, last).filter((one) => inNanometres || Number.isInteger(one))) {
    context.fillText(String(tick), Math.min(x(tick), width - 13), height - 6);
  }

  /**
   * The stretches of neighbouring bands that have a value.
   * @param {Spectrum} curve
   */
  function stretches(curve) {
    /** @type {{band: number, x: number}[][]} */
    const found = [];
    for (const [k, band] of scene.bands.entries()) {
      if (curve[band] === null) continue;
      const follows = found.at(-1)?.at(-1)?.band === band - 1 && places[k] > places[k - 1];
      if (!follows) found.push([]);
      found[found.length - 1].push({ band, x: x(places[k]) });
    }
    return found;
  }

  /**
   * @param {Spectrum} curve
   * @param {string} color
   * @param {number} lineWidth
   */
  function line(curve, color, lineWidth) {
    context.beginPath();
    for (const stretch of stretches(curve)) {
      context.moveTo(stretch[0].x - 0.5, y(Number(curve[stretch[0].band])));
      for (const at of stretch) context.lineTo(at.x, y(Number(curve[at.band])));
    }
    Object.assign(context, { strokeStyle: color, lineWidth, lineCap: "round" }).stroke();
  }

  for (const { color, mean, deviation, stressed } of classes.toSorted(
    (a, b) => Number(a.stressed) - Number(b.stressed),
  )) {
    for (const stretch of stretches(mean)) {
      const edge = (/** @type {number} */ side) =>
        stretch.map((at) => [at.x, y(Number(mean[at.band]) + side * Number(deviation[at.band]))]);
      context.beginPath();
      for (const [across, down] of [...edge(1), ...edge(-1).reverse()])
        context.lineTo(across, down);
      Object.assign(context, { fillStyle: color + (stressed ? "50" : "20") }).fill();
    }
    line(mean, color + (stressed ? "" : "a0"), stressed ? 1.5 : 1);
  }
  for (const { color, values } of lines) line(values, color, 1.4);
}
