// Saying that somebody has looked at an asset's alarms that ended unseen.

import { openDialog } from "../actions/dialog.js";
import { assetPath, post } from "../common/api.js";
import { el, field } from "../common/dom.js";
import { authorField } from "../common/session.js";
import { unseenText } from "../fleet/marks.js";

/** An alarm that ends while the dialog is open stays unseen. */
export function markSeen({ name, unseen }, done) {
  const comment = el("textarea", { rows: 3 });
  const author = authorField();
  openDialog({
    title: `Mark the ended alarms of ${name} as seen`,
    content: [el("p.sentence", {}, unseenText(unseen)), field("Comment", comment), author.node],
    confirm: "Mark as seen",
    async submit() {
      const body = { through: unseen.through, comment: comment.value.trim(), ...author.values() };
      done(await post(assetPath(name, "/seen"), body));
    },
  });
}
