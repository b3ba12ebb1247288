// How far behind its plan each robot is, and the waiting that keeps the passing order.

/** Steps. A sum of the page's rounded times may be off by this much. */
const ROUNDING = 1e-4;

/** An owner's progress through its plan: a late start, and then waits. Everything is in steps. */
class Clock {
  constructor(start) {
    this.start = start;
    /**
     * Before `step` of its plan, it stands until it is `delay` behind, for `leader` to pass.
     * That is null for time that it loses or gains by itself.
     */
    this.waits = [];
    this.delay = start;
    this.key = String(start);
  }

  get isOnTime() {
    return this.start === 0 && this.waits.length === 0;
  }

  get waitsForOthers() {
    return this.waits.filter(({ leader }) => leader !== null);
  }

  get waited() {
    return this.waitsForOthers.reduce((sum, { before, delay }) => sum + delay - before, 0);
  }

  /** Waits must be added in the order of their steps. */
  wait(step, delay, leader) {
    const before = this.waits.at(-1)?.step === step ? this.waits.pop().before : this.delay;
    this.waits.push({ step, before, delay, leader });
    this.delay = delay;
    this.key += `+${step}:${delay}`;
  }

  /** How late it begins a step of its plan. */
  delayAt(step) {
    for (let i = this.waits.length - 1; i >= 0; i--) {
      if (this.waits[i].step <= step) return this.waits[i].delay;
    }
    return this.start;
  }

  /** Where in its plan it is at a time. */
  at(time) {
    for (const { step, before, delay } of this.waits) {
      if (time <= step + delay) return Math.min(time - before, step);
    }
    return time - this.delay;
  }

  /** The same in seconds, where a step takes `dt`. */
  progress(time, dt) {
    return this.isOnTime ? time : this.at(time / dt) * dt;
  }

  /** The second at which it reaches a second of its plan. */
  reaches(time, dt) {
    return this.isOnTime ? time : time + this.delayAt(time / dt - 1e-6) * dt;
  }
}

/** The precedences of `passing/conflicts.py` or `html/promise.py`, by the follower's step. */
class PassingOrder {
  constructor([leaders, followers, passed, steps, spares]) {
    spares ??= steps.map((step, i) => Math.max(step - passed[i] - 1, 0));
    const layers = [];
    steps.forEach((step, i) => (layers[step] ??= []).push(i));
    const column = (rows, values) => Int32Array.from(rows, (i) => values[i]);
    this.layers = layers.flatMap((rows, step) => ({
      step,
      leaders: column(rows, leaders),
      followers: column(rows, followers),
      passed: column(rows, passed),
      spares: Float64Array.from(rows, (i) => spares[i]),
    }));
  }

  /**
   * Adds the least waiting that keeps the order. That is a longest path, and the plan's own steps
   * sort it, but for robots that follow each other within one step. A robot's `stalls` may come
   * after any wait, and then add to it. No delay exceeds `limit(owner, step)`.
   */
  enforce(clocks, stalls = clocks.map(() => 0), limit = () => Infinity) {
    const delays = Float64Array.from(clocks, ({ delay }) => delay);
    for (const { step, leaders, followers, passed, spares } of this.layers) {
      leaders.forEach((own, i) => {
        // A robot that is late for another's sake skips a wait of its plan.
        if (own !== followers[i] || spares[i] <= 0 || delays[own] <= stalls[own]) return;
        delays[own] = Math.max(delays[own] - spares[i], stalls[own]);
        clocks[own].wait(step, delays[own], null);
      });
      for (let hasChanged = true; hasChanged; ) {
        hasChanged = false;
        for (let i = 0; i < leaders.length; i++) {
          const leader = leaders[i];
          const follower = followers[i];
          const cost = (leader === follower ? 0 : stalls[follower]) - spares[i];
          if (delays[leader] + cost <= delays[follower]) continue;
          const delay = Math.min(clocks[leader].delayAt(passed[i]) + cost, limit(follower, step));
          if (delay <= delays[follower]) continue;
          clocks[follower].wait(step, delay, leader === follower ? null : leader);
          delays[follower] = delay;
          hasChanged = true;
        }
      }
    }
  }
}

/** A robot's waits in seconds: those in its plan, and those that the delays cause. */
function waitsOf(data, owner, clock) {
  const when = (time) => clock.reaches(time, data.step);
  return [
    ...data.owners[owner].waits.map(([from, to, leader]) => ({
      span: [when(from), when(to)],
      leader,
      isCaused: false,
    })),
    ...clock.waitsForOthers.map(({ step, before, delay, leader }) => ({
      span: [(step + before) * data.step, (step + delay) * data.step],
      leader,
      isCaused: true,
    })),
  ];
}
