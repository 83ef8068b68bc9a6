// The first thing on the page: may I hump, and if not, why not and what do I do?

import { byId, html, set, show, withCommands } from "./dom.js";
import { someOf } from "./format.js";

const SIGNS = { yes: "✓", partly: "◆", no: "▲", unknown: "◆" };
const STALE = {
  answer: "unknown",
  headline: "Not known",
  reasons: [
    {
      why: "This page is not live.",
      remedy: "Go by the control desk. Check the gateway's service, then the broker and the network.",
      positions: [],
    },
  ],
};

export function showVerdict(site, live) {
  const { answer, headline, reasons } = (!live.staleness() && live.get("verdict")) || STALE;
  const where = (positions) =>
    positions.length > 1 && positions.length === site.positions.length ? "Every position" : someOf(positions);
  const item = ({ why, remedy, positions }) =>
    html(
      "li",
      {},
      positions.length > 0 && html("b", {}, `${where(positions)}: `),
      why,
      html("b", {}, " What to do: "),
      withCommands(remedy),
    );
  set(byId("verdict"), { class: answer });
  show(byId("verdict"), html("strong", {}, `${SIGNS[answer]} ${headline}`), html("ul", {}, reasons.map(item)));
}
