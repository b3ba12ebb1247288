// The verdict of the closed loop under stops, on the graph of `monitor/closed_loop/chains.py`.
// A delay is here the length of each of a robot's stops. They may come anywhere on its way, so a
// clock shows the latest that its robot can be. Everything is in steps.

class PromiseJudge extends Judge {
  constructor(data) {
    super(data);
    this.promise = this.model.promise;
    this.isWaiting = true;
    /** How often each robot that has a delay stops. */
    this.stops = 1;
    this.unstopped = data.owners.map(() => new Clock(0));
    this.order.enforce(this.unstopped);
  }

  figure(name) {
    return this.promise.figures[name] ?? Infinity;
  }

  /** The length of the stops with which one robot uses up a figure. */
  longest(name) {
    return Math.max(this.figure(name) / this.stops - this.promise.perStop, 0);
  }

  /** Each robot's stops as the promise counts them, their sum, and the most of one robot. */
  counted(delays) {
    const stalls = delays.map((delay) => delay && this.stops * (delay + this.promise.perStop));
    return { stalls, total: stalls.reduce((a, b) => a + b), each: Math.max(...stalls) };
  }

  /** The names of the figures that cover the delays. */
  covering(delays) {
    const used = this.counted(delays);
    return ["total", "each"].filter((name) => used[name] <= this.figure(name) + ROUNDING / 10);
  }

  clocks(delays) {
    const { stalls, total } = this.counted(delays);
    const clocks = stalls.map((stall) => new Clock(stall));
    // A chain may come back to a robot, but that robot's stops count only once.
    const limit = (owner, step) => this.unstopped[owner].delayAt(step) + total;
    this.order.enforce(clocks, stalls, limit);
    return clocks;
  }

  /** The first of a task's deadlines that its robot may miss, if any. */
  missed(task, clocks) {
    for (const [owner, sample, slack] of this.promise.deadlines[task]) {
      const delay = clocks[owner].delayAt(Math.max(sample - 1, 0));
      if (delay > slack + ROUNDING) return { owner, sample, slack, delay };
    }
    return null;
  }

  taskValue(task, clocks) {
    return this.missed(task, clocks) ? -1 : 1;
  }

  /** A deadline may be missed though the motion that is shown meets the task. */
  breach(task, clocks) {
    const missed = this.missed(task, clocks);
    const due = { task, predicate: null, time: missed.sample * this.data.step };
    return { ...(super.taskValue(task, clocks) < 0 ? super.breach(task, clocks) : due), missed };
  }

  /** With no stop, the page shows the plan itself. */
  outcome(delays, only, clocks) {
    const planned = delays.some(Boolean) ? undefined : delays.map(() => new Clock(0));
    return super.outcome(delays, only, clocks ?? planned);
  }
}
