/** The controls for how things look: the image's bands and tones, and the layers over it. */

import { byId, input, select } from "./dom.js";
import { RAMP } from "./map-layer.js";
import { Shelf } from "./storage.js";

/** @import {Scene} from "./api.js" */
/** @import {Layer} from "./layer.js" */
/** @import {Picture} from "./picture.js" */

const OWN_BANDS = "Choose bands…";
const CHANNELS = ["red", "green", "blue"];
/** These are as they were after a reload. */
const KEPT = ["view", ...CHANNELS, "contrast", "brightness", "opacity"];
/** The least opacity of the confidence, whose colours mean nothing when mixed with the image's. */
const CONFIDENCE_OPACITY = 0.9;

/**
 * @param {Scene} scene
 * @param {number} band
 */
function bandTitle({ wavelengths, bandNames }, band) {
  const centre = wavelengths?.[band];
  if (centre) return `${Number(centre.toFixed(1))} nm (${band + 1})`;
  return bandNames?.[band] ? `${band + 1}: ${bandNames[band]}` : `Band ${band + 1}`;
}

/**
 * @param {Scene} scene
 * @param {Picture} picture
 * @param {Layer} map
 * @param {Layer} labels
 */
export function showDisplayControls(scene, picture, map, labels) {
  select("view").append(
    ...[...Object.keys(scene.views), OWN_BANDS].map((name) => new Option(name)),
  );
  for (const [k, channel] of CHANNELS.entries()) {
    select(channel).append(
      ...scene.bands.map((band) => new Option(bandTitle(scene, band), String(band))),
    );
    select(channel).value = String(Object.values(scene.views)[0][k]);
  }
  byId("ramp-colors").style.background = `linear-gradient(to right, ${RAMP})`;

  const shelf = new Shelf("sessionStorage", scene.identity);
  const control = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (byId(id));
  for (const [id, value] of Object.entries(shelf.get("display") ?? {})) {
    const usual = control(id).value;
    control(id).value = value;
    control(id).value ||= usual;
  }
  addEventListener("pagehide", () =>
    shelf.set("display", Object.fromEntries(KEPT.map((id) => [id, control(id).value]))),
  );

  function setBands() {
    const view = select("view").value;
    byId("bands").hidden = view !== OWN_BANDS;
    picture.setBands(scene.views[view] ?? CHANNELS.map((channel) => Number(select(channel).value)));
  }

  function setTones() {
    picture.setTones(input("contrast").valueAsNumber, input("brightness").valueAsNumber);
  }

  function setLayers() {
    const [confidence, opacity] = [
      input("show-confidence").checked,
      input("opacity").valueAsNumber,
    ];
    map.canvas.style.opacity = String(confidence ? Math.max(opacity, CONFIDENCE_OPACITY) : opacity);
    map.canvas.style.visibility = input("show-map").checked ? "" : "hidden";
    labels.canvas.style.visibility = input("show-labels").checked ? "" : "hidden";
    byId("ramp").style.visibility = confidence ? "" : "hidden";
  }

  for (const id of ["view", ...CHANNELS]) byId(id).onchange = setBands;
  for (const id of ["contrast", "brightness"]) byId(id).oninput = setTones;
  for (const id of ["show-labels", "show-map"]) byId(id).oninput = setLayers;
  for (const id of ["opacity", "show-confidence"]) {
    byId(id).oninput = () => {
      input("show-map").checked = true;
      setLayers();
      map.redraw();
    };
  }
  setBands();
  setTones();
  setLayers();
}

/** Go on to the next of the usual views. */
export function nextView() {
  const view = select("view");
  view.selectedIndex = (view.selectedIndex + 1) % (view.length - 1);
  view.dispatchEvent(new Event("change"));
}
