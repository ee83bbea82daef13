// The log as a file for a spreadsheet.

import { el } from "../common/dom.js";

const BYTE_ORDER_MARK = "\ufeff"; // Without it, Excel misreads °C.
const FORMULA = /^\s*[=+\-@]|^[\t\r\n]/;

const COLUMNS = {
  time: (entry) => entry.time,
  end: (entry) => entry.end,
  asset: (entry) => entry.asset,
  kind: (entry) => entry.kind,
  reason: (entry) => entry.reason,
  severity: (entry) => entry.severity,
  tag: (entry) => entry.tag,
  text: (entry) => entry.text,
  held: (entry) => entry.held,
  acknowledged_at: (entry) => entry.acknowledgements[0]?.time,
  acknowledged_by: (entry) => linesOf(entry, "author"),
  comments: (entry) => linesOf(entry, "comment"),
};

export function downloadCsv(entries) {
  const rows = entries.map((entry) => Object.values(COLUMNS).map((of) => cell(of(entry))));
  const lines = [Object.keys(COLUMNS), ...rows].map((row) => `${row.join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, ...lines], { type: "text/csv" }));
  el("a", { href, download: "tdn-log.csv" }).click();
  URL.revokeObjectURL(href);
}

function linesOf({ acknowledgements }, key) {
  return [...new Set(acknowledgements.map((said) => said[key]).filter(Boolean))].join("\n");
}

/** An apostrophe keeps a spreadsheet from running what looks like a formula. */
function cell(value) {
  const text = String(value ?? "");
  return `"${FORMULA.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}
