// What the chosen position has learned about its equipment.

import { byId, html, show } from "./dom.js";

export function showLearned(site, live) {
  const findings = live.get(`positions/${live.chosen}/learned`)?.findings ?? [];
  byId("learned-panel").hidden = !findings.length;
  show(byId("learned-note"), live.chosen);
  const items = findings.map((words) => html("li", {}, words));
  show(byId("learned"), html("ul", {}, items));
}
