// The last cuts of the whole yard.

import { alarming, byId, quiet, show, table, unusual } from "./dom.js";
import { bareSpeed, fixed, signed, speedUnit, timeOfDay } from "./format.js";

const MOST_ROWS = 40;
export const LARGE_ERROR_MPS = 0.3;

export function errorCell(result) {
  if (result.outcome !== "exited") return alarming(result.outcome);
  const words = signed(bareSpeed(result.error_mps));
  return Math.abs(result.error_mps) > LARGE_ERROR_MPS ? unusual(words) : words;
}

export function showResults(site, live) {
  if (!live.results.length)
    return show(byId("results"), quiet("No cut has left since the dashboard started."));
  const unit = speedUnit();
  const columns = [
    ["Time", null, (row) => timeOfDay(row.exited_at)],
    ["Position", null, (row) => row.position],
    ["Cut", null, (row) => (row.commanded ? row.cut : `${row.cut} (watched)`)],
    ["Mass", "t", (row) => `${row.weighed ? "w " : ""}${fixed(row.mass_t)}`],
    ["Entry", unit, (row) => bareSpeed(row.entry_mps)],
    ["Target", unit, (row) => bareSpeed(row.target_mps)],
    ["Exit", unit, (row) => bareSpeed(row.exit_mps)],
    ["±", unit, (row) => bareSpeed(row.exit_sigma_mps)],
    ["Error", unit, errorCell],
  ];
  const rows = live.results.slice(0, MOST_ROWS);
  show(
    byId("results"),
    table(columns, rows, (row) => (row.position === live.chosen ? "chosen" : null)),
  );
}
