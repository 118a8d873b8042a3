/** The controls for how things look: the image's bands and tones, and the layers over it. */

import { ask } from "./api.js";
import { byId, input, select } from "./dom.js";
import { RAMP } from "./map-layer.js";
import { Shelf } from "./storage.js";

/** @import {Image} from "./api.js" */
/** @import {Project} from "./project.js" */
/** @import {Layer} from "./layer.js" */
/** @import {LiveMap} from "./live-map.js" */
/** @import {Overlay} from "./overlay.js" */
/** @import {Picture} from "./picture.js" */

const OWN_BANDS = "Choose bands…";
const INDEX = "Index…";
const CHANNELS = ["red", "green", "blue"];
/** These are as they were after a reload. */
const KEPT = ["view", "index", ...CHANNELS, "contrast", "brightness", "opacity"];
/** The least opacity of the confidence, whose colours mean nothing when mixed with the image's. */
const CONFIDENCE_OPACITY = 0.9;
/** As it was entered. The field itself may hold half a formula. */
let chosenIndex = "";

/**
 * @param {Image} image
 * @param {number} band
 */
function bandTitle({ wavelengths, bandNames }, band) {
  const centre = wavelengths?.[band];
  if (centre) return `${Number(centre.toFixed(1))} nm (${band + 1})`;
  return bandNames?.[band] ? `${band + 1}: ${bandNames[band]}` : `Band ${band + 1}`;
}

/**
 * The choices stay, where the image has them.
 * @param {Image} image
 */
function listBands(image) {
  const refill = (
    /** @type {string} */ id,
    /** @type {HTMLOptionElement[]} */ options,
    usual = "",
  ) => {
    const chosen = select(id).value;
    select(id).replaceChildren(...options);
    select(id).value = options.some(({ value }) => value === chosen) ? chosen : usual;
  };
  const views = Object.keys(image.views);
  refill(
    "view",
    [...views, INDEX, OWN_BANDS].map((name) => new Option(name)),
    views[0],
  );
  for (const [k, channel] of CHANNELS.entries()) {
    const options = image.bands.map((band) => new Option(bandTitle(image, band), String(band)));
    refill(channel, options, String(image.views[views[0]][k]));
  }
}

/**
 * As the controls will be once the image is shown.
 * @param {Image} image
 */
function chosenBands({ views, bands }) {
  const [view, usual] = [select("view").value, Object.values(views)[0]];
  if (view === INDEX) return chosenIndex || usual;
  if (view !== OWN_BANDS) return views[view] ?? usual;
  const own = CHANNELS.map((channel) => Number(select(channel).value));
  return own.map((band, k) => (bands.includes(band) ? band : usual[k]));
}

/**
 * @param {Project} project
 * @param {Picture} picture
 * @param {LiveMap} live
 * @param {Layer} map
 * @param {Layer} labels
 * @param {Overlay} overlay It stands in for the map.
 */
export function showDisplayControls(project, picture, live, map, labels, overlay) {
  const { scene } = project;
  listBands(scene);
  project.switched.on(() => listBands(scene));
  for (const id of ["ramp-colors", "anomaly-colors", "index-colors"]) {
    byId(id).style.background = `linear-gradient(to right, ${RAMP})`;
  }

  const shelf = new Shelf("sessionStorage", scene.projectIdentity);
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
    byId("bands").hidden = select("view").value !== OWN_BANDS;
    byId("index-card").hidden = select("view").value !== INDEX;
    chosenIndex = input("index").value.trim();
    picture.setBands(chosenBands);
  }

  /** With no index chosen yet, the first is shown. */
  async function offerIndices() {
    if (select("view").value !== INDEX) return;
    const { names } = await ask("index-names", { image: scene.number });
    const options = Object.entries(names).map(([name, title]) => new Option(String(title), name));
    byId("index-names").replaceChildren(...options);
    if (input("index").value || !options.length) return;
    input("index").value = options[0].value;
    setBands();
  }

  picture.tonesChanged.on(() => {
    const range = picture.indexRange;
    byId("index-scale").hidden = !range;
    if (!range) return;
    const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(range[1] - range[0] || 1)), 0), 6);
    [byId("index-low").textContent, byId("index-high").textContent] = range.map((value) =>
      value.toFixed(decimals + 1),
    );
  });

  function setTones() {
    picture.setTones(input("contrast").valueAsNumber, input("brightness").valueAsNumber);
  }

  let hasMap = false;
  function setLayers() {
    const [confidence, opacity] = [
      input("show-confidence").checked,
      input("opacity").valueAsNumber,
    ];
    map.canvas.style.opacity = String(confidence ? Math.max(opacity, CONFIDENCE_OPACITY) : opacity);
    const [shown, anomalies] = [input("show-map").checked, overlay.kind === "anomalies"];
    map.canvas.style.visibility = shown && !overlay.kind ? "" : "hidden";
    Object.assign(overlay.layer.canvas.style, {
      opacity: overlay.kind === "clusters" ? opacity : Math.max(opacity, CONFIDENCE_OPACITY),
      visibility: shown ? "" : "hidden",
    });
    select("overlay").value = overlay.kind;
    byId("anomaly-ramp").hidden = !(anomalies && shown);
    labels.canvas.style.visibility = input("show-labels").checked ? "" : "hidden";
    byId("ramp").hidden = !(confidence && shown && !overlay.kind);
    // Under the map the image fades to grey, or its colours would mix with those of the classes.
    const covered = shown && (hasMap || overlay.kind);
    picture.layer.canvas.style.filter = covered ? `grayscale(${Math.min(2 * opacity, 1)})` : "";
  }

  for (const id of ["view", "index", ...CHANNELS]) byId(id).onchange = setBands;
  // The page says elsewhere that the server is gone.
  const offer = () => offerIndices().catch(() => {});
  // The list of names is filtered by what the field holds.
  byId("index").onfocus = () => input("index").select();
  byId("view").addEventListener("change", offer);
  project.switched.on(offer);
  for (const id of ["contrast", "brightness"]) byId(id).oninput = setTones;
  for (const id of ["show-labels", "show-map"]) byId(id).oninput = setLayers;
  for (const id of ["opacity", "show-confidence"]) {
    byId(id).oninput = () => {
      input("show-map").checked = true;
      if (id === "show-confidence") overlay.show("");
      setLayers();
      map.redraw();
    };
  }
  byId("overlay").onchange = () => {
    input("show-map").checked = true;
    overlay.show(select("overlay").value);
  };
  overlay.changed.on(setLayers);
  byId("leave-unknown").oninput = () => {
    input("show-map").checked = true;
    overlay.show("");
    live.leavesUnknown = input("leave-unknown").checked;
    live.changed.emit();
    live.update();
  };
  live.leavesUnknown = input("leave-unknown").checked;
  live.changed.on(() => {
    hasMap = live.fit.keys.length > 0;
    setLayers();
  });
  setBands();
  offer();
  setTones();
  setLayers();
}

/** So that the user sees what an edit does. */
export function revealLabels() {
  if (input("show-labels").checked) return;
  input("show-labels").checked = true;
  byId("label-layer").style.visibility = "";
}

/** From the map to any change, to the clusters, to the anomalies, and back. */
export function nextOverlay() {
  const choice = select("overlay");
  choice.selectedIndex = (choice.selectedIndex + 1) % choice.length;
  choice.dispatchEvent(new Event("change"));
}

/** Go on to the next of the usual views. */
export function nextView() {
  const view = select("view");
  view.selectedIndex = view.selectedIndex + 1 < view.length - 2 ? view.selectedIndex + 1 : 0;
  view.dispatchEvent(new Event("change"));
}
