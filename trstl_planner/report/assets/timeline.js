// For each task, when its predicates hold against the windows in which it reads them.

/** A lane's width in its own units. A gap far smaller than one cannot be seen, and is closed. */
const LANE = 1000;

/** The spans, in seconds, during which a predicate holds. A sample covers half a step each way. */
function stretches(data, holdsAtFirst, changes) {
  const edges = [0, ...changes.map((tick) => tick * data.tick - data.step / 2), data.duration];
  const spans = [];
  for (let i = holdsAtFirst ? 0 : 1; i + 1 < edges.length; i += 2) {
    const previous = spans.at(-1);
    if (previous && edges[i] - previous[1] < data.duration / (20 * LANE))
      previous[1] = edges[i + 1];
    else spans.push([edges[i], edges[i + 1]]);
  }
  return spans;
}

class TimelineView {
  constructor(parent, data, judge) {
    Object.assign(this, { parent, data, judge });
    this.ruler = html("div", { class: "lane ruler" });
    this.tasks = data.tasks.map((task) => this.task(task));
    parent.replaceChildren(this.row("", this.ruler), ...this.tasks.map(({ element }) => element));
    const times = ticks([0, data.duration], this.ruler.clientWidth / 70);
    const label = (time, i) => (i === times.length - 1 ? seconds(time) : number(time));
    this.ruler.append(...times.map((time, i) => this.mark("", time, label(time, i))));
  }

  row(label, lane) {
    return html("div", { class: "row" }, html("span", { title: label }, label), lane);
  }

  mark(style, time, text = "") {
    const mark = html("b", { class: style }, text);
    mark.style.left = percent(clamp(time / this.data.duration, 0, 1));
    return mark;
  }

  boxes(spans, top, height) {
    const x = (time) => (clamp(time / this.data.duration, 0, 1) * LANE).toFixed(2);
    const box = ([from, to]) =>
      `M${x(from)} ${top}H${Math.max(x(to), Number(x(from)) + 1)}v${height}H${x(from)}Z`;
    return spans.map(box).join("");
  }

  task(task) {
    const badge = html("span");
    const lanes = task.lanes.map((lane) => this.lane(lane));
    const heading = html("div", { class: "heading" }, html("strong", {}, task.name), badge);
    heading.append(html("code", {}, task.text));
    const rows = lanes.map(({ lane, element }) => this.row(lane.label, element));
    return { task, badge, lanes, element: html("div", { class: "task" }, heading, ...rows) };
  }

  lane(lane) {
    const bar = svg("path", { fill: lane.colour });
    const schedule = svg("path", { class: "schedule" });
    const slack = svg("path", { fill: "currentColor" });
    const windows = svg("path", { class: "window", d: this.boxes(lane.windows, 1, 20) });
    const canvas = svg("svg", { viewBox: `0 0 ${LANE} 22`, preserveAspectRatio: "none" });
    canvas.append(
      svg("path", { class: "grid", d: `M0 11H${LANE}` }),
      windows,
      schedule,
      bar,
      slack,
    );
    const marks = html("div");
    const element = html("div", { class: "lane" }, canvas, marks);
    if (this.data.tick) {
      element.classList.add("seekable");
      element.append(html("b", { class: "now" }));
    }
    return { lane, element, bar, schedule, slack, marks };
  }

  /** When a lane holds: on schedule, or else under the given delays. */
  spans({ predicate, isNegated }, delays) {
    if (!this.data.tick) return [];
    let { holdsAtFirst, changes } = this.data.predicates[predicate];
    if (delays) {
      const truth = this.judge.truth(predicate, delays);
      holdsAtFirst = truth[0] > 0;
      changes = range(truth.length).filter((step) => step && truth[step] !== truth[step - 1]);
    }
    return stretches(this.data, holdsAtFirst !== isNegated, changes);
  }

  setOutcome({ delays, values, breaches }) {
    const isMoved = ({ predicate }) =>
      this.data.predicates[predicate].owners.some((o) => delays[o]);
    this.tasks.forEach(({ task, badge, lanes }, index) => {
      const isOnSchedule = !task.lanes.some(isMoved);
      const breach = breaches.find((found) => found.task === index);
      const tone = toneOf(values[index]);
      let words = breach ? `breaks at ${seconds(breach.time)}` : tone;
      if (isOnSchedule && task.slack)
        words = task.slack + (task.isLimiting ? " · limiting task" : "");
      assign(badge, {
        class: `badge ${tone}${isOnSchedule && task.isLimiting ? " limiting" : ""}`,
      });
      badge.textContent = this.data.tick ? words : "";

      for (const { lane, bar, schedule, slack, marks } of lanes) {
        const limit = isOnSchedule ? lane.limit : null;
        const between = limit ? [[limit.time, limit.edge].sort((a, b) => a - b)] : [];
        assign(bar, { d: this.boxes(this.spans(lane, isMoved(lane) ? delays : null), 6, 10) });
        assign(schedule, { d: isMoved(lane) ? this.boxes(this.spans(lane), 18, 2) : "" });
        assign(slack, { d: this.boxes(between, 10, 2) });
        marks.replaceChildren();
        if (limit) marks.append(this.mark("limit", limit.time));
        if (breach?.predicate === lane.predicate)
          marks.append(this.mark("cross", breach.time, "×"));
      }
    });
  }

  setTime(time) {
    this.parent.style.setProperty("--now", percent(Math.min(time / this.data.duration, 1)));
  }
}
