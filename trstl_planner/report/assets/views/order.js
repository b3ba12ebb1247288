// The passing order: the queue at a few places, and every pair that shares a stretch.

const coordinates = (point) =>
  point.length > 1 ? `(${point.map(number).join(", ")})` : `x = ${number(point[0])}`;

class OrderView {
  /** `select` gets the names to search for, and the time to go to. */
  constructor(data, select) {
    Object.assign(this, { data, select });
    this.hasWaits = data.passings.some(([, , , , , waits]) => waits);
    show(byId("waits-column"), this.hasWaits);
    this.places = data.places.map((place, index) => this.place(place, index));
    byId("places").append(...this.places);
    this.list = new Shortlist(byId("passings"), "passing", 5, (passing) => this.row(passing));
    const omitted = data.passingCount - data.passings.length;
    byId("order-note").textContent =
      "If the first falls behind by more than is to spare, the second must wait or they collide." +
      (omitted ? ` The ${omitted} passings that matter least are left out.` : "");
  }

  place({ name, turns, omitted: [before, after] }, index) {
    const soft = (text) => html("span", {}, text);
    const names = turns.map(([owner]) => this.data.owners[owner].name);
    const turn = ([owner, time], i) => [
      soft(i || before ? " → " : ""),
      button({ class: "link" }, () => this.select(names, time), ...nameOf(this.data.owners[owner])),
      soft(` at ${seconds(Number(time.toFixed(2)))}`),
    ];
    const item = html("li", {}, html("b", {}, String(index + 1)), `${name}: `);
    item.append(soft(before ? `${before} more` : ""), ...turns.flatMap(turn));
    item.append(soft(after ? ` → ${after} more` : ""));
    return item;
  }

  row([leader, follower, point, leaves, arrives, waits]) {
    const pair = [leader, follower].map((owner) => this.data.owners[owner]);
    const cells = [coordinates(point), ...[leaves, arrives, arrives - leaves].map(seconds)];
    if (this.hasWaits) cells.push(waits ? seconds(waits) : "");
    // The button's click reaches the row, so the keyboard does too.
    const first = html("button", { type: "button", class: "link" }, ...nameOf(pair[0]));
    const row = html("tr", {}, html("td", {}, first), html("td", {}, ...nameOf(pair[1])));
    row.append(...cells.map((cell) => html("td", {}, cell)));
    const names = pair.map(({ name }) => name);
    row.addEventListener("click", () => this.select(names, leaves));
    return row;
  }

  /** A search puts first the passings between two robots found, and no search those of the leads. */
  setFocus({ owners, leads, isSearch }) {
    const found = new Set(owners);
    const wanted = isSearch ? found : new Set(leads);
    const having = (...sizes) =>
      this.data.passings.filter(([a, b]) => sizes.includes(wanted.has(a) + wanted.has(b)));
    this.list.set(isSearch ? [...having(2), ...having(1)] : [...having(1, 2), ...having(0)]);
    this.data.places.forEach(({ turns }, index) => {
      const isFound = turns.some(([owner]) => found.has(owner));
      show(this.places[index], isFound);
    });
  }
}
