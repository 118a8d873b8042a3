/** The colour of a new class. */

/** @import {Scene} from "./api.js" */
/** @import {LabelClass} from "./labels.js" */

/**
 * The colour that people expect of a name such as "water", unless a class has it. It goes by the
 * last word that has one, as the commands do.
 * @param {Scene} scene
 * @param {LabelClass[]} classes
 * @param {string} name
 */
export function usualColor(scene, classes, name) {
  const usual = new Map(Object.entries(scene.usualColors));
  const words = name
    .normalize("NFKC")
    .toLowerCase()
    .split(/\P{L}+/u);
  if (words.some((word) => ["no", "non", "not", "free"].includes(word))) return undefined;
  const known = words.map((word) => usual.get(word) ?? usual.get(word.replace(/s$/, "")));
  const kinds = known.filter(Boolean);
  const color = new Set(kinds).size < 3 ? kinds.pop() : undefined;
  return classes.some((label) => label.color === color) ? undefined : color;
}

/**
 * The first that no class has, and that is not like a usual colour that one has.
 * @param {Scene} scene
 * @param {LabelClass[]} classes
 * @param {string[]} preferred Colours to try before the palette's.
 */
export function freeColor(scene, classes, preferred) {
  const taken = classes.map((label) => label.color);
  const near = taken.flatMap((color) => scene.nearColors[color] ?? []);
  const distinct = scene.palette.filter((_, k) => !near.includes(k));
  const colors = [...preferred, ...distinct, ...scene.palette];
  return colors.find((color) => !taken.includes(color)) ?? "#ffffff";
}
