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

export async function post(path, body, options) {
  return (await send(path, body, options)).value;
}

/** A POST that gives the answer's `headers` beside its `value`. */
export function send(path, body, { headers, timeout } = {}) {
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json", ...headers },
    body: JSON.stringify(body),
  };
  return request(new URL(path, BASE), options, new AbortController(), timeout);
}

async function request(url, options, caller, timeout = TIMEOUT) {
  const own = new AbortController();
  const timer = setTimeout(() => own.abort(), timeout);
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
  return { value, headers: answer.headers, characters: text.length };
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
