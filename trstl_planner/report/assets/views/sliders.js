// The delay sliders. A track's colours show what its owner would break there, given the others.

/** Milliseconds of colouring between two chances for the browser to answer the user or to draw. */
const PAINT_SLICE = 8;

class Sliders {
  /** `onChange` gets the delays in steps, one for each owner. */
  constructor(data, judge, onChange) {
    Object.assign(this, { data, judge, onChange, model: data.delays });
    const { least, most, stride } = this.model;
    const everyone = range(data.owners.length);
    this.delays = everyone.map(() => 0);
    this.stops = range((most - least) / stride + 1).map((i) => least + i * stride);
    this.rows = data.owners.map((owner, i) => this.row(owner.name, nameOf(owner), [i]));
    if (everyone.length > 1) this.rows.push(this.row("all together", ["all together"], everyone));
    const ranked = [...data.ranks.owners, everyone.length].flatMap((i) => this.rows[i] ?? []);
    byId("sliders").append(...ranked.map(({ element }) => element));
    this.drawScale();

    const noun = !data.hasMission ? "a signal" : data.views.length ? "a robot" : "an agent";
    const what = judge.promise ? "stops on its way" : `is ${least < 0 ? "early or late" : "late"}`;
    byId("question").textContent = `What if ${noun} ${what}?`;
    this.usual = { isWaiting: judge.isWaiting, stops: judge.stops };
    byId("reset").addEventListener("click", () => {
      Object.assign(judge, this.usual);
      byId("waiting").checked = judge.isWaiting;
      byId("stops").value = judge.stops ?? 1;
      this.set(everyone, 0);
    });
    byId("slider-list").addEventListener("scroll", () => this.paint());
    byId("waiting").checked = judge.isWaiting;
    byId("waiting").addEventListener("change", ({ target }) => {
      judge.isWaiting = target.checked;
      this.set([], 0);
    });
    show(byId("waiting-choice"), Boolean(judge.order) && !judge.promise);
    show(byId("left-out"), this.model.isHoldup && !judge.promise);
    show(byId("ghost-key"), data.views.length > 0);
    const isShort = this.model.tasks.flat().some(({ after }) => after === "open");
    show(byId("undecided-key"), isShort || data.hasGaps);
  }

  /** The guarantee that goes with the choice of waiting, if there is one. */
  get guarantee() {
    const { judge, model } = this;
    const made = judge.promise ? { steps: judge.longest("each"), early: false, late: true, each: true } : model.guarantee;
    const steps = judge.isWaiting ? made?.steps : made?.withoutWaiting;
    return steps ? { ...made, steps } : null;
  }

  share(delay) {
    const { least, most } = this.model;
    return clamp((delay - least) / (most - least), 0, 1);
  }

  drawScale() {
    const { step } = this.data;
    const times = ticks([this.model.least * step, this.model.most * step], 5);
    const mark = (time, i) =>
      styled(html("b", {}, i === times.length - 1 ? seconds(time) : number(time)), {
        left: percent(this.share(time / step)),
      });
    byId("scale").append(html("div", { class: "lane ruler" }, ...times.map(mark)));
  }

  row(name, label, owners) {
    const { least, most, stride } = this.model;
    const limits = { min: least, max: most, step: stride, value: 0, autocomplete: "off" };
    const input = html("input", { type: "range", ...limits, "aria-label": `Delay of ${name}` });
    input.addEventListener("input", () => this.set(owners, Number(input.value)));
    const [track, bracket, held] = ["track stale", "bracket", "held"].map((c) => html("div", { class: c }));
    const marks = html("div", { class: "bracket-room" }, bracket, held);
    const output = html("output");
    const element = html(
      "div",
      { class: owners.length > 1 ? "slider together" : "slider" },
      html("span", { class: "name", title: name }, ...label),
      html("div", { class: "rail" }, track, marks, input),
      output,
    );
    return { owners, element, input, track, bracket, held, output };
  }

  moved(owners, delay) {
    const delays = [...this.delays];
    for (const owner of owners) delays[owner] = delay;
    return delays;
  }

  set(owners, delay) {
    this.delays = this.moved(owners, delay);
    for (const row of this.rows) row.track.classList.add("stale");
    this.onChange(this.delays);
  }

  /** Delays these owners, and no others. */
  only(owners, delay) {
    this.delays = this.delays.map(() => 0);
    this.set(owners, delay);
  }

  setFocus({ owners }) {
    const found = new Set(owners);
    this.data.owners.forEach((_, owner) => show(this.rows[owner].element, found.has(owner)));
  }

