// Making and updating elements. Strings only ever become text, never markup.

/** `kind` is a tag with classes, as in "p.note". */
export function el(kind, properties = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = Object.assign(document.createElement(tag), properties);
  if (classes.length) node.classList.add(...classes);
  node.append(...children);
  return node;
}

export function button(label, onclick, classes = "") {
  return el(`button${classes}`, { type: "button", onclick }, label);
}

export function field(label, input) {
  return el("label.field", {}, el("span", {}, label), input);
}

/** Text that has not changed is left alone, so it stays selected. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Children that keep their elements, and so their focus, from one update to the next. */
export class KeyedList {
  #parts = new Map();

  /** `make(item)` gives an object with a `node` and an `update(item)`. */
  constructor(node, keyOf, make) {
    Object.assign(this, { node, keyOf, make });
  }

  get parts() {
    return [...this.#parts.values()];
  }

  show(items) {
    const earlier = this.#parts;
    this.#parts = new Map();
    for (const item of items) {
      const key = this.keyOf(item);
      const part = earlier.get(key) ?? this.make(item);
      part.update(item);
      this.#parts.set(key, part);
      earlier.delete(key);
    }
    for (const part of earlier.values()) {
      part.node.remove();
      part.dispose?.();
    }
    arrange(this.node, this.parts.map((part) => part.node));
  }
}

/** An element that is moved loses focus and selection, so the others move round the one in use. */
function arrange(parent, nodes) {
  const selection = getSelection();
  const inUse = selection.isCollapsed ? document.activeElement : selection.anchorNode;
  const fixed = Math.max(nodes.findIndex((node) => node.contains(inUse)), 0);
  if (nodes.length && nodes[fixed].parentNode !== parent) parent.prepend(nodes[fixed]);
  for (let i = fixed - 1; i >= 0; i--) {
    if (nodes[i].nextSibling !== nodes[i + 1]) nodes[i + 1].before(nodes[i]);
  }
  for (let i = fixed + 1; i < nodes.length; i++) {
    if (nodes[i].previousSibling !== nodes[i - 1]) nodes[i - 1].after(nodes[i]);
  }
}

/** A list of plain lines. */
export function lineList(kind) {
  return new KeyedList(
    el(kind),
    (line) => line,
    (line) => ({ node: el("li", {}, line), update() {} }),
  );
}
