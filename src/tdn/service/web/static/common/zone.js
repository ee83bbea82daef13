// The zone in which times are shown and typed. A "wall" time is what its clocks show, read as UTC.

const CHOICE_KEY = "tdn.zone";
const DAY = 86_400_000;
const QUARTER_HOUR = 900_000; // Clocks are only ever changed on one.

let zone = "UTC";
let offsetFormat = null;
const offsets = new Map(); // By quarter of an hour. The browser is slow to work one out.

export function zoneName() {
  return zone;
}

export function wallTime(time) {
  if (zone === "UTC") return time;
  const quarter = Math.floor(time / QUARTER_HOUR);
  if (!offsets.has(quarter)) {
    const [, sign, hours, minutes] = /([+-])(\d\d):(\d\d)/.exec(offsetFormat.format(time)) ?? [];
    offsets.set(quarter, sign ? Number(`${sign}60000`) * (60 * hours + Number(minutes)) : 0);
  }
  return time + offsets.get(quarter);
}

/** There are two when the clocks go back, and none when they go forward. */
export function timesAt(wall) {
  const candidates = [wall - DAY, wall + DAY].map((near) => wall - (wallTime(near) - near));
  return [...new Set(candidates)].filter((time) => wallTime(time) === wall);
}

/** Take the zone that was last chosen, or else the plant's, and fill the switch in the header. */
export function offerZones(plantZone) {
  const browserZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = Object.entries({ plant: plantZone, utc: "UTC", browser: browserZone });
  const known = new Map(zones.filter(([, name]) => name && offsetFormatOf(name)));
  const stored = orNull(() => localStorage.getItem(CHOICE_KEY)); // A browser may forbid storage.
  const choice = known.has(stored) ? stored : [...known.keys()][0];
  zone = known.get(choice);
  offsetFormat = offsetFormatOf(zone);
  const option = ([kind, name]) => new Option(kind === "utc" ? name : `${name} (${kind})`, kind);
  const select = document.getElementById("zone");
  select.replaceChildren(...[...known].map(option));
  select.value = choice;
  select.onchange = () => {
    orNull(() => localStorage.setItem(CHOICE_KEY, select.value));
    location.reload(); // The address holds what is shown.
  };
}

/** Null for a zone that this browser does not know. */
function offsetFormatOf(timeZone) {
  return orNull(() => new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }));
}

function orNull(attempt) {
  try {
    return attempt();
  } catch {
    return null;
  }
}
