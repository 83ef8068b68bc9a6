// What an operator who has logged in can do. Buttons only name their action, so panels may redraw them freely.

import { ask, choice, field, numberField, tell } from "./dialog.js";
import { byId, html, show, unusual } from "./dom.js";
import { count } from "./format.js";
import { planTable } from "./plan.js";
import { session } from "./session.js";

const SHELF_MINUTES = [15, 60, 240, 480, 720];

const act = (name, fields = {}) => session.ask(`actions/${name}`, fields);
const say = (...words) => html("p", {}, words);
const hump = () => session.live.get("hump/state");
/** Who holds the yard, and why. On a site with no hump, each position tells. */
const heldWords = (position) => hump()?.held || session.live.state(position)?.held;
/** Whatever removes the reason for which a train stands may start it. */
const mayStart = () => hump()?.state === "stopped" && say(unusual("The train stands, and this may start it."));

export const button = (words, action, details = {}) =>
  html(
    "button",
    {
      type: "button",
      "data-action": action,
      "data-details": JSON.stringify(details),
      disabled: session.live.staleness() && !action.startsWith("log") ? "" : null,
    },
    words,
  );

export function showActions(site) {
  const { name } = session;
  show(byId("login"), site.actions && (name ? [`${name} `, button("Log out", "logOut")] : button("Log in", "logIn")));
  const { state, train } = hump() ?? {};
  const busy = state === "humping" || state === "stopped";
  const tracks = site.hump?.tracks.map((track) => track.name);
  const positions = site.positions.map((position) => position.name);
  show(
    byId("actions"),
    site.actions &&
      name && [
        heldWords(positions[0]) ? button("Resume", "resume", { position: positions[0] }) : button("Hold", "hold"),
        site.hump && [
          busy
            ? [button("Correct train", "load", { corrects: train }), button("End train", "end", { train })]
            : button("Load train", "load", { start_m: site.hump.start_m }),
          button("Weather", "weather"),
          button("Free length", "track", { tracks }),
          button("Block track", "block", { tracks }),
        ],
        site.faults && button("Inject a fault", "inject", { faults: site.faults, positions }),
      ],
  );
}

function confirmTrain({ ticket, train, cuts, account, warnings }, corrects) {
  const content = [
    html("h3", {}, "How the file was read"),
    account.map((words) => say(words)),
    warnings.map((words) => html("p", { class: "warning" }, `◆ ${words}`)),
    html("h3", {}, `The plan for ${count(cuts.length, "cut")}`),
    planTable(cuts),
  ];
  ask(
    corrects ? `Correct train ${train}? It goes on by this list.` : `Hump train ${train}? It starts at once.`,
    content,
    corrects ? "Correct the train" : "Start humping",
    () => act("start", { ticket }).then(() => `Train ${train} is ${corrects ? "corrected" : "listed"}.`),
  );
}

