/** What the page says of its state: saving, progress, notes, what to do first, and the estimate. */

import { button, byId, counted, make, setText, showText, toast } from "./dom.js";

/** @import {Editor} from "./editor.js" */
/** @import {Labels} from "./labels.js" */
/** @import {Estimate, LiveMap} from "./live-map.js" */
/** @import {Project} from "./project.js" */
/** @import {Sync} from "./sync.js" */

/** Work that takes less than this many milliseconds shows no bar, which would only flash. */
const SLOW = 700;
const LISTED_CLASSES = 4;

/**
 * @param {Project} project
 * @param {Editor} editor
 * @param {LiveMap} map
 */
export function showStatus(project, editor, map) {
  const { labels, sync } = editor;
  let lastIdle = performance.now();
  /** How many notes the start gave. A later one, as of a deleted file, is shown at once. */
  let told = Infinity;
  function update() {
    const { ready, notes } = sync.status;
    if (notes.length > told) toast(notes.slice(told).join(" "));
    if (ready) told = notes.length;
    setText("saved", savedText(sync));
    showText("problem", problem(sync) || (map.failure && `The map cannot be made. ${map.failure}`));
    showText("hint", hint(labels));
    button("undo").disabled = !editor.hasSteps("undoable");
    button("redo").disabled = !editor.hasSteps("redoable");
    button("next").disabled = !ready;
    if (map.isCurrent || labels.held || sync.problem || map.failure) lastIdle = performance.now();
    showProgress(map, performance.now() - lastIdle > SLOW);
    showNotes([...notes, ...project.notes, ...map.fit.notes]);
    showEstimate(map, labels, project.isSingle);
  }
  for (const source of [editor, sync, map, project]) source.changed.on(update);
  update();
}

/**
 * "Saved" only while the server keeps confirming that the file holds what the page shows.
 * @param {Sync} sync
 */
function savedText({ problem, isSaved }) {
  if (!problem) return isSaved ? "Saved" : "Saving…";
  return isSaved && problem.status !== 507 ? "Not connected" : "Not saved";
}

/** @param {Sync} sync */
function problem({ problem, unsent, unstored }) {
  if (!problem) return "";
  const edits =
    unsent.length === 1 ? "1 unsaved edit is" : `${counted(unsent.length)} unsaved edits are`;
  const kept = unsent.length
    ? `${edits} kept in this ${unstored.size ? "tab, so leave it open" : "browser"}.`
    : problem.status === 507
      ? "New edits are kept in this browser."
      : "Every edit had been saved.";
  if (problem.status === 507) return `${problem.message} ${kept} Saving is tried again by itself.`;
  if ([400, 500].includes(problem.status))
    return `The server has failed: ${problem.message} ${kept}`;
  const port = ["127.0.0.1", "localhost"].includes(location.hostname)
    ? ` with --port ${location.port},`
    : "";
  const remedy =
    problem.status === 403
      ? "It has been started again: open its new address in this browser."
      : `If it has stopped, start it again${port} and open its address in this browser.`;
  return `The server does not answer. ${kept} ${remedy}`;
}

/** @param {Labels} labels */
function hint(labels) {
  const painted = labels.list.filter(({ key }) => labels.count(key)).length;
  if (painted > 1) return "";
  if (!labels.list.length)
    return "To begin, add a class, and paint a few small strokes where you see it in the image. The wheel zooms, and the right button pans. G shows clusters.";
  if (!painted) return "Paint a few small strokes where you see this class, well apart.";
  return labels.list.length > 1
    ? "Paint a second class, and the map appears."
    : "Add a second class and paint it, and the map appears.";
}

/**
 * @param {LiveMap} map
 * @param {boolean} isSlow
 */
