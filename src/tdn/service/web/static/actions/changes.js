// Sending a change so that it is made once, however often its answer is lost.

import { ApiError, send } from "../common/api.js";
import { showNotice } from "./notices.js";

const SERVER_ERROR = 500;

let unanswered = null; // The last change, while it is not known whether it was made.

export async function change(path, body) {
  const content = JSON.stringify([path, body]);
  const key = unanswered?.content === content ? unanswered.key : newKey();
  unanswered = { content, key };
  try {
    const { value, headers } = await send(path, body, { headers: { "Idempotency-Key": key } });
    if (unanswered?.key === key) unanswered = null;
    if (headers.has("Idempotent-Replayed")) {
      showNotice("✓ The earlier try had got through. The change was made once.");
    }
    return value;
  } catch (error) {
    if (error.status && error.status < SERVER_ERROR) throw error;
    const advice = "The change may or may not have been made. Try again: it is never made twice.";
    throw new ApiError(`${error.message} ${advice}`, error.status);
  }
}

/** `crypto.randomUUID` is missing on a page that is served without TLS. */
function newKey() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}
