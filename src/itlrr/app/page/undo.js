/** Taking an edit back, or making it again, without touching what others have done since. */

import { editOf, isSameName } from "./labels.js";
import { addRun, eachPixel, merged, sizeOf } from "./runs.js";

/** @import {Edit, LabelClass, Labels, Paint} from "./labels.js" */
/**
 * @typedef {object} Step An edit, as the history keeps it.
 * @property {Edit} undo
 * @property {string} [tab] With the number, the edit's name. An edit that changed nothing has none.
 * @property {number} [number]
 */

/**
 * The part of an undo that meets the pixels and classes as its edit left them.
 * @param {Edit} undo
 * @param {Labels} labels
 */
export function ownPart(undo, labels) {
  const left = (/** @type {string} */ key) => undo.over?.find((label) => label.key === key);
  const classes = undo.classes.flatMap((old) => restored(old, left(old.key), labels));
  const exists = (/** @type {LabelClass} */ { key }) =>
    labels.classes.has(key) || classes.some((label) => label.key === key);
  const paints = undo.paints
    .map((paint) => ({
      ...paint,
      // The pixels of a class that another tab has deleted would have gone with it.
      label: paint.label && exists(paint.label) ? paint.label : null,
      runs: unchangedPixels(paint, labels),
    }))
    .filter(({ runs }) => runs.length);
  const removed = undo.removed.filter((key) => {
    const leaving = paints.filter(({ over }) => over?.key === key).flatMap(({ runs }) => runs);
    return isAlike(labels.classes.get(key), left(key)) && labels.count(key) === sizeOf(leaving);
  });
  return editOf({ classes, paints, removed });
}

/**
 * The class with its old name and its old colour, each unless another tab has changed that since.
 * @param {LabelClass} old
 * @param {LabelClass | undefined} left As the edit left it, unless the edit removed it.
 * @param {Labels} labels
 */
function restored(old, left, labels) {
  const now = labels.classes.get(old.key);
  if (!(now && left)) return now || left ? [] : [old];
  const isFree = (labels.named(old.name) ?? now) === now;
  const name = isSameName(now.name, left.name) && isFree ? old.name : now.name;
  const color = now.color === left.color ? old.color : now.color;
  return name === now.name && color === now.color ? [] : [{ ...now, name, color }];
}

/**
 * @param {Paint} paint
 * @param {Labels} labels
 */
function unchangedPixels(paint, labels) {
  const [{ runs, over }, plane] = [paint, labels.planeOf(paint)];
  const value = over ? labels.valueFor(over.key, over.origin) : 0;
  /** @type {number[]} */
  const kept = [];
  eachPixel(runs, (pixel) => plane.get(pixel) === value && addRun(kept, pixel));
  return kept;
}

/**
 * Whether an edit that is made again overwrites only what it overwrote at first.
 * @param {Edit} undo What undoes it now.
 * @param {Edit} first What undid it then.
 */
export function overwritesNoMore(undo, first) {
  const wasOverwritten = (/** @type {Paint} */ { image, label, origin, runs }) => {
    const alike = first.paints.filter(
      (one) => one.image === image && one.label?.key === label?.key && one.origin === origin,
    );
    const before = alike.flatMap((one) => one.runs);
    return sizeOf(merged([...before, ...runs])) === sizeOf(before);
  };
  return (
    undo.removed.every((key) => first.removed.includes(key)) &&
    undo.classes.every((label) => first.classes.some((one) => isAlike(one, label))) &&
    undo.paints.every(wasOverwritten)
  );
}

/**
 * Ids do not count, since the server changes one that two tabs have given.
 * @param {LabelClass | undefined} first
 * @param {LabelClass | undefined} second
 */
function isAlike(first, second) {
  if (!(first && second)) return false;
  const { key, name, color } = first;
  return key === second.key && isSameName(name, second.name) && color === second.color;
}
