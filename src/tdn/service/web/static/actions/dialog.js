// A form in front of the page. Updates never touch it, and a refusal is shown inside it.

import { button, el, setText } from "../common/dom.js";

/** `submit()` may throw, and the dialog then stays open with the reason. */
export function openDialog({ title, content, confirm, submit, isWide = false, onClose }) {
  const refusal = el("p.refusal", { role: "alert" });
  const go = el("button.primary", { type: "submit" }, confirm);
  const cancel = button("Cancel", () => dialog.close());
  const foot = el("div.dialog-foot", {}, refusal, el("div.buttons", {}, cancel, go));
  const form = el("form", {}, el("h2", {}, title), ...content, foot);
  const dialog = el(isWide ? "dialog.wide" : "dialog", { ariaLabel: title }, form);
  let isBusy = false;

  function setBusy(busy) {
    isBusy = busy;
    go.ariaDisabled = String(busy); // A disabled button would lose the focus.
    setText(go, busy ? "Working…" : confirm);
    setText(cancel, busy ? "Close" : "Cancel"); // What has been sent cannot be called back.
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    setBusy(true);
    setText(refusal, "");
    try {
      await submit(dialog);
      dialog.close();
    } catch (error) {
      setText(refusal, error.message);
    }
    setBusy(false);
  };
  dialog.onclose = () => {
    dialog.remove();
    onClose?.();
  };
  document.body.append(dialog);
  dialog.showModal();
}
