// Line charts. One over time has a playhead, and its lines move with their owner's delay.

function extent(arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  if (low > high) return [0, 1];
  return low < high ? [low, high] : [low - 1, high + 1];
}

class ChartView {
  /** `panel` must already have its final width. */
  constructor(panel, data, chart) {
    Object.assign(this, { data, chart });
    const isTimed = chart.owner !== null;
    const [width, bottom] = [panel.clientWidth, isTimed ? 100 : 230];
    const across = isTimed
      ? [0, data.duration]
      : extent([...chart.lines.map((line) => line.x), chart.marks.map(([at]) => at)]);
    const up = extent([...chart.lines.map((line) => line.y), chart.levels, chart.yIncludes]);
    const yTicks = ticks(up, isTimed ? 4 : 6);
    const left = Math.max(gutter(yTicks), 38);
    const x = (this.x = scale(across, [left, width - 14]));
    const y = (this.y = scale(up, [bottom - 5, 8]));
    const rule = (style, value) =>
      svg("path", { class: style, d: `M${left} ${y(value)}H${width - 14}` });

    const root = svg("svg", {
      width,
      height: bottom + (isTimed ? 18 : 36),
      role: "img",
      "aria-label": chart.title,
    });
    const xTicks = ticks(across, width / 65);
    root.append(...axisLabels({ x, y, xTicks, yTicks, left, bottom, unit: isTimed ? "s" : "" }));
    const band = ([from, to]) =>
      svg("rect", { class: "gap-band", x: x(from), y: 4, width: x(to) - x(from), height: bottom - 4 });
    root.append(
      ...chart.gaps.map(band),
      ...yTicks.map((value) => rule("grid", value)),
      ...chart.levels.map((value) => rule("bound", value)),
    );
    // The first line matters most, so it is drawn last.
    this.paths = chart.lines.map(({ label, colour }) =>
      svg("path", { class: "series", stroke: label ? colour : data.owners[chart.owner].colour }),
    );
    for (let i = chart.lines.length - 1; i >= 0; i--)
      root.append(this.paths[i], ...this.dots(chart.lines[i]));
    root.append(...chart.marks.flatMap(([at, label]) => this.mark(x(at), label, bottom, width)));
    this.playhead = svg("line", { class: "playhead", y1: 4, y2: bottom });
    const caption = { x: (left + width) / 2, y: bottom + 32, "text-anchor": "middle" };
    root.append(isTimed ? this.playhead : svg("text", caption, chart.xLabel));
    panel.append(html("div", { class: "heading" }, html("h3", {}, chart.title), this.key()), root);
    this.draw(new Clock(0));
  }

  key() {
    const entry = ({ label, colour }) => {
      const swatch = html("i");
      swatch.style.background = colour;
      return html("span", {}, swatch, label);
    };
    return html("p", { class: "key" }, ...this.chart.lines.filter(({ label }) => label).map(entry));
  }

  dots({ x, y, colour, style }) {
    const dot = (i) => {
      const place = { cx: this.x(x[i]), cy: this.y(y[i]), r: 3.5, fill: colour };
      return svg(
        "circle",
        place,
        svg("title", {}, `${number(x[i])}: ${number(Number(y[i].toPrecision(4)))}`),
      );
    };
    return style === "dots" ? range(x.length).map(dot) : [];
  }

  mark(x, label, bottom, width) {
    const [side, anchor] = x > width / 3 ? [-6, "end"] : [6, "start"];
    return [
      svg("path", { class: "mark", d: `M${x} 4V${bottom}` }),
      svg("text", { x: x + side, y: bottom - 12, "text-anchor": anchor }, label),
    ];
  }

  draw(clock) {
    if (clock.key === this.drawn) return;
    this.drawn = clock.key;
    const { step, duration } = this.data;
    const end = this.chart.owner === null ? Infinity : duration;
    const when = (time) => clock.reaches(time, step);
    this.chart.lines.forEach(({ x, y, style }, index) => {
      const shown = range(x.length).filter(
        (i) => Number.isFinite(y[i]) && when(x[i]) >= 0 && when(x[i]) <= end,
      );
      const points = shown.map((i) => [this.x(when(x[i])), this.y(y[i])]);
      // A late signal waits at its first value, and an early one stays at its last.
      if (style === "line" && clock.start > 0) points.unshift([this.x(0), this.y(y[0])]);
      if (style === "line" && clock.delay < 0) points.push([this.x(end), this.y(y.at(-1))]);
      const stairs = () =>
        points.flatMap((point, i) => (i ? [[point[0], points[i - 1][1]], point] : [point]));
      assign(this.paths[index], { d: polyline(style === "steps" ? stairs() : points) });
    });
  }

  setOutcome({ clocks }) {
    if (this.chart.owner !== null) this.draw(clocks[this.chart.owner]);
  }

  setTime(time) {
    const x = this.x(Math.min(time, this.data.duration));
    assign(this.playhead, { x1: x, x2: x });
  }
}

/** The charts under one heading. Only those that are shown are drawn. */
class ChartSection {
  constructor(parent, data, { heading, charts }) {
    Object.assign(this, { data, charts, views: new Map() });
    const grid = html("div", { class: "panels" });
    this.card = html("section", { class: "card" }, html("h2", {}, heading), grid);
    parent.append(this.card);
    const size = charts.length > 2 * data.few ? 6 : 2 * data.few;
    const panel = () => html("div", { class: "panel" });
    this.list = new Shortlist(grid, "chart", size, panel, () => this.draw());
  }

  setFocus({ owners }) {
    const of = (owner) => this.charts.filter((chart) => chart.owner === owner);
    const charts = [null, ...owners].flatMap(of);
    show(this.card, charts.length > 0);
    this.list.set(charts);
  }

  draw() {
    this.shown = this.list.shown.map((chart) => {
      const view = this.views.get(chart) ?? new ChartView(this.list.of(chart), this.data, chart);
      this.views.set(chart, view);
      return view;
    });
    if (this.outcome) this.setOutcome(this.outcome);
    this.setTime(this.time ?? 0);
  }

  setOutcome(outcome) {
    this.outcome = outcome;
    for (const view of this.shown) view.setOutcome(outcome);
  }

  setTime(time) {
    this.time = time;
    for (const view of this.shown) view.setTime(time);
  }
}
