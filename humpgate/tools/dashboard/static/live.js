// The page's copy of the server's board, and the verdict on whether it is still true.

import { duration } from "./format.js";

const POLL_MS = 200;
const GIVE_UP_MS = 5000;
// The gateway sends metrics twice a second.
const STALE_AFTER_S = 1.5;
const CUT_GONE_AFTER_S = 1.0;

const seconds = () => performance.now() / 1000;
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(GIVE_UP_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export async function loadSite() {
  for (;;) {
    const site = await ask("site").catch(pause);
    if (site) return site;
  }
}

export class Live {
  #entries = new Map();
  #since = 0;
  #askedAt = 0;
  #failed = false;
  about = null;
  chosen = null;
  results = [];

  get = (key) => this.#entries.get(key);
  state = (position) => this.get(`positions/${position}/state`);
  alarms = () => Object.values(this.get("alarms") ?? {});

  /** The server's clock. Counted from when we asked, so a slow answer makes its data look old. */
  #now = () => this.about.now + seconds() - this.#askedAt;

  /** The cuts in a position, carried forward from their last trace. While stale, they stand where they were. */
  cuts(position) {
    const stale = this.staleness() !== null;
    const now = stale ? this.about?.heard : this.#now();
    return (this.get(`cuts/${position}`) ?? [])
      .filter((cut) => now - cut.heard < CUT_GONE_AFTER_S)
      .map(({ points: [[x_m, speed_mps]], ...cut }) => ({
        ...cut,
        speed_mps,
        x_m: x_m + (stale ? 0 : speed_mps * (now - cut.heard)),
      }));
  }

  /** Why the picture is not live, or null if it is. */
  staleness() {
    const about = this.about;
    if (this.#failed || !about || seconds() - this.#askedAt > STALE_AFTER_S) {
      return "The dashboard's server does not answer.";
    }
    if (about.stale) return about.stale;
    return this.#now() - about.heard > STALE_AFTER_S ? "The gateway is silent." : null;
  }

  age() {
    return this.about?.heard ? duration(this.#now() - this.about.heard) : null;
  }

  async follow(site, changed) {
    let asked = null;
    for (;;) {
      // Only the chosen position's curves are sent, so a new choice needs everything anew.
      if (asked !== this.chosen) [asked, this.#since] = [this.chosen, 0];
      const askedAt = seconds();
      const query = new URLSearchParams({ since: this.#since, position: asked });
      const answer = await ask(`changes?${query}`).catch(() => null);
      this.#failed = answer === null;
      if (answer && answer.about.start !== site.start) return location.reload();
      if (answer) changed(this.#take(answer, askedAt));
      await pause();
    }
  }

  #take({ about, changes }, askedAt) {
    [this.about, this.#since, this.#askedAt] = [about, about.revision, askedAt];
    for (const [key, value] of Object.entries(changes)) this.#entries.set(key, value);
    const keys = Object.keys(changes);
    const isResult = (key) => key.startsWith("results/");
    if (keys.some(isResult)) {
      this.results = [...this.#entries.keys()]
        .filter(isResult)
        .map(this.get)
        .sort((a, b) => b.number - a.number);
    }
    return keys;
  }
}
