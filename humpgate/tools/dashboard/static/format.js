// Numbers and times as the operator reads them.

export const SPEED_UNITS = { "m/s": { factor: 1, digits: 2 }, "km/h": { factor: 3.6, digits: 1 } };
export const NOTHING = "–";

let unit = "m/s";

export const speedUnit = () => unit;

export function chooseSpeedUnit(name) {
  if (Object.hasOwn(SPEED_UNITS, name)) unit = name;
}

export const inUnit = (mps) => mps * SPEED_UNITS[unit].factor;

export function fixed(value, digits = 0) {
  if (value === null || value === undefined) return NOTHING;
  return value
    .toFixed(digits)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

export const signed = (text) => (text.startsWith("−") || Number(text) === 0 ? text : `+${text}`);

/** Without the unit, for a column that has it in its heading. */
export const bareSpeed = (mps, moreDigits = 0) =>
  mps === null || mps === undefined ? NOTHING : fixed(inUnit(mps), SPEED_UNITS[unit].digits + moreDigits);

export const speed = (mps, moreDigits = 0) => `${bareSpeed(mps, moreDigits)} ${unit}`;

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return `${Math.floor(seconds / 3600)} h`;
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

const MOST_NAMES = 8;

export const someOf = (names) =>
  names.slice(0, MOST_NAMES).join(", ") +
  (names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "");

export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

const TIME = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const TIME_AND_ZONE = new Intl.DateTimeFormat("en-GB", { timeStyle: "long" });
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

export const clock = () => TIME_AND_ZONE.format(new Date());

export function timeOfDay(text) {
  const moment = new Date(text);
  if (Number.isNaN(moment.getTime())) return NOTHING;
  const today = moment.toDateString() === new Date().toDateString();
  return today ? TIME.format(moment) : `${DAY.format(moment)} ${TIME.format(moment)}`;
}
