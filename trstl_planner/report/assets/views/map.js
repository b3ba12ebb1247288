// One view of the map: its shapes, the robots' routes with their times, and what goes wrong.

const ROUTE_POINTS = 1500;
/** The most robots that stand out because they fail or are late. */
const MAX_URGENT = 12;

class MapView {
  /** Draws into `parent`, within the given width and height in pixels. */
  constructor(parent, data, view, width, height, select) {
    Object.assign(this, { data, view, time: 0 });
    const port = (this.port = new Viewport(view, width, height, () => this.redraw()));
    this.site = new Site(port);
    this.world = this.site.world;
    const route = (owner) => svg("path", { stroke: data.owners[owner].colour });
    this.routes = new Map(view.agents.map((owner) => [owner, route(owner)]));
    this.world.append(...this.routes.values(), this.bridges());
    this.notes = svg("g");
    port.layer(this.world, this.notes);
    this.plans = data.plans.length ? new PlanLayer(data, port) : null;
    this.robots = new RobotLayer(data, port, select);
    port.drawAxes();
    if (data.views.length > 1 || !port.isToScale) parent.append(html("h3", {}, view.title));
    // A shift's routes run over each other, and would hide the site.
    this.isBusy = data.owners.flatMap(({ loads }) => loads).length > 2 * view.agents.length;
    this.world.classList.toggle("busy", this.isBusy);
    this.isTimed = data.tick && port.isToScale && !this.isBusy;
    parent.append(port.element, port.controls(this.isTimed ? "Arrows give the time on schedule." : ""));
    if (this.plans) parent.append(html("p", { class: "note" }, "Dotted lines are the plan at the time shown."));
    if (view.key) parent.append(html("p", { class: "note" }, view.key));
  }

  /** The straight lines that stand in for the robots' motion in the log's gaps. */
  bridges() {
    const lines = this.view.agents.flatMap((owner) => {
      const { body } = this.data.owners[owner];
      return body.gaps.map((span) => this.site.line(span.map((t) => pointOf(this.view, body, t))));
    });
    return svg("path", { class: "bridge", d: lines.join("") });
  }

  route(owner, clock) {
    const { data, view } = this;
    const { body } = data.owners[owner];
    const length = Math.min(8 * (body.times.length - 1), ROUTE_POINTS);
    const point = (time) => pointOf(view, body, clock.progress(time, data.step), time);
    const points = range(length + 1).map((i) => point((data.duration * i) / length));
    const moves = (p, i) => !i || p[0] !== points[i - 1][0] || p[1] !== points[i - 1][1];
    return this.site.line(points.filter(moves));
  }

  setFocus(focus) {
    this.focus = focus;
    for (const [name, shape] of this.site.regions) shape.classList.toggle("found", focus.regions.has(name));
  }

  /** Pans to the first region or robot that was found, if that is out of sight. */
  reveal() {
    const patch = this.view.patches.find(({ name }) => this.focus.regions.has(name));
    const owner = this.focus.leads.find((one) => this.routes.has(one));
    if (patch) this.port.reveal(this.port.pixel(patch.label_at));
    else if (owner !== undefined) this.port.reveal(this.robots.place(owner, this.time));
  }

  /** Shows the delays, and marks what they break. */
  setOutcome(outcome) {
    const { clocks, breaches, failing } = (this.outcome = outcome);
    const { leads, isSearch } = this.focus;
    const late = this.view.agents.filter((owner) => !clocks[owner].isOnTime);
    late.sort((a, b) => Math.abs(clocks[b].delay) - Math.abs(clocks[a].delay));
    const urgent = [...new Set([...failing, ...late])].slice(0, MAX_URGENT);
    this.marked = [...new Set([...urgent, ...leads])].filter((owner) => this.routes.has(owner));
    for (const [owner, route] of this.routes) {
      const isMarked = this.marked.includes(owner);
      const isShown = isMarked || this.routes.size <= CROWD;
      show(assign(route, { class: isMarked ? "route" : "route faint" }), isShown);
      if (!isShown) continue;
      // A delay changes a route only where time is one of the axes.
      if (!this.port.isToScale) assign(route, { d: this.route(owner, clocks[owner]) });
      else if (!route.hasAttribute("d")) assign(route, { d: this.route(owner, new Clock(0)) });
    }
    this.fades = isSearch || this.routes.size > CROWD;
    const blamed = new Set(breaches.map((b) => this.data.predicates[b.predicate]?.region));
    for (const [name, shape] of this.site.regions) shape.classList.toggle("blamed", blamed.has(name));
    this.redraw();
  }

