// The page's addresses: `#/PATH?QUERY`. The query holds a view's filters.

/** Empty values are left out. */
export function addressOf(path, values) {
  const query = String(new URLSearchParams(Object.entries(values).filter(([, value]) => value)));
  return `#/${path}${query && `?${query}`}`;
}

export function readAddress() {
  const [, path, query] = /^#?\/?([^?]*)(.*)$/.exec(location.hash);
  return { path: decoded(path), query: new URLSearchParams(query) };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // It was typed with a bare %.
  }
}