const ACTIONS = {
  logIn() {
    const name = field("Name", "name", { required: "", autocomplete: "username" });
    const secret = { type: "password", required: "", autocomplete: "current-password" };
    ask("Log in", [name, field("Password", "password", secret)], "Log in", (form) =>
      session.logIn(form.name, form.password),
    );
  },

  logOut: () => session.logOut(),

  async ack({ ids }) {
    const send = async () => {
      // One may have ended meanwhile, which must not keep the others unacknowledged.
      const outcomes = await Promise.allSettled(ids.map((alarm) => act("ack", { alarm })));
      const failure = outcomes.find((outcome) => outcome.reason);
      if (failure) throw failure.reason;
      return `${count(ids.length, "alarm")} acknowledged.`;
    };
    if (mayStart()) ask("Is the way clear?", [say(ids.join(", ")), mayStart()], "Acknowledge", send);
    else tell(await send());
  },

  shelve({ ids }) {
    const times = SHELF_MINUTES.map((minutes) => [minutes, minutes < 60 ? `${minutes} min` : `${minutes / 60} h`]);
    const content = [
      choice("Alarm", "alarm", ids.map((id) => [id, id])),
      choice("For", "minutes", times, 60),
      field("Reason", "reason", { required: "", maxlength: 200 }),
      say("It comes back by itself. A permit that it drops stays dropped."),
    ];
    ask("Shelve an alarm", content, "Shelve", (form) => act("shelve", form).then(() => `${form.alarm} is shelved.`));
  },

  unshelve: ({ alarm }) => act("shelve", { alarm, minutes: 0 }).then(() => tell(`${alarm} is off the shelf.`)),

  // Stopping asks nothing.
  hold: () => act("hold").then(() => tell("The hump is held.")),

  resume: ({ position }) =>
    ask("Resume the hump?", say(`It is ${heldWords(position)}. Cuts may come at once.`), "Resume", () =>
      act("resume").then(() => "The hold has ended."),
    ),

  load({ corrects, start_m }) {
    const file = field("Cut list, as CSV or xlsx", "file", { type: "file", required: "" });
    const place = numberField("Its leading coupler, m from the crest (negative before it)", "head_m", {
      value: start_m,
    });
    const content = [file, !corrects && place, say("Nothing changes until you have seen the plan.")];
    ask(corrects ? `Correct train ${corrects}` : "Load a train", content, "Show the plan", async (form) => {
      const query = { file: form.file.name, ...(corrects ? { corrects } : { head_m: form.head_m }) };
      confirmTrain(await session.ask("cut-list", form.file, query), corrects);
    });
  },

  end: ({ train }) =>
    ask(
      `End train ${train}?`,
      say("The cuts that have not separated are withdrawn. Those that roll are still braked."),
      "End the train",
      () => act("end", { train }).then(() => `Train ${train} is ended.`),
    ),

  weather() {
    const content = [
      numberField("Headwind, m/s (negative from behind)", "headwind_mps", { value: hump()?.headwind_mps }),
      numberField("Temperature, °C", "temperature_c", { value: hump()?.temperature_c }),
      mayStart(),
    ];
    ask("Weather", content, "Set", (form) => act("weather", form).then(() => "The weather is set."));
  },

  track({ tracks }) {
    const free = hump()?.free_lengths_m ?? {};
    const content = [
      choice("Track", "track", tracks.map((name) => [name, `${name} (now ${free[name] ?? "?"} m)`])),
      numberField("Free length, m", "free_length_m", { min: 0 }),
      mayStart(),
    ];
    ask("A track's free length", content, "Set", (form) =>
      act("track", form).then(() => `Track ${form.track} has ${form.free_length_m} m free.`),
    );
  },

  block({ tracks }) {
    const blocked = hump()?.blocked ?? [];
    const words = (name) => [name, blocked.includes(name) ? `Open track ${name}` : `Block track ${name}`];
    const content = [choice("Change", "track", tracks.map(words), blocked[0]), blocked.length > 0 && mayStart()];
    ask("Block a track, or open it", content, "Set", async ({ track }) => {
      await act("block", { track, blocked: !blocked.includes(track) });
      return `Track ${track} is ${blocked.includes(track) ? "open" : "blocked"}.`;
    });
  },

  inject({ faults, positions }) {
    const content = [
      choice("Fault", "fault", Object.entries(faults)),
      choice("Position", "position", positions.map((name) => [name, name]), session.live.chosen),
      numberField("Seconds", "seconds", { value: 30 }),
    ];
    ask("Inject a fault into the simulated yard", content, "Inject", (form) =>
      act("inject", { ...form, seconds: Number(form.seconds) }).then(() => `${faults[form.fault]}.`),
    );
  },
};

document.addEventListener("click", async ({ target }) => {
  const { action, details } = target.closest("[data-action]")?.dataset ?? {};
  try {
    if (action) await ACTIONS[action](JSON.parse(details));
  } catch (error) {
    tell(error.message, true);
  }
});
