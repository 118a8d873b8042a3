/** The controls for images of the same ground: flicking between two, and the card of their change. */

import { button, byId, make, select, setText, swatch } from "./dom.js";

/** @import {Overlay} from "./overlay.js" */
/** @import {Project} from "./project.js" */

/**
 * @param {Project} project
 * @param {Overlay} overlay
 */
export function showDates(project, overlay) {
  const { names } = project.scene;
  const choice = new Option("Change", "change");
  let [listedDates, listedChange] = ["", ""];

  function update() {
    const { dates, partner, change, pair } = project;
    button("flick").hidden = partner === null;
    // Without georeferencing, it may be any scan of the same size.
    setText("flick-text", project.scene.transform ? "Other date" : "Other image");
    button("flick").title = `Show ${names[partner ?? 0]} in this view (D)`;
    if (partner !== null && !choice.isConnected) select("overlay").add(choice, 1);
    if (partner === null) choice.remove();
    if (partner === null && overlay.kind === "change") overlay.show("");
    const isShown = overlay.kind === "change";
    if (isShown !== project.wantsChange) {
      project.wantsChange = isShown;
      project.poll();
    }
    Object.assign(byId("change"), { hidden: !isShown, ariaBusy: String(!change?.isCurrent) });
    if (listedDates !== `${dates} ${partner}`) {
      listedDates = `${dates} ${partner}`;
      select("partner").replaceChildren(...dates.map((k) => new Option(names[k], String(k))));
      select("partner").value = String(partner);
    }
    setText("change-title", `From ${names[pair[0]]} to ${names[pair[1]]}`);
    const [stage, done, total] = project.progress;
    const doing =
      done < total && total > 1 ? `${stage}: ${done} of ${total}` : "Comparing the dates…";
    const waiting = change ? `. ${doing}` : doing;
    setText("change-text", (change?.text ?? "") + (change?.isCurrent ? "" : waiting));
    if (listedChange === String(change?.serial)) return;
    listedChange = String(change?.serial);
    const rows = (change?.kinds ?? []).map(({ name, color, area }) =>
      make("li", {}, swatch(color), make("span", { className: "name", title: name }, name), area),
    );
    byId("change-list").replaceChildren(...rows);
  }

  button("flick").onclick = () => project.flick();
  select("partner").onchange = () => project.compareWith(Number(select("partner").value));
  project.changed.on(update);
  overlay.changed.on(update);
  update();
}
