/** Puts the page together. */

import { ask } from "./api.js";
import { showClasses } from "./class-list.js";
import { showClusters } from "./cluster-list.js";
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
import { showStatus } from "./status.js";
import { Shelf } from "./storage.js";
import { Surface } from "./surface.js";
import { Sync } from "./sync.js";
import { Viewport } from "./viewport.js";

/** @import {Scene} from "./api.js" */

/**
 * The view is as it was before a reload, and follows the size and the density of the window.
 * @param {Viewport} viewport
 * @param {Shelf} shelf
 */
function placeView(viewport, shelf) {
  const measure = () => {
    const { width, height } = byId("surface").getBoundingClientRect();
    return Object.assign(viewport, { width, height });
  };
  measure().jump(shelf.get("view") ?? viewport.whole);
  const follow = () => measure().changed.emit();
  new ResizeObserver(follow).observe(byId("surface"));
  const followDensity = () => {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", followDensity, {
      once: true,
    });
    follow();
  };
  followDensity();
  addEventListener("pagehide", () => shelf.set("view", viewport.view));
}

async function start() {
  /** @type {Scene} */
  const scene = await ask("scene");
  document.title = `${scene.title} · itlrr`;
  setText("title", scene.title);
  setText("file", scene.file.split(/[\\/]/).pop() ?? "");
  for (const id of ["saved", "file"]) byId(id).title = scene.file;

  const viewport = new Viewport(scene);
  const labels = new Labels(scene.columns);
  const sync = new Sync(labels, scene);
  await sync.start();
  const editor = new Editor(scene, labels, sync);
  const map = new LiveMap(scene, viewport, editor);
  const overlay = new Overlay(scene, viewport);
  const surface = new Surface(editor, viewport);

  showDisplayControls(
    scene,
    new Picture(scene, viewport),
    map,
    mapLayer(map, labels, viewport),
    labelLayer(labels, viewport),
    overlay,
  );
  editor.painted.on(revealLabels);
  showOffers(surface);
  showClusters(overlay, editor);
  showClasses(editor, map);
  showInspector(scene, surface, map);
  showStatus(editor, map);
  showExport(scene, sync);
  listenToKeys(surface, new Guide(surface));
  placeView(viewport, new Shelf("sessionStorage", scene.identity));
  button("undo").onclick = () => editor.undo();
  button("redo").onclick = () => editor.redo();
  button("open-notes").onclick = () => dialog("notes-dialog").showModal();
  for (const closer of document.querySelectorAll("[data-close]")) {
    closer.addEventListener("click", () => closer.closest("dialog")?.close());
  }
}

start().catch((error) => {
  showText("hint", "");
  showText("problem", `The page could not start. ${error.message} Reload it.`);
});
