// What went wrong without stopping anything: each kind's count and latest example.

import { KeyedList, el, setText } from "./dom.js";
import { timeText, whole, withPageTimes } from "./format.js";

export function problemList() {
  return new KeyedList(el("ul.problems"), (problem) => problem.kind, problemLine);
}

function problemLine() {
  const [count, latest] = [el("b"), el("span")];
  return {
    node: el("li", {}, count, " ", latest),
    update(problem) {
      setText(count, `${whole(problem.count)} × ${problem.kind.replaceAll("_", " ")}`);
      setText(latest, `Latest at ${timeText(problem.time)}: ${withPageTimes(problem.latest)}`);
    },
  };
}
