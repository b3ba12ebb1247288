// Reads the page's data, and keeps every view at one time and under one set of delays.

/** A run plays in real time, unless that would take fewer or more seconds than these. */
const PLAY_SECONDS = [6, 20];

function unpack(_, value) {
  if (typeof value?.float64 !== "string") return value;
  return new Float64Array(
    Uint8Array.from(atob(value.float64), (byte) => byte.charCodeAt(0)).buffer,
  );
}

class Report {
  constructor(data) {
    this.data = data;
    this.time = 0;
    this.end = data.duration;
    this.judge = data.delays && new Judge(data);
    this.sliders = data.delays && new Sliders(data, this.judge, (delays) => this.delay(delays));
    show(byId("map"), data.views.length > 0);
    show(byId("delays"), Boolean(data.delays));
    show(byId("player"), Boolean(data.tick));
    show(byId("timeline"), data.tasks.length > 0);
    for (const element of document.querySelectorAll(".traced")) show(element, Boolean(data.tick));
    this.listen();
    this.layOut();
    this.delay(data.owners.map(() => 0));
  }

  listen() {
    byId("play").addEventListener("click", () => this.play(!this.isPlaying));
    byId("time").addEventListener("input", ({ target }) => this.pauseAt(Number(target.value)));
    const seek = ({ target, buttons, clientX }) => {
      const box = buttons === 1 && target.closest(".seekable")?.getBoundingClientRect();
      if (box) this.pauseAt(((clientX - box.left) / box.width) * this.data.duration);
    };
    for (const event of ["pointerdown", "pointermove"]) byId("tasks").addEventListener(event, seek);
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
    const timeline = new TimelineView(byId("tasks"), data, this.judge);
    const plots = data.sections.flatMap((section) => drawSection(charts, data, section));
    const width = map.clientWidth - 2 * parseFloat(getComputedStyle(map).paddingLeft);
    const height = clamp(window.innerHeight - 440, 380, 560) / Math.sqrt(data.views.length);
    this.views = [
      timeline,
      ...plots,
      ...data.views.map((view) => new MapView(map, data, view, width, height)),
    ];
  }

  /** Judges the delays, and goes to the first failure so that the map shows it. */
  delay(delays) {
    const { data, judge } = this;
    const values = data.tasks.map(({ satisfied }) => (satisfied === null ? 0 : satisfied ? 1 : -1));
    const outcome = judge ? judge.outcome(delays) : { values, collisions: [] };
    const broken = range(data.tasks.length).filter((task) => outcome.values[task] < 0);
    const breaches = broken.flatMap((task) => this.breach(task, delays));
    const lateness = delays.map((delay) => delay * data.step);
    this.outcome = { ...outcome, delays, lateness, breaches };
    this.end = data.duration + Math.max(0, ...lateness);
    const first = Math.min(...[...breaches, ...outcome.collisions].map(({ time }) => time));
    if (!this.isPlaying && Number.isFinite(first)) this.time = first;
    // At the start nobody has moved yet, so a delay would show nothing there.
    else if (!this.isPlaying && this.time === 0 && delays.some(Boolean))
      this.time = data.duration / 3;
    this.sliders?.setOutcome(this.outcome);
    this.render();
  }

  /** On schedule, the place of a violation is the one that the monitor gave. */
  breach(task, delays) {
    const lane = this.data.tasks[task].lanes.find(({ violation }) => violation);
    if (!lane || delays.some(Boolean)) return this.judge ? [this.judge.breach(task, delays)] : [];
    const { holdsAtFirst, changes } = this.data.predicates[lane.predicate];
    const flips = changes.filter(
      (tick) => tick <= Math.round(lane.violation.time / this.data.tick),
    );
    const holds = holdsAtFirst === (flips.length % 2 === 0);
    return [{ task, predicate: lane.predicate, holds, time: lane.violation.time }];
  }

  render() {
    assign(byId("time"), { max: this.end });
    for (const view of this.views) view.setOutcome(this.outcome);
    this.seek(this.time);
  }

  seek(time) {
    this.time = clamp(time, 0, this.end);
    byId("time").value = this.time;
    byId("clock").textContent = `${this.time.toFixed(this.data.duration < 20 ? 2 : 1)} s`;
    for (const view of this.views) view.setTime(this.time, this.outcome.lateness);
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

const report = new Report(JSON.parse(byId("data").textContent, unpack));
