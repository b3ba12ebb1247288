// Reads the page's data, and keeps every view at one time, under one set of delays, and on the
// same robots and tasks.

/** A run plays in real time, unless that would take fewer or more seconds than these. */
const PLAY_SECONDS = [6, 20];

class Report {
  constructor(data) {
    this.data = data;
    this.time = 0;
    this.end = data.duration;
    this.judge = data.delays && new (data.delays.promise ? PromiseJudge : Judge)(data);
    this.focus = focusOn(data, byId("search").value);
    this.select = (names, time) => {
      this.search(names.join(", "));
      if (time !== null) this.pauseAt(time);
    };
    this.hasJobs = data.owners.some(({ drives }) => drives);
    show(byId("map"), data.views.length > 0);
    show(byId("delays"), Boolean(data.delays));
    show(byId("player"), Boolean(data.tick));
    show(byId("finder"), data.owners.length > 1 || data.tasks.length > 1);
    show(byId("order"), data.passings.length > 0);
    show(byId("jobs"), this.hasJobs);
    show(byId("stall-key"), data.owners.some(({ stalls }) => stalls.length));
    show(byId("load-key"), data.owners.some(({ loads }) => loads.length));
    // A large fleet on a long map needs the page's whole width.
    const isLong = ({ agents, spans: [x, y] }) => agents.length > CROWD && x[1] - x[0] > 1.6 * (y[1] - y[0]);
    byId("stage").classList.toggle("wide", data.views.some(isLong));
    show(byId("timeline"), data.tasks.length > 0);
    for (const element of document.querySelectorAll(".traced")) show(element, Boolean(data.tick));
    for (const element of document.querySelectorAll(".gap-key")) show(element, data.hasGaps);
    drawLimits(byId("limits"), data, this.select);
    const measures = document.querySelector("#measures table");
    const orders = document.querySelector("#orders table");
    const sliders = data.delays && new Sliders(data, this.judge, (delays) => this.delay(delays));
    // These do not depend on the page's width.
    this.lists = [
      sliders,
      data.delays?.promise && new PromiseView(data, this.judge, sliders),
      measures && new MeasuresView(measures, data),
      orders && new OrdersTable(orders, data),
      new OrderView(data, this.select),
    ].filter(Boolean);
    this.listen();
    this.layOut();
    this.delay(data.owners.map(() => 0));
  }

  listen() {
    byId("play").addEventListener("click", () => this.play(!this.isPlaying));
    byId("time").addEventListener("input", ({ target }) => this.pauseAt(Number(target.value)));
    byId("search").addEventListener("input", ({ target }) => this.search(target.value));
    // A finger that comes down may be about to scroll, so only its tap counts.
    const seek = ({ type, pointerType, target, buttons, clientX }) => {
      const isMeant = pointerType === "touch" ? type === "click" : buttons === 1;
      const box = isMeant && target.closest(".seekable")?.getBoundingClientRect();
      if (box) this.pauseAt(((clientX - box.left) / box.width) * this.data.duration);
    };
    for (const event of ["pointerdown", "pointermove", "click"]) {
      for (const id of ["tasks", "robots"]) byId(id).addEventListener(event, seek);
    }
    new ResizeObserver(() => {
      if (document.body.clientWidth === this.width) return;
      requestAnimationFrame(() => {
        this.layOut();
        this.render();
      });
    }).observe(document.body);
  }

  layOut() {
    const { data } = this;
    const [map, charts] = [byId("map"), byId("charts")];
    this.width = document.body.clientWidth;
    map.replaceChildren();
    charts.replaceChildren();
    const width = map.clientWidth - 2 * parseFloat(getComputedStyle(map).paddingLeft);
    const height = clamp(window.innerHeight - 440, 380, 560) / Math.sqrt(data.views.length);
    this.views = [
      ...data.views.map((view) => new MapView(map, data, view, width, height, this.select)),
      ...(this.hasJobs ? [new JobsView(byId("robots"), data, this.judge)] : []),
      new TasksView(byId("tasks"), data, this.judge),
      ...data.sections.map((section) => new ChartSection(charts, data, section)),
      ...this.lists,
    ];
    for (const view of this.views) view.setFocus(this.focus);
  }

