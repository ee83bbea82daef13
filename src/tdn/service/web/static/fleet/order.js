// Which assets are listed, and which come first.

import { SEVERITIES, STATUSES } from "../common/status.js";

const RANKS = Object.keys(STATUSES);
const LEVELS = [...Object.keys(SEVERITIES), null];
const PRESSING = ["alarm", "acknowledged", "no_data"];

/** By severity, then by state, and then those with marks. */
export function worstFirst(a, b) {
  const byState = RANKS.indexOf(a.status) - RANKS.indexOf(b.status);
  return level(a) - level(b) || byState || Math.sign(b.marks.length) - Math.sign(a.marks.length);
}

/** What needs a look, but has no standing message, goes with the advisories. */
function level({ severity, status, unseen }) {
  return LEVELS.indexOf(severity ?? (PRESSING.includes(status) || unseen ? "advisory" : null));
}

/** `kind` is a status or a mark. An asset in alarm may also have no data, or be learning. */
export function isOfKind(asset, kind) {
  if (kind === "no_data") return asset.state === kind;
  if (kind === "learning") return Boolean(asset.learning);
  return asset.status === kind || asset.marks.some((mark) => mark.kind === kind);
}

/** The asset of that very name comes first, then those whose names have the words, then others. */
export function matching(assets, typed) {
  const words = typed.toLowerCase().split(/\s+/).filter(Boolean);
  if (!words.length) return assets;
  const groups = [[], [], []];
  for (const asset of assets) groups[closeness(asset, words)]?.push(asset);
  return groups.flat();
}

function closeness(asset, words) {
  const [name, phrase] = [asset.name.toLowerCase(), words.join(" ")];
  if (name.split(/[\s_-]+/).join(" ") === phrase || name === phrase) return 0;
  if (words.every((word) => name.includes(word))) return 1;
  const labels = `${name} ${asset.source.toLowerCase()}`;
  const told = [asset.event?.sentence, ...asset.marks.map((x) => x.text)].join(" ").toLowerCase();
  // Every sentence is full of dates and sizes, so a bare number counts there only in its phrase.
  const has = (word) => labels.includes(word) || (/\p{L}/u.test(word) && told.includes(word));
  return told.includes(phrase) || words.every(has) ? 2 : null;
}