  /** Draws whatever keeps its size in pixels as the map is zoomed. */
  redraw() {
    const taken = [];
    assign(this.world, { transform: this.port.transform });
    this.robots.arrange(this.outcome.clocks, this.marked, this.fades, taken);
    const places = this.data.places.flatMap((place, index) => this.place(place, index, taken));
    const own = this.data.predicates.filter(({ owners }) => this.marked.includes(owners[0]));
    const names = this.site.names(taken, new Set([...own.map(({ region }) => region), ...this.focus.regions]));
    const timed = this.isTimed ? this.marked : [];
    const times = timed.flatMap((owner) => this.timeMarks(owner, taken));
    this.notes.replaceChildren(...times, ...names, ...places, ...this.alarms());
    this.setTime(this.time);
  }

  /** The number that a place has in the passing order. */
  place({ point, turns }, index, taken) {
    const at = this.view.axes.map((axis) => point["xyz".indexOf(axis)]);
    const isFound = turns.some(([o]) => this.routes.has(o) && this.focus.owners.includes(o));
    if (at.includes(undefined) || !isFound) return [];
    const [x, y] = this.port.pixel(at);
    taken.push({ x, y: y + 4, width: 16 });
    const text = { class: "place-number", x, y: y + 3.5, "text-anchor": "middle" };
    return [svg("circle", { class: "place", cx: x, cy: y, r: 7.5 }), svg("text", text, `${index + 1}`)];
  }

  /** An arrowhead at each round time at which the robot moves, with that time where it fits. */
  timeMarks(owner, taken) {
    const { data, port, view } = this;
    const { body, colour } = data.owners[owner];
    const at = (time) => port.pixel(pointOf(view, body, time));
    // The marks are spaced by the time for which the robot drives, however long it stands.
    const samples = range(201).map((i) => at((i * data.duration) / 200));
    const steps = samples.slice(1).map(([x, y], i) => Math.hypot(x - samples[i][0], y - samples[i][1]));
    const longest = Math.max(...steps);
    const driving = Math.max(steps.filter((step) => step > 0.05 * longest).length / 200, 0.02);
    const most = ((this.marked.length > 3 ? 4 : 7) * port.zoom) / driving;
    let previous = at(0);
    return ticks([0, data.duration], most).flatMap((time) => {
      const [[x, y], [x0, y0]] = [at(time), at(time - data.duration / 500)];
      const isClear = [previous, at(data.duration)].every(([u, v]) => Math.hypot(x - u, y - v) > 18);
      if (!isClear || !port.contains([x, y]) || Math.hypot(x - x0, y - y0) < 0.05) return [];
      previous = [x, y];
      const transform = `translate(${x} ${y}) rotate(${(Math.atan2(y - y0, x - x0) * 180) / Math.PI})`;
      const arrow = svg("path", { class: "arrow", d: "M4 0L-4 3.5V-3.5Z", fill: colour, transform });
      const width = LETTER_WIDTH * seconds(time).length;
      const beside = [[x + width / 2 + 4, y + 3], [x - width / 2 - 4, y + 3]];
      const clear = Math.abs(x - x0) > Math.abs(y - y0) ? [[x, y - 6], [x, y + 14]] : beside;
      const place = claim(taken, width, clear);
      if (!place) return [arrow];
      const text = { class: "time-mark halo", x: place[0], y: place[1], "text-anchor": "middle" };
      return [arrow, styled(svg("text", text, seconds(time)), { fill: colour })];
    });
  }

  alarms() {
    const ring = (tone, owners, time) => {
      const shown = owners.filter((owner) => this.routes.has(owner));
      if (!shown.length) return [];
      const places = shown.map((owner) => this.robots.place(owner, time));
      const mean = (axis) => places.reduce((sum, place) => sum + place[axis], 0) / places.length;
      const r = shown.reduce((sum, owner) => sum + this.robots.radius(owner), 7);
      return [svg("circle", { class: `alarm ${tone}`, cx: mean(0), cy: mean(1), r })];
    };
    const blamed = ({ predicate }) => this.data.predicates[predicate]?.owners ?? [];
    return [
      ...this.data.breaches.flatMap(([owner, time]) => ring("breaks", [owner], time)),
      ...this.outcome.collisions.flatMap(({ owners, time }) => ring("collides", owners, time)),
      ...this.outcome.breaches.flatMap((b) => blamed(b).flatMap((o) => ring("breaks", [o], b.time))),
    ];
  }

  setTime(time) {
    this.time = time;
    this.plans?.setTime(time, this.marked);
    this.robots.setTime(time);
  }
}
