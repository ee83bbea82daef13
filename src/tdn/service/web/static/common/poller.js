// Asking again and again, one request at a time, and not while the tab is hidden.

import { ApiError, Reader } from "./api.js";
import { forget, noteFailure, noteSuccess } from "./contact.js";

// These are in milliseconds.
const SHORTEST_PAUSE = 1_500;
const LONGEST_PAUSE = 15_000;
const USUAL_PATIENCE = 8_000; // After that, an unanswered request counts as a failure.

const PAUSE_PER_WAIT = 4; // So one page takes at most a fifth of a busy service's time.
const CHARACTERS_PER_MILLISECOND = 300; // What a page may download, on average.

export class Poller {
  #reader = null; // Of the request that is on its way.
  #timer = null;
  #isRunning = false;

  /**
   * `work(reader)` asks through the reader, and shows the answers. Those of a minor poller hold no
   * asset's state, so they do not show that the page is up to date.
   */
  constructor(work, { patience = USUAL_PATIENCE, isMinor = false } = {}) {
    Object.assign(this, { work, patience, isMinor });
  }

  start() {
    this.#isRunning = true;
    document.addEventListener("visibilitychange", this.askNow);
    this.askNow();
  }

  stop() {
    this.#isRunning = false;
    document.removeEventListener("visibilitychange", this.askNow);
    this.askNow();
    forget(this);
  }

  /** An earlier request is called off, so its answer cannot overwrite a newer one. */
  askNow = () => {
    clearTimeout(this.#timer);
    this.#reader?.cancel();
    if (this.#isRunning && !document.hidden) this.#ask();
  };

  async #ask() {
    const reader = (this.#reader = new Reader());
    const began = performance.now();
    const complain = (reason) => reader.isCancelled || noteFailure(this, reason);
    const watch = setTimeout(complain, this.patience, "The service is not answering.");
    let pause = SHORTEST_PAUSE;
    try {
      await this.work(reader);
      if (!reader.isCancelled) noteSuccess(this);
      pause = pauseAfter(performance.now() - began, reader.characters);
    } catch (error) {
      complain(error.message);
      if (!(error instanceof ApiError || reader.isCancelled)) reportError(error);
    }
    clearTimeout(watch);
    if (!reader.isCancelled) this.#timer = setTimeout(this.askNow, pause);
  }
}

function pauseAfter(wait, characters) {
  const fair = Math.max(PAUSE_PER_WAIT * wait, characters / CHARACTERS_PER_MILLISECOND);
  return Math.min(Math.max(fair, SHORTEST_PAUSE), LONGEST_PAUSE);
}