  search(query) {
    const { owners, tasks, regions, isSearch } = (this.focus = focusOn(this.data, query));
    const noun = this.data.hasMission ? "robot" : "signal";
    const found = `${count(owners.length, noun)}, ${count(tasks.length, "task")}`;
    const places = regions.size ? `, ${count(regions.size, "region")}` : "";
    if (byId("search").value !== query) byId("search").value = query;
    byId("found").textContent = isSearch ? found + places : "";
    for (const view of this.views) view.setFocus(this.focus);
    this.render();
    for (const view of isSearch ? this.views : []) view.reveal?.();
  }

  /** Judges the delays, and goes to the first failure so that the map shows it. */
  delay(delays) {
    const { data, judge } = this;
    const outcome = judge?.outcome(delays) ?? {
      values: data.tasks.map(({ satisfied }) => (satisfied === null ? 0 : satisfied ? 1 : -1)),
      collisions: [],
      clocks: delays.map((delay) => new Clock(delay)),
    };
    const { values, collisions, clocks } = outcome;
    if (data.contact && !collisions.length && !delays.some(Boolean)) {
      collisions.push(data.contact);
      outcome.tone = "collides";
    }
    const broken = range(data.tasks.length).filter((task) => values[task] < 0);
    const breaches = broken.flatMap((task) => this.breach(task, clocks));
    const blamed = breaches.flatMap(({ predicate }) => data.predicates[predicate] ?? []);
    const failing = new Set([...collisions, ...blamed].flatMap(({ owners }) => owners));
    this.outcome = { ...outcome, delays, breaches, failing };
    this.end = data.duration + Math.max(0, ...clocks.map(({ delay }) => delay * data.step));
    if (!this.isPlaying) this.time = this.timeToShow();
    this.render();
  }

  /** The first failure or, with none, the end of the first wait that a delay causes. */
  timeToShow() {
    const { breaches, collisions, clocks, delays } = this.outcome;
    const first = Math.min(...[...breaches, ...collisions].map(({ time }) => time));
    if (Number.isFinite(first)) return first;
    const ends = clocks.flatMap(({ waitsForOthers: [wait] }) => (wait ? wait.step + wait.delay - 0.5 : []));
    if (ends.length) return Math.min(...ends) * this.data.step;
    // At the start nobody has moved yet, so a delay would show nothing there.
    return this.time === 0 && delays.some(Boolean) ? this.data.duration / 3 : this.time;
  }

  /** On schedule, the place of a violation is the one that the monitor gave. */
  breach(task, clocks) {
    const lane = this.data.tasks[task].lanes.find(({ violation }) => violation);
    if (!lane || !clocks.every(({ isOnTime }) => isOnTime))
      return this.judge ? [this.judge.breach(task, clocks)] : [];
    const { ticks, values } = this.data.predicates[lane.predicate];
    const holds = values[indexAt(ticks, Math.round(lane.violation.time / this.data.tick))] > 0;
    return [{ task, predicate: lane.predicate, holds, time: lane.violation.time }];
  }

  render() {
    assign(byId("time"), { max: this.end });
    for (const view of this.views) view.setOutcome?.(this.outcome);
    this.seek(this.time);
  }

  seek(time) {
    this.time = clamp(time, 0, this.end);
    byId("time").value = this.time;
    byId("clock").textContent = `${this.time.toFixed(this.data.duration < 20 ? 2 : 1)} s`;
    for (const view of this.views) view.setTime?.(this.time);
  }

  pauseAt(time) {
    this.play(false);
    this.seek(time);
  }

  play(isPlaying) {
    this.isPlaying = isPlaying;
    byId("play").textContent = isPlaying ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!isPlaying) return;
    if (this.time >= this.end) this.seek(0);
    const rate = this.data.duration / clamp(this.data.duration, ...PLAY_SECONDS) / 1000;
    const advance = (before) => (now) => {
      this.seek(this.time + (now - (before ?? now)) * rate);
      if (this.time >= this.end) this.play(false);
      else this.frame = requestAnimationFrame(advance(now));
    };
    this.frame = requestAnimationFrame(advance(null));
  }
}

const report = new Report(readData(byId("data").textContent));