  setOutcome(outcome) {
    const { guarantee, judge, model } = this;
    for (const row of this.rows) this.refresh(row, outcome.clocks, guarantee);
    const isUsual = Object.entries(this.usual).every(([key, value]) => judge[key] === value);
    byId("reset").disabled = isUsual && !this.delays.some(Boolean);
    show(byId("schedule-key"), this.delays.some(Boolean));
    show(byId("guarantee-key"), Boolean(guarantee));
    show(byId("waits-key"), judge.isWaiting && model.canCollide);
    const canCollide = model.canCollide && !judge.isWaiting;
    show(byId("collides-key"), canCollide || model.collisions.length > 0);
    drawOutcome(byId("outcome"), this.data, outcome, this.describeSuccess());
    this.paint();
  }

  refresh({ owners, element, input, output, bracket, held }, clocks, guarantee) {
    const delay = this.delays[owners[0]];
    const waited = owners.length > 1 ? 0 : clocks[owners[0]].waited;
    const isOne = owners.every((owner) => this.delays[owner] === delay);
    const { promise, stops } = this.judge;
    const size = (steps) => (promise ? roundedSeconds : seconds)(Math.abs(steps) * this.data.step);
    const stopping = `stops ${stops > 1 ? `${stops} × ` : ""}${size(delay)}`;
    const parts = [
      delay && (promise ? stopping : `${size(delay)} ${delay > 0 ? "late" : "early"}`),
      waited && `waits ${size(waited)}`,
    ];
    const text = isOne ? parts.filter(Boolean).join(", ") || "on time" : "mixed";
    if (output.textContent !== text) {
      output.textContent = text;
      input.value = isOne ? delay : 0;
      assign(input, { "aria-valuetext": text });
    }
    const span = (from, to) => ({ left: percent(this.share(from)), right: percent(1 - this.share(to)) });
    styled(held, span(delay, delay + waited));
    show(bracket, Boolean(guarantee) && (guarantee.each || owners.length > 1));
    if (guarantee) styled(bracket, span(guarantee.early ? -guarantee.steps : 0, guarantee.late ? guarantee.steps : 0));
    element.classList.toggle("moved", isOne && (delay !== 0 || waited !== 0));
    // A bracket guarantees nothing once another slider has left its own.
    element.classList.toggle("void", !this.isGuaranteed(this.moved(owners, 0), guarantee));
  }

  /** Colours the rows in sight, a slice at a time, so that a large fleet never stalls a drag. */
  paint() {
    clearTimeout(this.timer);
    assign(byId("sliders"), { "aria-busy": true });
    this.timer = setTimeout(() => this.startPainting());
  }

  startPainting() {
    const list = byId("slider-list").getBoundingClientRect();
    const isDue = ({ element, track }) => {
      if (!track.classList.contains("stale")) return false;
      const { top, bottom } = element.getBoundingClientRect();
      return bottom > top && bottom > list.top && top < list.bottom;
    };
    const job = this.painting(this.rows.filter(isDue));
    const work = () => {
      const deadline = performance.now() + PAINT_SLICE;
      let isDone = false;
      while (!isDone && performance.now() < deadline) isDone = job.next().done;
      assign(byId("sliders"), { "aria-busy": !isDone });
      if (!isDone) this.timer = setTimeout(work);
    };
    work();
  }

  *painting(rows) {
    for (const row of rows) {
      const { owners, track } = row;
      const without = this.judge.clocks(this.moved(owners, 0));
      const bands = [];
      for (const delay of this.stops) {
        const delays = this.moved(owners, delay);
        const tone =
          owners.length > 1
            ? this.judge.outcome(delays).tone
            : this.judge.effect(delays, owners[0], without);
        const [from, to] = [-0.5, 0.5].map((side) =>
          percent(this.share(delay + side * this.model.stride)),
        );
        bands.push(`var(--${tone === "holds" ? "safe" : tone}) ${from} ${to}`);
        yield;
      }
      track.style.background = `linear-gradient(to right, ${bands})`;
      track.classList.remove("stale");
    }
  }

  isGuaranteed(delays, guarantee) {
    if (!guarantee) return false;
    const fits = (delay) =>
      !delay || (Math.abs(delay) <= guarantee.steps && guarantee[delay > 0 ? "late" : "early"]);
    return delays.every(fits) && (guarantee.each || new Set(delays).size === 1);
  }

  describeSuccess() {
    if (this.judge.promise) return "Every task is met, wherever on the way these stops come.";
    if (!this.guarantee) return "Every task is met under these delays.";
    return this.isGuaranteed(this.delays, this.guarantee)
      ? "These delays are within the guarantee."
      : "These delays are beyond the guarantee, so others like them may fail.";
  }
}