function showProgress(map, isSlow) {
  const {
    ready,
    progress: [stage, done, total],
  } = map.sync.status;
  const bar = byId("working-bar", HTMLProgressElement);
  const counting = done < total && total > 1;
  const { isShown } = map.preview;
  byId("working").hidden = !(isSlow || isShown);
  byId("previewing").hidden = !isShown;
  if (counting) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
  const tiles = map.unsolved
    ? `Mapping: ${counted(map.unsolved)} tiles to go. Zoom in to see a part sooner.`
    : "Mapping";
  setText("working-text", ready ? (counting ? stage : tiles) : `Preparing the map: ${stage}`);
}

/** @param {string[]} notes */
function showNotes(notes) {
  if (byId("notes").textContent === notes.join("")) return;
  byId("notes").replaceChildren(...notes.map((note) => make("li", {}, note)));
  showText("open-notes", notes.length ? `Notes (${notes.length})` : "");
}

/**
 * @param {LiveMap} map
 * @param {Labels} labels
 * @param {boolean} isSingle
 */
function showEstimate({ fit: { estimate }, preview }, labels, isSingle) {
  const stated = estimate?.coversMap ? estimate : null;
  const accuracy = stated?.newImages?.[0] ?? stated?.accuracy ?? null;
  const [low, high] = stated?.newImages?.slice(1) ?? stated?.interval ?? [0, 0];
  setText(
    "accuracy",
    accuracy === null ? (estimate ? "Unknown" : "No map yet") : `${Math.floor(accuracy + 0.05)}%`,
  );
  setText("interval", accuracy === null ? "" : `likely ${Math.floor(low)} to ${Math.ceil(high)}%`);
  byId("interval").title = "This interval holds the true accuracy about nine times in ten.";
  Object.assign(byId("gauge-interval").style, { left: `${low}%`, width: `${high - low}%` });
  Object.assign(byId("gauge-mark").style, {
    left: `${accuracy}%`,
    display: accuracy === null ? "none" : "",
  });

  const share = Math.round(estimate?.unknownShare ?? 0);
  const image = isSingle ? "the image" : `the labelled image${estimate?.images === 1 ? "" : "s"}`;
  const part = share ? `the ${100 - share}% of the image like the labels` : "the whole image";
  const covered = stated?.newImages ? "an image without labels" : isSingle ? part : image;
  setText("coverage", stated ? `on ${covered}` : "");
  const sentences = [
    estimate?.interval && !stated && `Under half of ${image} can be tested.`,
    estimate?.interval && share && `${share}% of ${image} is unlike every label: U shows it.`,
    !estimate && preview.isShown
      ? "A preview has no estimate. That comes with the map."
      : advice(estimate, labels, isSingle),
  ];
  setText("advice", sentences.filter(Boolean).join(" "));
}

/**
 * @param {Estimate | null} estimate
 * @param {Labels} labels
 * @param {boolean} isSingle
 */
function advice(estimate, labels, isSingle) {
  if (!estimate) {
    return "It needs two classes. If you do not know where to begin, Next shows typical pixels.";
  }
  const names = estimate.unvalidated.map((key) => labels.known(key)?.name);
  const which = names.length > 1 ? "each" : "it";
  const remedy = estimate.fromClusters
    ? `Labels from clusters test nothing: paint ${which} yourself in two places, well apart.`
    : `Paint ${which} in a second place, well apart.`;
  if (estimate.accuracy === null) {
    if (estimate.fromClusters) return remedy;
    return `Each class lies in one patch, so none can be held out and tested. ${remedy}`;
  }
  const more = names.length > LISTED_CLASSES ? ` and ${names.length - LISTED_CLASSES} more` : "";
  if (names.length)
    return `Not validated: ${names.slice(0, LISTED_CLASSES).join(", ")}${more}. ${remedy}`;
  if (estimate.newImages)
    return `Whole images were held out, of the ${estimate.images} with labels.`;
  const further = isSingle ? "" : " To hold out whole images, paint the main classes in two.";
  return `Calibrated on ${counted(estimate.heldOut)} held-out patches.${further}`;
}
