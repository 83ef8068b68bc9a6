// Active alarms, one card for each cause with its effects beneath it, in the server's order. Then the shelf.

import { button } from "./actions.js";
import { alarming, byId, html, quiet, show, unusual, withCommands } from "./dom.js";
import { someOf, timeOfDay } from "./format.js";
import { session } from "./session.js";

const MOST_LINES = 4;
const FLAGS = { high: alarming, medium: unusual, low: (words) => html("span", { class: "flag mild" }, `● ${words}`) };

const subject = (alarm) => alarm.subject || "whole site";

export function showAlarms(site, live) {
  const byName = new Map(live.alarms().map((alarm) => [alarm.id, alarm]));
  const find = (ids) => ids.map((id) => byName.get(id));
  const acts = site.actions && Boolean(session.name);
  const cards = (live.get("alarm-groups") ?? []).map(({ priority, causes, effects }) =>
    card(priority, find(causes), find(effects), acts),
  );
  const shelved = live.alarms().filter((alarm) => alarm.shelved_until);
  const none = quiet(live.staleness() ? "Not known." : "No active alarms.");
  show(byId("alarms"), cards, shelved.length > 0 && shelf(shelved, acts), !byName.size && none);
}

function causeLines(alarms) {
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
  return [alarms.slice(0, MOST_LINES).map(line), rest.length > 0 && html("li", {}, `also ${someOf(rest.map(subject))}`)];
}

/** A grave effect needs its own remedy at once. The others end with their cause. */
function effectLines(alarms) {
  return [...new Set(alarms.map((alarm) => alarm.kind))].map((kind) => {
    const same = alarms.filter((alarm) => alarm.kind === kind);
    const [{ cause, priority, remedy, detail }] = same;
    const words = ` at ${someOf(same.map(subject))}${same.length === 1 && detail ? ` (${detail})` : ""}. ${cause} `;
    return html("li", {}, "Effect: ", html("b", {}, kind), words, priority === "high" && withCommands(remedy));
  });
}

function card(priority, causes, effects, acts) {
  const [first] = causes;
  const ids = (alarms) => alarms.map((alarm) => alarm.id);
  const all = [...causes, ...effects];
  const unseen = all.filter((alarm) => !alarm.acknowledged);
  const mild = all.filter((alarm) => alarm.priority !== "high");
  return html(
    "article",
    { class: `alarm ${priority}${unseen.length ? "" : " acknowledged"}` },
    html("h3", {}, FLAGS[priority](priority.toUpperCase()), ` ${first.kind}: ${first.cause}`),
    html("ul", {}, causeLines(causes)),
    html("p", {}, first.consequence),
    html("p", {}, html("b", {}, "What to do: "), withCommands(first.remedy)),
    effects.length > 0 && html("ul", { class: "effects" }, effectLines(effects)),
    acts &&
      html(
        "footer",
        {},
        // Some remedies end with acknowledging, also an alarm that was acknowledged before.
        button(unseen.length ? "Acknowledge" : "Acknowledge again", "ack", { ids: ids(unseen.length ? unseen : all) }),
        mild.length > 0 && button("Shelve", "shelve", { ids: ids(mild) }),
      ),
  );
}

function shelf(alarms, acts) {
  const line = (alarm) =>
    html(
      "li",
      {},
      html("b", {}, alarm.id),
      ` until ${timeOfDay(alarm.shelved_until)} `,
      acts && button("Unshelve", "unshelve", { alarm: alarm.id }),
    );
  return html("article", { class: "alarm shelved" }, html("h3", {}, "Shelved"), html("ul", {}, alarms.map(line)));
}
