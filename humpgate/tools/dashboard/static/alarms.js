// Active alarms: those not yet acknowledged first, then the newest. Alarms of one kind share a card.

import { alarming, byId, html, quiet, show, unusual } from "./dom.js";
import { someOf, timeOfDay } from "./format.js";

const MOST_LINES = 4;

export function showAlarms(site, live) {
  const sorted = live
    .alarms()
    .sort((a, b) => a.acknowledged - b.acknowledged || b.time.localeCompare(a.time));
  const kinds = new Map();
  for (const alarm of sorted) kinds.set(alarm.kind, [...(kinds.get(alarm.kind) ?? []), alarm]);
  const none = quiet(live.staleness() ? "Not known." : "No active alarms.");
  show(byId("alarms"), kinds.size ? [...kinds.values()].map(card) : none);
}

const withCommands = (text) =>
  text.split("`").map((part, index) => (index % 2 ? html("code", {}, part) : part));

function card(alarms) {
  const [first] = alarms;
  const subject = (alarm) => alarm.subject || "whole site";
  const line = (alarm) =>
    html(
      "li",
      {},
      html("time", {}, timeOfDay(alarm.time)),
      " ",
      html("b", {}, subject(alarm)),
      ` ${alarm.detail}`,
      alarm.acknowledged && html("i", {}, " acknowledged"),
    );
  const rest = alarms.slice(MOST_LINES);
  return html(
    "article",
    { class: first.acknowledged ? "alarm acknowledged" : "alarm" },
    html("h3", {}, (first.acknowledged ? unusual : alarming)(first.kind), ` ${first.cause}`),
    html(
      "ul",
      {},
      alarms.slice(0, MOST_LINES).map(line),
      rest.length > 0 && html("li", {}, `also ${someOf(rest.map(subject))}`),
    ),
    html("p", {}, first.consequence),
    html("p", {}, html("b", {}, "What to do: "), withCommands(first.remedy)),
  );
}
