// A table whose rows are kept as it changes, so that a button keeps the focus and its place.

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function setBadge(element, text, tone) {
  setText(assign(element, { class: `badge ${tone}` }), text);
}

class Rows {
  /** `make(name)` gives a row's `cells`, each a list of nodes, and its `update(item, row)`. */
  constructor(body, make) {
    Object.assign(this, { body, make, rows: new Map() });
  }

  set(entries) {
    const { body, rows } = this;
    const names = new Set(entries.map(([name]) => name));
    // While a button is aimed at, no other row's may take its place.
    const isHeld = Boolean(body.querySelector("button:hover, button:focus-visible"));
    for (const [name, { element }] of rows) {
      element.inert = !names.has(name);
      if (names.has(name) || isHeld) continue;
      element.remove();
      rows.delete(name);
    }
    entries.forEach(([name, item], index) => {
      if (!rows.has(name)) {
        const { cells, update } = this.make(name);
        const element = html("tr", { "data-name": name }, ...cells.map((cell) => html("td", {}, ...cell)));
        rows.set(name, { element: body.appendChild(element), update });
      }
      const { element, update } = rows.get(name);
      update(item, element);
      if (!isHeld && body.children[index] !== element) body.insertBefore(element, body.children[index]);
    });
  }
}
