/** The edits that could not be saved as they were made. The user applies or discards them. */

import { button, byId, counted, make, setText } from "./dom.js";
import { DRAWN } from "./labels.js";
import { merged, outline, sizeOf } from "./runs.js";

/** @import {Labels} from "./labels.js" */
/** @import {Surface} from "./surface.js" */
/** @import {Entry} from "./sync.js" */

/** An outline of more pixels would be slow to draw. */
const MAX_OUTLINED = 100_000;

/** @param {Surface} surface */
export function showOffers(surface) {
  const { editor, viewport, project } = surface;
  const { labels, sync, scene } = editor;
  /** @type {Entry[]} The buttons act on these, and not on any that have come since. */
  let listed = [];

  /** @param {Entry} entry */
  function reasonFor({ image, reason, file, path }) {
    if (file !== sync.files[image].identity)
      return `Made on ${path ?? "an earlier start"}, and not saved there.`;
    return reason ?? "Made before other work was saved to this file.";
  }

  /** @param {string} image Its key. */
  const where = (image) =>
    project.isSingle ? "" : ` in ${scene.names[project.numberOf(image)] ?? "another image"}`;

  /** @param {boolean} isOpen */
  function show(isOpen) {
    byId("offers").hidden = !isOpen;
    const runs = listed.flatMap(({ paints }) =>
      paints.flatMap((paint) => (paint.image === scene.key ? paint.runs : [])),
    );
    const isOutlined = isOpen && sizeOf(runs) <= MAX_OUTLINED;
    surface.offered = isOutlined ? outline(merged(runs), viewport.columns) : null;
    surface.layer.redraw();
  }

  function update() {
    const isNew = sync.aside.some((entry) => !listed.includes(entry));
    if (!isNew && sync.aside.length === listed.length) return;
    listed = [...sync.aside];
    const count = `${counted(listed.length)} edit${listed.length === 1 ? "" : "s"}`;
    setText("open-offers", `${count} not saved`);
    byId("open-offers").hidden = !listed.length;
    setText("offers-title", `${count} could not be saved`);
    setText("offers-reason", [...new Set(listed.map(reasonFor))].join(" "));
    byId("offer-list").replaceChildren(
      ...listed.map((entry) => make("li", {}, describe(entry, labels, listed, where))),
    );
    show(listed.length > 0 && (isNew || !byId("offers").hidden));
  }

  button("apply-offers").onclick = () => {
    for (const entry of listed) {
      editor.make(() => joinedByName(entry, labels));
      // Once the new edit is stored in its place.
      editor.afterwards(() => sync.forget(entry));
    }
    show(false);
  };
  button("discard-offers").onclick = () => {
    for (const entry of listed) sync.forget(entry);
  };
  button("keep-offers").onclick = () => show(false);
  button("open-offers").onclick = () => show(true);
  sync.changed.on(update);
  project.switched.on(() => show(!byId("offers").hidden));
  update();
}

/**
 * A class that the labels lack may have been made anew, under the same name.
 * @param {Entry} entry
 * @param {Labels} labels
 */
function joinedByName({ classes, paints, removed }, labels) {
  return {
    classes: classes.filter(({ key, name }) => labels.classes.has(key) || !labels.named(name)),
    paints: paints.map(({ label, origin = DRAWN, ...rest }) => ({
      ...rest,
      label: label && (labels.classes.get(label.key) ?? labels.named(label.name) ?? label),
      origin,
    })),
    removed,
  };
}

/**
 * @param {Entry} entry
 * @param {Labels} labels
 * @param {Entry[]} all
 * @param {(image: string) => string} where
 */
function describe({ classes, paints, removed }, labels, all, where) {
  const made = all.flatMap((entry) => entry.classes);
  const nameOf = (/** @type {string} */ key) =>
    (labels.known(key) ?? made.find((label) => label.key === key))?.name ?? "a class";
  const parts = [
    ...classes.map(({ key, name }) => {
      const old = labels.classes.get(key);
      if (!old) return `Add the class ${name}`;
      return old.name === name ? `Change the colour of ${name}` : `Rename ${old.name} to ${name}`;
    }),
    ...paints.map(({ image, label, runs }) => {
      const pixels = `${counted(sizeOf(runs))} pixel${sizeOf(runs) === 1 ? "" : "s"}${where(image)}`;
      return label ? `Label ${pixels} as ${label.name}` : `Erase ${pixels}`;
    }),
    ...removed.map((key) => `Delete ${nameOf(key)}, with its labels`),
  ];
  return parts.join(". ");
}
