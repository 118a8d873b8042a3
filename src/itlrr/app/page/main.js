/** Puts the page together. */

import { showClasses } from "./class-list.js";
import { showClusters } from "./cluster-list.js";
import { showDates } from "./dates.js";
import { revealLabels, showDisplayControls } from "./display.js";
import { button, byId, dialog, setText, showText } from "./dom.js";
import { Editor } from "./editor.js";
import { showExport } from "./export.js";
import { Guide } from "./guide.js";
import { showInspector } from "./inspector.js";
import { listenToKeys } from "./keys.js";
import { labelLayer } from "./label-layer.js";
import { Labels } from "./labels.js";
import { LiveMap } from "./live-map.js";
import { mapLayer } from "./map-layer.js";
import { showOffers } from "./offers.js";
import { Overlay } from "./overlay.js";
import { Picture } from "./picture.js";
import { Project } from "./project.js";
import { showStatus } from "./status.js";
import { Strip } from "./strip.js";
import { Surface } from "./surface.js";
import { Sync } from "./sync.js";

/**
 * The view is as it was before a reload, and follows the size and the density of the window.
 * @param {Project} project
 */
function placeView(project) {
  const measure = () => {
    const { width, height } = byId("surface").getBoundingClientRect();
    return Object.assign(project.viewport, { width, height });
  };
  measure().jump(project.lastView);
  const follow = () => measure().changed.emit();
  new ResizeObserver(follow).observe(byId("surface"));
  const followDensity = () => {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", followDensity, {
      once: true,
    });
    follow();
  };
  followDensity();
}

/** @param {Project} project */
function showTitle({ scene, isSingle }) {
  document.title = `${scene.name} · itlrr`;
  setText("title", scene.name);
  setText("file", scene.file.split(/[\\/]/).pop() ?? "");
  // Among many images, the room is needed for the name.
  byId("file").hidden = !isSingle;
  for (const id of ["saved", "file"]) byId(id).title = scene.file;
}

/**
 * An undo or a redo on another image shows that image.
 * @param {Project} project
 * @param {Editor} editor
 */
function followUndo(project, { undone: { paints, classes, removed } }) {
  const keys = paints.map(({ image }) => image);
  if (classes.length || removed.length || !keys.length) return;
  const number = project.numberOf(keys.includes(project.scene.key) ? project.scene.key : keys[0]);
  if (number >= 0) project.show(number);
}

async function start() {
  const project = await Project.open();
  const { scene, viewport } = project;
  const labels = new Labels(scene);
  const [strip, picture] = [new Strip(project, labels), new Picture(project)];
  showTitle(project);
  project.switched.on(() => showTitle(project));
  placeView(project);
  // The image shows while the server reads the labels of the others.
  const sync = new Sync(labels, scene);
  await sync.start();

  const editor = new Editor(scene, labels, sync);
  const overlay = new Overlay(project);
  const map = new LiveMap(project, editor, overlay);
  const surface = new Surface(editor, project);
  showDisplayControls(
    project,
    picture,
    map,
    mapLayer(map, labels, viewport),
    labelLayer(labels, viewport),
    overlay,
  );
  editor.painted.on(revealLabels);
  editor.stepped.on(() => followUndo(project, editor));
  showOffers(surface);
  showClusters(overlay, editor);
  showDates(project, overlay);
  showClasses(editor, map);
  showInspector(surface, map);
  showStatus(project, editor, map);
  showExport(project, sync);
  listenToKeys(surface, new Guide(surface), strip);
  button("undo").onclick = () => editor.undo();
  button("redo").onclick = () => editor.redo();
  button("open-notes").onclick = () => dialog("notes-dialog").showModal();
  for (const closer of document.querySelectorAll("[data-close]")) {
    closer.addEventListener("click", () => closer.closest("dialog")?.close());
  }
  viewport.changed.emit();
}

start().catch((error) => {
  showText("hint", "");
  showText("problem", `The page could not start. ${error.message} Reload it.`);
});
