// What came of a request whose dialog has gone. It stays, on every view, until it is dismissed.

import { button, el } from "../common/dom.js";

const notices = el("ul.outcomes");

/** `action` has the `label` of a button, and the function to `run`. */
export function showNotice(text, { isFailure = false, action, onDismiss } = {}) {
  const closing = (run) => () => {
    node.remove();
    run?.();
  };
  const buttons = el("span.buttons", {}, button("Dismiss", closing(onDismiss)));
  if (action) buttons.prepend(button(action.label, closing(action.run), ".primary"));
  const words = el("span", { role: isFailure ? "alert" : "status" }, text);
  const node = el(isFailure ? "li.spread.refusal" : "li.spread.changed", {}, words, buttons);
  notices.append(node);
  document.body.append(notices);
}
