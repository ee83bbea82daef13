// A form whose answer is a proposed monitor. Leaving the preview leads back to the form.

import { el } from "../common/dom.js";
import { compare } from "./comparison.js";
import { openDialog } from "./dialog.js";
import { showNotice } from "./notices.js";

/** `ask()` gives the proposal. */
export function propose(asset, done, { title, content, ask }) {
  const assurance = el("p.note", {}, "Nothing changes until you have compared and confirmed.");
  const reopen = openDialog({
    title,
    content: [...content, assurance],
    confirm: "Preview",
    async submit(dialog) {
      const proposal = await ask();
      const run = () => compare(asset, proposal, done, reopen);
      if (dialog.open) {
        dialog.close();
        run();
      } else {
        const action = { label: "Compare", run };
        showNotice(`${title}: the preview for ${asset.name} is ready.`, { action });
      }
    },
  });
}
