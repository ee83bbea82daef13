// From rows to what is drawn. `x(time)` gives a position in pixels.

export const GAP = 3; // Usual steps between two rows, beyond which no line joins them.

/**
 * Lists of rows, each to be joined by a line. A hole or a gap ends one.
 *
 * Of the rows in one column of pixels only the first, lowest, highest and last are kept. That draws
 * the same picture as all of them would, with every spike.
 */
export function strokes({ time, step }, values, x) {
  const found = [];
  let stroke = null;
  let column = null;

  function endColumn() {
    if (!column) return;
    const kept = new Set([column.first, column.lowest, column.highest, column.last]);
    stroke.push(...[...kept].sort((a, b) => a - b));
    column = null;
  }

  for (let row = 0; row < time.length; row++) {
    const isHole = Number.isNaN(values[row]);
    if (isHole || time[row] - time[row - 1] > GAP * step) {
      endColumn();
      stroke = null;
    }
    if (isHole) continue;
    if (!stroke) found.push((stroke = []));
    const pixel = Math.floor(x(time[row]));
    if (column?.pixel !== pixel) {
      endColumn();
      column = { pixel, first: row, lowest: row, highest: row, last: row };
    }
    if (values[row] < values[column.lowest]) column.lowest = row;
    if (values[row] > values[column.highest]) column.highest = row;
    column.last = row;
  }
  endColumn();
  return found;
}

/** Stretches of time in one state other than "ok". */
export function bands({ time, state, step }) {
  const found = [];
  for (let row = 0; row < time.length; row++) {
    if (state[row] === "ok") continue;
    const goesOn = state[row] === state[row - 1] && time[row] - time[row - 1] <= GAP * step;
    if (!goesOn) found.push({ state: state[row], start: time[row] - step / 2 });
    found.at(-1).end = time[row] + step / 2;
  }
  return found;
}
