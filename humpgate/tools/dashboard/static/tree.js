// Lays out the hump's routes: a row for each track, and every other step midway between its branches.

const BRANCH_M = 20;

export function layOut(hump) {
  const crest = { name: null, at_m: 0, below: new Map() };
  const routes = new Map();
  for (const track of hump.tracks) {
    const steps = [crest];
    for (const name of track.route) {
      const above = steps.at(-1);
      const isSwitch = Object.hasOwn(hump.switches_m, name);
      const at_m = (isSwitch ? hump.switches_m : hump.positions_m)[name];
      if (!above.below.has(name)) above.below.set(name, { name, isSwitch, at_m, above, below: new Map() });
      steps.push(above.below.get(name));
    }
    // Where a route ends in a switch, the track is a step of its own.
    const last = steps.at(-1);
    if (last.isSwitch) {
      steps.push({ isBranch: true, at_m: last.at_m + BRANCH_M, above: last, below: new Map() });
      last.below.set(track, steps.at(-1));
    }
    for (const step of steps) if (step.above?.isSwitch) step.lie = track.lies[step.above.name];
    steps.at(-1).track = track;
    routes.set(track.name, steps.slice(1));
  }
  const steps = [];
  let rows = 0;
  (function place(step) {
    const branches = [...step.below.values()];
    branches.forEach(place);
    step.row = branches.length ? (branches[0].row + branches.at(-1).row) / 2 : rows++;
    if (step !== crest) steps.push(step);
  })(crest);
  return { crest, steps, routes, rows };
}
