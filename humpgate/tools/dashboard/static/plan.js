// The train's plan, on a hump site.

import { alarming, byId, quiet, show, table } from "./dom.js";
import { NOTHING, bareSpeed, count, fixed, speedUnit } from "./format.js";

const AMPLE_S = 99;

function margin(seconds) {
  if (seconds === null) return NOTHING;
  if (seconds > AMPLE_S) return `> ${AMPLE_S}`;
  return seconds < 0 ? alarming(fixed(seconds, 1)) : fixed(seconds, 1);
}

export function showPlan(site, live) {
  byId("plan-panel").hidden = !site.hump;
  const plan = live.get("hump/plan");
  const cuts = plan?.cuts ?? [];
  const ahead = cuts.filter((cut) => cut.status !== "done");
  show(
    byId("plan-note"),
    plan?.train && `“${plan.train}” · ${cuts.length - ahead.length} of ${count(cuts.length, "cut")} done`,
  );
  if (!ahead.length)
    return show(byId("plan"), quiet(cuts.length ? "Every cut is on its track." : "No train is listed."));
  show(byId("plan"), planTable(ahead));
}

export function planTable(cuts) {
  const unit = speedUnit();
  const columns = [
    ["Cut", null, (cut) => `${cut.status === "rolling" ? "▸ " : ""}${cut.cut}`],
    ["Track", null, (cut) => cut.track],
    ["Mass", "t", (cut) => fixed(cut.mass_t)],
    ["Hump", unit, (cut) => bareSpeed(cut.humping_mps)],
    [
      "Targets",
      unit,
      (cut) =>
        Object.values(cut.targets_mps)
          .map((mps) => bareSpeed(mps))
          .join(" › "),
    ],
    ["Margin", "s", (cut) => margin(cut.margin_s)],
    ["Limit", null, (cut) => cut.limit ?? NOTHING],
  ];
  return table(columns, cuts, (cut) => (cut.status === "rolling" ? "chosen" : null));
}
