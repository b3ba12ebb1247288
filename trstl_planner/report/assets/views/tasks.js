// For each task, when its predicates hold against the windows in which it reads them.

/** A task with more lanes than this shows those that decide it first, and the rest on request. */
const MAX_LANES = 12;

class TasksView extends Timeline {
  constructor(parent, data, judge) {
    super(parent, data, judge, "task", data.tasks.length);
  }

  setFocus({ tasks }) {
    this.found = tasks;
  }

  isUrgent(task) {
    return this.outcome.values[task] < 0;
  }

  make(index) {
    const task = this.data.tasks[index];
    const [badge, rows, drawn] = [html("span"), html("div"), new Map()];
    const heading = html("div", { class: "heading" }, html("strong", {}, task.name), badge);
    if (task.robot !== null) heading.append(html("span", {}, ...nameOf(this.data.owners[task.robot])));
    heading.append(html("code", { title: task.text }, task.text));
    const element = html("div", { class: "task" }, heading, rows);
    const make = (lane) => {
      const bar = svg("path", { fill: lane.colour });
      const schedule = svg("path", { class: "schedule" });
      const slack = svg("path", { fill: "currentColor" });
      const windows = svg("path", { class: "window", d: this.boxes(lane.windows, 1, 20) });
      const marks = html("div");
      drawn.set(lane, { bar, schedule, slack, marks });
      return this.row([lane.label], this.lane([windows, schedule, bar, slack], marks));
    };
    const paint = () => lanes.shown.forEach((lane) => this.paintLane(index, lane, drawn.get(lane)));
    const lanes = new Shortlist(rows, "predicate", MAX_LANES, make, paint);
    this.parts.set(index, { badge, lanes });
    return element;
  }

  breach(index) {
    return this.outcome.breaches.find(({ task }) => task === index);
  }

  isOnSchedule(index) {
    return !this.data.tasks[index].lanes.some((lane) => this.isMoved(lane));
  }

  paint(index) {
    const [task, { badge, lanes }] = [this.data.tasks[index], this.parts.get(index)];
    const [breach, tone] = [this.breach(index), toneOf(this.outcome.values[index])];
    const isLimiting = this.isOnSchedule(index) && task.isLimiting;
    let words = breach ? `${breach.missed ? "may break" : "breaks"} at ${seconds(breach.time)}` : tone;
    if (this.isOnSchedule(index) && task.slack && !breach?.missed) words = task.slack;
    assign(badge, { class: `badge ${tone}${isLimiting ? " limiting" : ""}` });
    badge.textContent = this.data.tick ? words + (isLimiting ? " · limiting task" : "") : "";
    const decides = (lane) => lane.limit || lane.predicate === breach?.predicate;
    lanes.set(urgentFirst(this.data, task.lanes, decides));
  }

  paintLane(index, lane, { bar, schedule, slack, marks }) {
    const [{ clocks }, breach] = [this.outcome, this.breach(index)];
    const limit = this.isOnSchedule(index) ? lane.limit : null;
    const between = limit ? [[limit.time, limit.edge].sort((a, b) => a - b)] : [];
    assign(bar, { d: this.boxes(this.spans(lane, 1, clocks), 6, 10) });
    assign(schedule, { d: this.isMoved(lane) ? this.boxes(this.spans(lane, 1), 18, 2) : "" });
    assign(slack, { d: this.boxes(between, 10, 2) });
    const unknown = this.data.hasGaps ? this.spans(lane, 0, clocks) : [];
    marks.replaceChildren(...unknown.map((span) => this.gap(span)));
    if (limit) marks.append(this.mark("limit", limit.time));
    if (breach?.predicate === lane.predicate) marks.append(this.mark("cross", breach.time, "×"));
  }
}
