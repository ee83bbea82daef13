// Who is at the page. The service knows that only if it asks for a login.

import { el, field, setText } from "./dom.js";
import { offerZones } from "./zone.js";

let user; // Undefined until the service has said, and null without a login.
let typedName = "";

export async function learnUser(reader) {
  if (user !== undefined) return;
  const session = await reader.get("api/session");
  user = session.user;
  offerZones(session.timezone);
  setText(document.getElementById("user"), user ? `Signed in as ${user}` : "");
}

/** A field for the name, hidden if it is known. `values()` are for the body of a request. */
export function authorField() {
  const input = el("input", { value: typedName, autocomplete: "name" });
  input.oninput = () => (typedName = input.value);
  const node = field("Your name (optional)", input);
  node.hidden = Boolean(user);
  return { node, values: () => (user ? {} : { author: input.value.trim() }) };
}
