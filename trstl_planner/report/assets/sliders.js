// The delay sliders. A track's colours show what its owner would break there, given the others.

/** Milliseconds of colouring between two chances for the browser to answer the user. */
const PAINT_SLICE = 12;
const MAX_LINES = 3;

const collisionTime = (time) => Number(time.toFixed(2));

class Sliders {
  /** `onChange` gets the delays in steps, one for each owner. */
  constructor(data, judge, onChange) {
    Object.assign(this, { data, judge, onChange, model: data.delays });
    const { least, most, stride, guarantee } = this.model;
    const everyone = range(data.owners.length);
    this.delays = everyone.map(() => 0);
    this.stops = range((most - least) / stride + 1).map((i) => least + i * stride);
    this.rows = data.owners.map(({ name, colour }, i) =>
      this.row(name, colour, [i], guarantee?.each),
    );
    if (everyone.length > 1) this.rows.push(this.row("all together", null, everyone, guarantee));
    byId("sliders").append(...this.rows.map(({ element }) => element));

    const noun = !data.hasMission ? "a signal" : data.views.length ? "a robot" : "an agent";
    byId("question").textContent = `What if ${noun} is ${least < 0 ? "early or late" : "late"}?`;
    byId("reset").addEventListener("click", () => this.set(everyone, 0));
    show(byId("collides-key"), this.model.canCollide || this.model.collisions.length > 0);
    show(byId("ghost-key"), data.views.length > 0);
    show(byId("guarantee-key"), Boolean(guarantee));
    show(
      byId("undecided-key"),
      this.model.tasks.flat().some(({ after }) => after === "open"),
    );
    this.refresh();
  }

  share(delay) {
    const { least, most } = this.model;
    return clamp((delay - least) / (most - least), 0, 1);
  }

  row(name, colour, owners, hasBracket) {
    const { least, most, stride, guarantee } = this.model;
    const limits = { min: least, max: most, step: stride, value: 0 };
    const input = html("input", { type: "range", ...limits, "aria-label": `Delay of ${name}` });
    input.addEventListener("input", () => this.set(owners, Number(input.value)));
    const [track, output] = [html("div", { class: "track" }), html("output")];
    const rail = html("div", { class: "rail" }, track, input);
    if (hasBracket) {
      const bracket = html("div", { class: "bracket" });
      bracket.style.left = percent(this.share(guarantee.early ? -guarantee.steps : 0));
      bracket.style.right = percent(1 - this.share(guarantee.late ? guarantee.steps : 0));
      rail.prepend(html("div", { class: "bracket-room" }, bracket));
    }
    const label = html("span", { class: "name", title: name }, name);
    if (colour) {
      label.prepend(html("i"));
      label.firstChild.style.background = colour;
    }
    const element = html(
      "div",
      { class: colour ? "slider" : "slider together" },
      label,
      rail,
      output,
    );
    return { owners, element, input, track, output };
  }

  moved(owners, delay) {
    return this.delays.map((old, owner) => (owners.includes(owner) ? delay : old));
  }

  set(owners, delay) {
    this.delays = this.moved(owners, delay);
    this.refresh();
    this.onChange(this.delays);
  }

  refresh() {
    for (const { owners, element, input, output } of this.rows) {
      const delay = this.delays[owners[0]];
      const isOne = owners.every((owner) => this.delays[owner] === delay);
      const size = seconds(Math.abs(delay) * this.data.step);
      output.textContent = !isOne
        ? "mixed"
        : delay
          ? `${size} ${delay > 0 ? "late" : "early"}`
          : "on time";
      input.value = isOne ? delay : 0;
      assign(input, { "aria-valuetext": output.textContent });
      element.classList.toggle("moved", isOne && delay !== 0);
      // A bracket guarantees nothing once another slider has left its own.
      element.classList.toggle("void", !this.isGuaranteed(this.moved(owners, 0)));
    }
    byId("reset").disabled = !this.delays.some(Boolean);
    show(byId("schedule-key"), this.delays.some(Boolean));
    clearTimeout(this.timer);
    this.work(this.painting());
  }

  /** Runs a job a slice at a time, so that a large fleet never stalls a drag. */
  work(job) {
    const deadline = performance.now() + PAINT_SLICE;
    let isDone = false;
    while (!isDone && performance.now() < deadline) isDone = job.next().done;
    assign(byId("sliders"), { "aria-busy": !isDone });
    if (!isDone) this.timer = setTimeout(() => this.work(job));
  }

  *painting() {
    for (const { owners, track } of this.rows) {
      const bands = [];
      for (const delay of this.stops) {
        const { tone } = this.judge.outcome(
          this.moved(owners, delay),
          owners.length > 1 ? null : owners[0],
        );
        const [from, to] = [-0.5, 0.5].map((side) =>
          percent(this.share(delay + side * this.model.stride)),
        );
        bands.push(`var(--${tone === "holds" ? "safe" : tone}) ${from} ${to}`);
        yield;
      }
      track.style.background = `linear-gradient(to right, ${bands})`;
    }
  }

  /** Says what the delays do: the failures in the order in which they happen. */
  setOutcome({ tone, collisions, breaches }) {
    const failures = [
      ...collisions.map((collision) => [
        collisionTime(collision.time),
        this.describeCollision(collision),
      ]),
      ...breaches.map((breach) => [breach.time, this.describeBreach(breach)]),
    ].sort((a, b) => a[0] - b[0]);
    const subject = this.data.hasMission ? "The mission" : "The formula";
    const isMoved = this.delays.some(Boolean);
    let title = `${subject} is undecided`;
    let lines = ["The trace ends before its samples decide it."];
    if (failures.length) {
      title = `${subject} fails at ${seconds(failures[0][0])}`;
      lines = failures.slice(0, MAX_LINES).map(([, line]) => line);
      if (failures.length > MAX_LINES)
        lines[MAX_LINES - 1] = `And ${failures.length - MAX_LINES + 1} more.`;
    } else if (tone === "holds") {
      title = isMoved ? `${subject} still holds` : `On schedule, ${subject.toLowerCase()} holds`;
      lines = [
        isMoved
          ? this.describeSuccess()
          : "Drag a slider. Its colours show what it would break, given the other sliders.",
      ];
    }
    assign(byId("outcome"), { class: tone });
    byId("outcome").replaceChildren(
      html("strong", {}, title),
      ...lines.map((line) => html("div", {}, line)),
    );
  }

  isGuaranteed(delays) {
    const { guarantee } = this.model;
    if (!guarantee) return false;
    const fits = (delay) =>
      !delay || (Math.abs(delay) <= guarantee.steps && guarantee[delay > 0 ? "late" : "early"]);
    return delays.every(fits) && (guarantee.each || new Set(delays).size === 1);
  }

  describeSuccess() {
    if (!this.model.guarantee) return "Every task is met under these delays.";
    return this.isGuaranteed(this.delays)
      ? "These delays are within the guarantee."
      : "These delays are beyond the guarantee, so others like them may fail.";
  }

  describeCollision({ owners, other, time }) {
    const [first, second] = owners.map((owner) => this.data.owners[owner].name);
    const what =
      other === "workspace" ? "leaves the workspace" : `collides with ${second ?? other}`;
    return `${first} ${what} at ${seconds(collisionTime(time))}.`;
  }

  describeBreach({ task, predicate, holds, time }) {
    const { name } = this.data.tasks[task];
    if (predicate === null) return `Task ${name} cannot hold.`;
    return `Task ${name}: “${this.data.predicates[predicate].text}” is ${holds} at ${seconds(time)}.`;
  }
}
