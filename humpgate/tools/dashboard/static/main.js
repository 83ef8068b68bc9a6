// Wires the panels to the live data and to the operator's two choices: a position, and the unit of speed.

import { showActions } from "./actions.js";
import { showAlarms } from "./alarms.js";
import { showCurve } from "./curve.js";
import { byId, html, set, show } from "./dom.js";
import { showErrors } from "./errors.js";
import { SPEED_UNITS, chooseSpeedUnit, clock, speedUnit } from "./format.js";
import { showHealth, showSummary } from "./health.js";
import { showLearned } from "./learned.js";
import { Live, loadSite } from "./live.js";
import { showPlan } from "./plan.js";
import { showResults } from "./results.js";
import { session } from "./session.js";
import { showVerdict } from "./verdict.js";
import { Yard } from "./yard.js";

const TICK_MS = 80;

const site = await loadSite();
const live = new Live();
const yard = new Yard(site, live, (position) => choose({ position }));
const unitButtons = Object.keys(SPEED_UNITS).map((unit) => html("button", { type: "button" }, unit));

// Each panel is drawn again when an entry whose key begins like one of these has changed.
const PANELS = [
  [showVerdict, ["verdict"]],
  [showActions, ["hump/", "positions/"]],
  [showAlarms, ["alarm"]],
  [showLearned, ["positions/"]],
  [showHealth, ["status", "metrics", "positions/"]],
  [showSummary, ["status", "metrics", "positions/", "alarm"]],
  [() => yard.showStates(), ["positions/", "alarms", "results/", "hump/", "locomotive"]],
  [showCurve, ["curves/"]],
  [showErrors, ["results/"]],
  [showResults, ["results/"]],
  [showPlan, ["hump/"]],
];

/** Without keys, draws every panel. A panel that fails must not freeze the others. */
function draw(keys) {
  for (const [panel, prefixes] of PANELS) {
    if (keys && !keys.some((key) => prefixes.some((prefix) => key.startsWith(prefix)))) continue;
    try {
      panel(site, live);
    } catch (error) {
      reportError(error);
    }
  }
}

// The choices live in the address, so that a bookmark or a wall display keeps them.
function choose(choices) {
  history.replaceState(
    null,
    "",
    `#${new URLSearchParams({ position: live.chosen, unit: speedUnit(), ...choices })}`,
  );
  followChoices();
}

function followChoices() {
  const choices = new URLSearchParams(location.hash.slice(1));
  live.chosen = (
    site.positions.find(({ name }) => name === choices.get("position")) ?? site.positions[0]
  ).name;
  chooseSpeedUnit(choices.get("unit"));
  for (const button of unitButtons) set(button, { "aria-pressed": button.textContent === speedUnit() });
  draw();
}

let lastReason;

function tick() {
  const reason = live.staleness();
  const age = live.age();
  document.body.classList.toggle("stale", reason !== null);
  show(
    byId("stale"),
    reason && [html("b", {}, "◆ STALE"), ` ${reason}`, age && ` What you see is ${age} old.`],
  );
  if (reason !== lastReason) {
    lastReason = reason;
    document.title = `${reason ? "STALE · " : ""}${site.name} · humpgate`;
    draw();
  }
  show(byId("clock"), clock());
  yard.showCuts();
}

show(byId("site"), site.name);
show(byId("units"), unitButtons);
for (const button of unitButtons)
  button.addEventListener("click", () => choose({ unit: button.textContent }));
addEventListener("hashchange", followChoices);
// A hidden tab's timers slow down, so it is judged again before it is seen.
document.addEventListener("visibilitychange", tick);
const resized = new ResizeObserver(() => draw());
for (const id of ["curve", "errors", "yard"]) resized.observe(byId(id));
session.begin(live, () => draw());
followChoices();
setInterval(tick, TICK_MS);
live.follow(site, draw);
