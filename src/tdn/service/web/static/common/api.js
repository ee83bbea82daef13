// Requests to the service. Paths are relative to the page, so a proxy may add a prefix.

const TIMEOUT = 120_000; // Milliseconds. A proposal on a long period takes a while.
const BASE = location.origin + location.pathname; // Without a password, which fetch would refuse.

export class ApiError extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

export function assetPath(name, rest = "") {
  return `api/assets/${encodeURIComponent(name)}${rest}`;
}

/** Requests that can be called off together, and whose answers' size is added up. */
export class Reader {
  characters = 0;
  #controller = new AbortController();

  get isCancelled() {
    return this.#controller.signal.aborted;
  }

  cancel() {
    this.#controller.abort();
  }

  async get(path, query = {}) {
    const url = new URL(path, BASE);
    url.search = new URLSearchParams(query);
    const { value, characters } = await request(url, {}, this.#controller);
    this.#controller.signal.throwIfAborted();
    this.characters += characters;
    return value;
  }
}

export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return (await request(new URL(path, BASE), options, new AbortController())).value;
}

async function request(url, options, caller) {
  const own = new AbortController();
  const timer = setTimeout(() => own.abort(), TIMEOUT);
  caller.signal.addEventListener("abort", () => own.abort());
  let answer, text;
  try {
    answer = await fetch(url, { ...options, cache: "no-store", signal: own.signal });
    text = await answer.text();
  } catch {
    throw new ApiError("The service cannot be reached.");
  } finally {
    clearTimeout(timer);
  }
  const value = parsed(text);
  if (!answer.ok || value === undefined) {
    const unexplained = `The answer was not the service's own (HTTP ${answer.status}).`;
    throw new ApiError(value?.error ?? unexplained, answer.status);
  }
  return { value, characters: text.length };
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
