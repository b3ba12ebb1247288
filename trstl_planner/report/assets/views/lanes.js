// What the two timelines share: rows of spans under a ruler, with a playhead.

/** A lane's width in its own units. A gap far smaller than one cannot be seen, and is closed. */
const LANE = 1000;

/** A predicate's changes of value: as the monitor found them, or else under the clocks. */
function changesOf(data, judge, predicate, clocks) {
  const { owners } = data.predicates[predicate];
  if (owners.every((owner) => clocks?.[owner].isOnTime ?? true)) return data.predicates[predicate];
  const truth = judge.truth(predicate, clocks);
  const ticks = range(truth.length).filter((step) => truth[step] !== truth[step - 1]);
  return { ticks, values: ticks.map((step) => truth[step]) };
}

/** The spans, in seconds, in which a predicate has a value. A sample covers half a step each way. */
function stretches(data, { ticks, values }, value) {
  const edge = (i) => (i < ticks.length ? ticks[i] * data.tick - data.step / 2 : data.duration);
  const spans = [];
  values.forEach((own, i) => {
    if (own !== value) return;
    const previous = spans.at(-1);
    if (previous && edge(i) - previous[1] < data.duration / (20 * LANE)) previous[1] = edge(i + 1);
    else spans.push([Math.max(edge(i), 0), edge(i + 1)]);
  });
  return spans;
}

class Timeline {
  /** A subclass's `make(item)` gives an item's element, and `paint(item)` shows the outcome in it. */
  constructor(parent, data, judge, noun, length) {
    Object.assign(this, { parent, data, judge, parts: new Map(), found: [], time: 0 });
    const [ruler, rows] = [html("div", { class: "lane ruler" }), html("div")];
    parent.replaceChildren(this.row([], ruler), rows);
    this.width = ruler.clientWidth;
    const times = ticks([0, data.duration], this.width / 70);
    const label = (time, i) => (i === times.length - 1 ? seconds(time) : number(time));
    ruler.append(...times.map((time, i) => this.mark("", time, label(time, i))));
    this.playheads = rows.getElementsByClassName("now");
    const paint = () => {
      for (const item of this.list.shown) this.paint(item);
      this.setTime(this.time);
    };
    const size = shortlistSize(data, length);
    this.list = new Shortlist(rows, noun, size, (item) => this.make(item), paint);
  }

  /** Shows what was found, with whatever `isUrgent` under this outcome first. */
  setOutcome(outcome) {
    this.outcome = outcome;
    this.list.set(urgentFirst(this.data, this.found, (item) => this.isUrgent(item)));
  }

  row(label, lane) {
    const name = html("span", {}, ...label);
    return html("div", { class: "row" }, assign(name, { title: name.textContent }), lane);
  }

  /** A lane with the paths on a canvas, under `marks`. */
  lane(paths, marks) {
    const canvas = svg("svg", { viewBox: `0 0 ${LANE} 22`, preserveAspectRatio: "none" });
    canvas.append(svg("path", { class: "grid", d: `M0 11H${LANE}` }), ...paths);
    if (!this.data.tick) return html("div", { class: "lane" }, canvas, marks);
    return html("div", { class: "lane seekable" }, canvas, marks, html("b", { class: "now" }));
  }

  share(time) {
    return clamp(time / this.data.duration, 0, 1);
  }

  mark(style, time, text = "") {
    return styled(html("b", { class: style }, text), { left: percent(this.share(time)) });
  }

  /** A span with the first of the texts that fits before `clear`. The pointer shows the first. */
  block(style, [from, to], texts, clear = to) {
    const room = (this.share(clear) - this.share(from)) * this.width;
    const [title, text] = [texts[0], texts.find((t) => LETTER_WIDTH * t.length + 3 < room) ?? ""];
    const [left, width] = [this.share(from), this.share(to) - this.share(from)].map(percent);
    const during = [from, to].map((time) => seconds(Number(time.toFixed(2)))).join(" to ");
    return styled(html("div", { class: style, title: `${title}, ${during}` }, text), { left, width });
  }

  gap(span) {
    return this.block("gap", span, ["gap in the log"]);
  }

  boxes(spans, top, height) {
    const x = (time) => (this.share(time) * LANE).toFixed(2);
    const box = ([from, to]) =>
      `M${x(from)} ${top}H${Math.max(x(to), Number(x(from)) + 1)}v${height}H${x(from)}Z`;
    return spans.map(box).join("");
  }

  /** When a lane's predicate has a value: on schedule, or else under the clocks. */
  spans({ predicate, isNegated }, value, clocks) {
    const changes = changesOf(this.data, this.judge, predicate, clocks);
    return stretches(this.data, changes, isNegated ? -value : value);
  }

  isMoved({ predicate }) {
    return this.data.predicates[predicate].owners.some((o) => !this.outcome.clocks[o].isOnTime);
  }

  setTime(time) {
    this.time = time;
    const transform = `translateX(${(this.share(time) * this.width).toFixed(1)}px)`;
    for (const playhead of this.playheads) playhead.style.transform = transform;
  }
}
