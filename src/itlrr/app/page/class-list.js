/** The list of classes, and the dialog that renames, merges and deletes one. */

import { usualColor } from "./colors.js";
import { button, byId, counted, dialog, input, make, select, toast } from "./dom.js";

/** @import {Editor} from "./editor.js" */
/** @import {LabelClass} from "./labels.js" */
/** @import {Estimate, LiveMap} from "./live-map.js" */

/** The keys of the classes, in order. A letter goes with Shift. */
export const CLASS_KEYS = [..."1234567890ABCDEFGHIJKLMNOPQRSTUVWXYZ"];

/** @param {number} place In the list, from 0. */
export const keyOfClass = (place) => (CLASS_KEYS[place] ?? "").replace(/[A-Z]/, "⇧$&");

/**
 * @param {Editor} editor
 * @param {LiveMap} map
 */
export function showClasses(editor, map) {
  const { labels } = editor;
  /** @type {Map<string, ReturnType<typeof makeRow>>} Rows are kept, and with them the focus. */
  const rows = new Map();
  let lastChosen = "";

  function update() {
    for (const [key, { row }] of rows) {
      if (labels.classes.has(key)) continue;
      row.remove();
      rows.delete(key);
    }
    for (const [place, { key }] of labels.list.entries()) {
      const own = rows.get(key) ?? makeRow(editor, key);
      rows.set(key, own);
      own.update(place, map.fit.estimate);
      const present = byId("classes").children[place];
      if (present !== own.row) byId("classes").insertBefore(own.row, present ?? null);
    }
    const chosen = editor.current?.key ?? "";
    if (chosen !== lastChosen) rows.get(chosen)?.row.scrollIntoView({ block: "nearest" });
    lastChosen = chosen;
  }

  byId("add-class").onsubmit = (event) => {
    event.preventDefault();
    const box = input("new-name");
    // Enter in the empty box ends the list of names. Only the button adds a class without one.
    if (!box.value.trim() && document.activeElement === box) return byId("surface").focus();
    const same = labels.named(box.value);
    if (same) toast(`There is already a class named ${same.name}. It is now chosen.`);
    editor.choose(same ?? editor.addClass(box.value));
    box.value = "";
    // The next name would otherwise be typed into the image, whose letters are shortcuts.
    box.focus();
  };
  const { placeholder } = input("new-name");
  const prompt = (/** @type {string} */ text) => () =>
    input("new-name").setAttribute("placeholder", text);
  Object.assign(input("new-name"), {
    onfocus: prompt("Type a name, or Esc to leave"),
    onblur: prompt(placeholder),
  });
  editor.changed.on(update);
  map.changed.on(update);
  update();
}

/**
 * Only these fields change, whatever another tab has done to the others.
 * @param {Editor} editor
 * @param {string} key
 * @param {Partial<LabelClass>} fields
 */
function amend(editor, key, fields) {
  editor.make(() => {
    const label = editor.labels.classes.get(key);
    return label ? { classes: [{ ...label, ...fields }] } : {};
  });
}

/**
 * @param {Editor} editor
 * @param {string} key
 */
function makeRow(editor, key) {
  const label = () => /** @type {LabelClass} */ (editor.labels.known(key));
  const color = make("input", {
    type: "color",
    onchange: () => amend(editor, key, { color: color.value }),
  });
  const [name, count, digit] = [
    make("span", { className: "name" }),
    make("span", { className: "count" }),
    make("kbd"),
  ];
  const accuracy = make("span");
  const change = () => changeClass(editor, label());
  const choose = make(
    "button",
    { className: "choose", onclick: () => editor.choose(label()), ondblclick: change },
    digit,
    name,
    count,
    accuracy,
  );
  const more = make("button", { title: "Rename, merge or delete", onclick: change }, "…");
  let shownColor = "";
  return {
    row: make("li", {}, color, choose, more),
    /**
     * @param {number} place
     * @param {Estimate | null} estimate
     */
    update(place, estimate) {
      const own = label();
      // Setting it again would disturb a colour picker that is open.
      if (own.color !== shownColor) color.value = own.color;
      shownColor = own.color;
      color.ariaLabel = `Colour of ${own.name}`;
      more.ariaLabel = `Change ${own.name}`;
      Object.assign(name, { textContent: own.name, title: own.name });
      Object.assign(digit, { textContent: keyOfClass(place), hidden: !keyOfClass(place) });
      count.textContent = counted(editor.labels.count(key));
      Object.assign(accuracy, ownFigure(estimate, key));
      choose.ariaPressed = String(editor.current?.key === key);
    },
  };
}

/**
 * What a class's row shows of its accuracy. One figure must do, so it is the lower of the two.
 * @param {Estimate | null} estimate
 * @param {string} key
 */
function ownFigure(estimate, key) {
  if (estimate?.unvalidated.includes(key)) {
    const title = "Not validated: paint it yourself in two places";
    return { className: "figure unvalidated", textContent: "⚠\ufe0e", title };
  }
  const [users, producers] = [estimate?.users[key] ?? null, estimate?.producers[key] ?? null];
  if (producers === null) return { className: "figure", textContent: "", title: "" };
  const right =
    users === null ? "" : `${Math.floor(users)}% of what is mapped as it is right, and `;
  return {
    className: "figure",
    textContent: `${Math.floor(Math.min(users ?? 100, producers))}%`,
    title: `About ${right}${Math.floor(producers)}% of it is found.`,
  };
}

/**
 * @param {Editor} editor
 * @param {LabelClass} label
 */
export function changeClass(editor, label) {
  const { labels } = editor;
  const [box, name] = [dialog("class-dialog"), input("class-name")];
  const others = labels.list.filter(({ key }) => key !== label.key);
  /** @param {LabelClass[]} wanted */
  const exist = (...wanted) => {
    const gone = wanted.find(({ key }) => !labels.classes.has(key));
    if (gone) toast(`The class ${gone.name} has been removed elsewhere, so nothing was changed.`);
    return !gone;
  };
  name.value = label.name;
  name.oninput = () => {
    const taken = (labels.named(name.value) ?? label).key !== label.key;
    name.setCustomValidity(
      taken ? "Another class has this name. To join the two, merge them." : "",
    );
  };
  name.setCustomValidity("");
  select("merge-into").replaceChildren(...others.map((other) => new Option(other.name)));
  byId("merging").hidden = !others.length;
  byId("rename").onsubmit = (event) => {
    event.preventDefault();
    // A colour that the user picked stays.
    const isOurs = editor.scene.palette.includes(labels.known(label.key)?.color ?? "");
    const color = isOurs && usualColor(editor.scene, others, name.value);
    if (name.value.trim() && name.value !== label.name && exist(label))
      amend(editor, label.key, { name: name.value.trim(), ...(color && { color }) });
    box.close();
  };
  button("merge").onclick = () => {
    const into = others[select("merge-into").selectedIndex];
    if (exist(label, into)) {
      editor.make(() => ({ paints: labels.repainting(label.key, into), removed: [label.key] }));
      editor.choose(into);
    }
    box.close();
  };
  button("delete").onclick = () => {
    editor.make(() => ({ removed: [label.key] }));
    box.close();
  };
  box.showModal();
  name.select();
}
