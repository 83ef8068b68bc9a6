// The gateway at a glance in the header, and its links, sensors and delays in their panel.

import { alarming, byId, figure, html, quiet, show, unusual } from "./dom.js";
import { count, duration, fixed, someOf } from "./format.js";

const LINK_NAMES = { mqtt: "Broker", plcs: "PLC", modbus: "Modbus" };
const SENSORS = [
  ["DS-2 units", "ds2_fresh"],
  ["Radars", "radar_fresh"],
  ["Weighers", "weigher_fresh"],
];

export function showSummary(site, live) {
  if (live.staleness())
    return show(byId("summary"), html("dl", { class: "figures" }, figure("Gateway", unusual("not known"))));
  const { state, role, standby } = live.get("metrics");
  const permits = site.positions.filter(({ name }) => live.state(name)?.permit).length;
  const permitWords = `${permits} of ${site.positions.length}`;
  const alarms = live.alarms().filter((alarm) => !alarm.shelved_until);
  const causes = live.get("alarm-groups")?.length ?? 0;
  const flag = alarms.every((alarm) => alarm.acknowledged) ? unusual : alarming;
  show(
    byId("summary"),
    html(
      "dl",
      { class: "figures" },
      figure("Gateway", state === "online" ? state : unusual(state)),
      figure("Role", role === "commanding" ? role : unusual(role)),
      figure("Standby", standby === "catching-up" ? unusual(standby) : standby),
      figure("Permits", permits === site.positions.length ? permitWords : alarming(permitWords)),
      figure("Alarms", causes ? flag(`${causes} active`) : "none"),
    ),
  );
}

export function showHealth(site, live) {
  const metrics = live.get("metrics");
  if (!metrics) return show(byId("health"), quiet("Not known."));
  const stale = live.staleness() !== null;
  const links = Object.entries(live.get("status")?.links ?? {}).map(([key, link]) => {
    const [table, name = ""] = key.split(".");
    return {
      name: `${LINK_NAMES[table] ?? table} ${name}`,
      good: link.up,
      words: link.up ? "up" : "down",
      detail: link.detail,
    };
  });
  const items = [...links, ...SENSORS.flatMap(([name, field]) => sensors(site, live, name, field))];
  items.sort((a, b) => a.good - b.good);
  const item = ({ name, good, words, detail }) =>
    html(
      "li",
      { class: good || stale ? null : "bad" },
      html("span", {}, name),
      stale ? html("b", {}, "?") : good ? html("b", {}, words) : [alarming(words), html("small", {}, detail)],
    );
  const { ignored } = live.about;
  show(
    byId("health"),
    html("ul", { class: "links" }, items.map(item)),
    html(
      "dl",
      { class: "figures" },
      figure("Latency p99", `${fixed(metrics.latency.p99_ms, 1)} ms`),
      figure("Loop lag p99", `${fixed(metrics.loop_lag.p99_ms, 1)} ms`),
      figure("Load", `${fixed(100 * metrics.load)} %`),
      figure("Running for", duration(metrics.uptime_s)),
    ),
    ignored > 0 && quiet(`${count(ignored, "message")} ignored: malformed, or for another site file.`),
  );
}

function sensors(site, live, name, field) {
  const fitted = site.positions.filter((position) => typeof live.state(position.name)?.[field] === "boolean");
  const silent = fitted.map((position) => position.name).filter((position) => !live.state(position)[field]);
  if (!fitted.length) return [];
  const words = silent.length ? `${silent.length} of ${fitted.length} silent` : `${fitted.length} fresh`;
  return [{ name, good: !silent.length, words, detail: someOf(silent) }];
}
