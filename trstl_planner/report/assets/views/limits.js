// The few tasks and passings that limit the robustness, and the table of every task's measures.

/** `select` gets the names to search for, and the time to go to. */
function drawLimits(card, data, select) {
  const row = ({ name, result, tone, detail, owners, task, time }) => [
    button({ class: "link" }, () => select(task === null ? owners : [task], time), name),
    html("span", { class: `badge ${tone}` }, result),
    html("span", { class: "detail" }, detail),
  ];
  const headings = { holds: "What limits the robustness", undecided: "What is undecided" };
  show(card, data.limits.length > 0);
  card.append(
    html("h2", {}, headings[data.limits[0]?.tone] ?? "What fails"),
    html("div", {}, ...data.limits.flatMap(row)),
  );
}

class MeasuresView {
  /** The table comes with a row for each task in rank order, after one for all if there are several. */
  constructor(table, data) {
    const rows = [...table.rows].slice(-data.tasks.length);
    const rowOf = new Map(data.ranks.tasks.map((task, i) => [task, rows[i]]));
    for (const row of rows) row.remove();
    const size = shortlistSize(data, rows.length);
    this.list = new Shortlist(table.createTBody(), "task", size, (task) => rowOf.get(task));
  }

  setFocus({ tasks }) {
    this.list.set(tasks);
  }
}

class OrdersTable {
  /** A search keeps the orders of the robots that it finds, or just those that it names. */
  constructor(table, data) {
    this.data = data;
    this.rows = [...table.rows].slice(1);
    for (const row of this.rows) row.remove();
    this.list = new Shortlist(table.createTBody(), "order", data.few, (row) => row);
  }

  setFocus({ owners, isSearch }) {
    const query = byId("search").value.trim().toLowerCase();
    const robots = new Set(owners.map((owner) => this.data.owners[owner].name));
    const named = this.rows.filter(({ cells }) => cells[0].textContent.toLowerCase() === query);
    const isFound = ({ cells }) => !isSearch || robots.has(cells[2]?.textContent);
    this.list.set(named.length ? named : this.rows.filter(isFound));
  }
}
