// A form in front of the page. Updates never touch it, and a refusal is shown inside it.

import { button, el, setText } from "../common/dom.js";
import { withPageTimes } from "../common/format.js";
import { showNotice } from "./notices.js";

/**
 * `submit(dialog)` may throw, and the dialog then stays open with the reason. If it was closed
 * meanwhile, a notice gives the reason and the way back. `onCancel()` follows Cancel or Escape,
 * and `onClose()` comes once the dialog is done with.
 *
 * This gives `reopen(reason)`, which brings the dialog back as it was typed.
 */
export function openDialog({ title, content, confirm, submit, isWide = false, onCancel, onClose }) {
  const refusal = el("p.refusal", { role: "alert" });
  const go = el("button.primary", { type: "submit" }, confirm);
  const cancel = button("Cancel", giveUp);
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

  function reopen(reason = "") {
    setText(refusal, reason);
    document.body.append(dialog);
    dialog.showModal();
  }

  function giveUp(event) {
    event.preventDefault();
    dialog.close();
    if (!isBusy) onCancel?.();
  }

  function fail(error) {
    const message = withPageTimes(error.message);
    if (dialog.open) return setText(refusal, message);
    const action = { label: "Back to the form", run: () => reopen(message) };
    showNotice(`${title}: ${message}`, { isFailure: true, action, onDismiss: onClose });
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    setBusy(true);
    setText(refusal, "");
    try {
      await submit(dialog);
      if (dialog.open) dialog.close();
      else onClose?.();
    } catch (error) {
      fail(error);
    }
    setBusy(false);
  };
  dialog.oncancel = giveUp;
  dialog.onclose = () => {
    if (dialog.open) return; // It has been reopened since.
    dialog.remove();
    if (!isBusy) onClose?.();
  };
  reopen();
  return reopen;
}
