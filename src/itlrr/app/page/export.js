/** The dialog that takes the map, the labels, the model, the report or a table away. */

import { ask } from "./api.js";
import { button, byId, dialog, input, make, select, setText } from "./dom.js";
import { oneAtATime } from "./tasks.js";

/** @import {Project} from "./project.js" */
/** @import {Sync} from "./sync.js" */

/**
 * @param {Project} project
 * @param {Sync} sync
 */
export function showExport(project, sync) {
  const { scene, isSingle } = project;
  byId("export-all").hidden = isSingle;
  if (!isSingle) {
    setText("command-title", "The same, from the saved labels");
    setText("copy", "Copy the commands");
    const ofKind = (/** @type {string} */ kind) =>
      byId("export-dialog").querySelectorAll(`[data-kind="${kind}"]`);
    ofKind("map")[0].classList.remove("main");
    byId("export-shared").append(...ofKind("labels"), ...ofKind("model"));
  }
  const kinds = [...byId("export-dialog").querySelectorAll("button")].filter(
    (one) => one.dataset.kind,
  );
  const formats = Object.entries(scene.formats);
  select("format").append(
    ...formats.map(([suffix, name]) => new Option(`${name} (${suffix})`, suffix)),
  );
  let cancel = false;
  let wasReady = false;

  const request = (kind = "map") => ({
    kind,
    image: scene.number,
    other: project.wantsChange || kind === "change" ? project.partner : null,
    objects: input("all-objects").checked,
    format: select("format").value,
    minConfidence: Math.min(Math.max(input("min-confidence").valueAsNumber || 0, 0), 100) / 100,
    minArea: input("min-area").value,
    unknown: input("export-unknown").checked,
    background: select("background").value,
    leastObject: input("least-object").value,
    split: input("split").checked,
    table: select("table-format").value,
  });

  const showCommand = oneAtATime(
    async () => {
      await sync.saved().catch(() => {});
      const { command } = await ask("command", request());
      setText(
        "command",
        command ??
          `Not all of the inputs are files. In Python, give ${isSingle ? `itlrr.classify the same ones, with the labels ${scene.file}` : "itlrr.Project the same ones."}`,
      );
      button("copy").hidden = !command;
    },
    (error) => setText("command", error.message),
  );

  /** @param {boolean} busy */
  function setBusy(busy) {
    for (const kind of kinds)
      kind.disabled = busy || (kind.dataset.kind === "model" && !scene.hasModel);
    button("cancel-export").hidden = !busy;
    cancel = false;
  }

  /** @param {string | undefined} kind */
  async function run(kind) {
    setText("export-status", "Exporting…");
    await sync.saved();
    const { id } = await ask("export", request(kind));
    let state = await ask("wait", { id, cancel });
    while (!state.done) {
      const [stage, done, total] = state.progress;
      setText("export-status", done < total ? `${stage}: ${done} of ${total}` : "Exporting…");
      state = await ask("wait", { id, cancel });
    }
    if (state.error) throw new Error(state.error);
    const link = make("a", { href: `download/${id}`, download: state.name }, state.name);
    const unpack = state.name.endsWith(".zip") ? "Unpack it, and keep its files together." : "";
    byId("export-status").replaceChildren(
      "Downloaded ",
      link,
      [".", unpack, ...state.notes].join(" "),
    );
    link.click();
  }

  for (const kind of kinds) {
    kind.onclick = async () => {
      setBusy(true);
      await run(kind.dataset.kind).catch((error) => setText("export-status", error.message));
      setBusy(false);
      kind.focus();
    };
  }
  button("cancel-export").onclick = () => {
    cancel = true;
  };
  byId("export-dialog").oninput = showCommand;
  button("copy").onclick = async () => {
    getSelection()?.selectAllChildren(byId("command"));
    try {
      await navigator.clipboard.writeText(byId("command").textContent ?? "");
      setText("export-status", "Copied the command.");
    } catch {
      setText("export-status", "The browser does not let this page copy. Press Ctrl+C.");
    }
  };
  button("open-export").onclick = () => {
    input("export-unknown").checked = input("leave-unknown").checked;
    const wasChosen = select("background").value;
    listBackgrounds(sync.labels.list.map(({ name }) => name));
    if (select("background").value && !wasChosen) input("all-objects").checked = true;
    setText("export-image", `Of ${scene.name}`);
    button("export-change").hidden = project.partner === null;
    button("export-change").title = `Between it and ${scene.names[project.partner ?? 0]}`;
    dialog("export-dialog").showModal();
    showCommand();
  };
  // The size of the tiles is known only once the features are.
  sync.changed.on(() => {
    if (sync.status.ready && !wasReady) showCommand();
    wasReady = sync.status.ready;
  });
  setBusy(false);
}

/**
 * The last choice stays. Before any, a class with a name such as "tray" is chosen.
 * @param {string[]} names
 */
function listBackgrounds(names) {
  const list = select("background");
  const usual = names.find((name) => /^(background|tray|belt|plate|table|paper)$/i.test(name));
  const chosen = names.includes(list.value) ? list.value : (usual ?? "");
  list.replaceChildren(new Option("None", ""), ...names.map((name) => new Option(name, name)));
  list.value = chosen;
}
