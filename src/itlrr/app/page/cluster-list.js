/** The list of clusters, from which one can be named to start a class. */

import { ask } from "./api.js";
import { byId, input, make, setText, swatch, toast } from "./dom.js";
import { CLUSTER } from "./labels.js";
import { addRun, sizeOf } from "./runs.js";

/** @import {Editor} from "./editor.js" */
/** @import {Overlay} from "./overlay.js" */

/**
 * @param {Overlay} overlay
 * @param {Editor} editor
 */
export function showClusters(overlay, editor) {
  let listed = -1;

  function update() {
    const { count, chosen } = overlay;
    byId("clusters").hidden = overlay.kind !== "clusters";
    byId("name-cluster").hidden = !chosen;
    input("cluster-name").placeholder = `Name cluster ${chosen}`;
    const hint = chosen ? "It labels a few typical pixels." : "Choose one to name it.";
    setText("cluster-hint", count ? hint : "Finding the clusters…");
    if (count !== listed) {
      listed = count;
      if (count) input("cluster-count").valueAsNumber = count;
      byId("cluster-list").replaceChildren(
        ...Array.from({ length: count }, (_, k) => entry(k + 1)),
      );
    }
    for (const [k, one] of [...byId("cluster-list").children].entries()) {
      one.ariaPressed = String(k + 1 === chosen);
    }
  }

  /** @param {number} cluster */
  function entry(cluster) {
    const onclick = () => {
      overlay.choose(cluster === overlay.chosen ? 0 : cluster);
      if (overlay.chosen) input("cluster-name").focus();
    };
    const color = swatch(editor.scene.palette[cluster - 1]);
    return make("button", { type: "button", onclick }, color, String(cluster));
  }

  /** @param {string} name */
  async function startClass(name) {
    const cluster = overlay.chosen;
    // Now, since the next cluster may be chosen before the answer comes.
    input("cluster-name").value = "";
    overlay.choose(0);
    byId("surface").focus();
    const { labels } = editor;
    const { place } = labels;
    const label = labels.named(name) ?? editor.addClass(name, [editor.scene.palette[cluster - 1]]);
    editor.choose(label);
    /** @type {number[]} */
    let runs = [];
    const plan =
      (/** @type {{pixels: number[]}} */ { pixels }) =>
      () => {
        runs = [];
        for (const pixel of pixels) if (!labels.planeOf(place).get(pixel)) addRun(runs, pixel);
        return runs;
      };
    const examples = ask("examples", {
      image: editor.scene.number,
      count: overlay.wanted,
      cluster,
    });
    await editor.paintLater(examples.then(plan), label, CLUSTER);
    editor.afterwards(() =>
      toast(
        runs.length
          ? `Labelled ${sizeOf(runs)} pixels as ${label.name}. These labels come from a cluster, so they train the map and do not test it.`
          : "The typical pixels of this cluster have labels already.",
      ),
    );
  }

  input("cluster-count").onchange = () => {
    const box = input("cluster-count");
    if (box.reportValidity()) overlay.show("clusters", box.value ? box.valueAsNumber : null);
  };
  byId("name-cluster").onsubmit = (event) => {
    event.preventDefault();
    startClass(input("cluster-name").value).catch((error) => toast(error.message));
  };
  overlay.changed.on(update);
}
