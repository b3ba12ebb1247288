// For each robot, when it drives, which tasks' regions it is in, and whom it waits for.

class JobsView extends Timeline {
  constructor(parent, data, judge) {
    super(parent, data, judge, "robot", data.owners.length);
  }

  setFocus({ owners }) {
    this.found = owners.filter((owner) => this.data.owners[owner].drives);
  }

  isUrgent(owner) {
    return this.outcome.failing.has(owner) || !this.outcome.clocks[owner].isOnTime;
  }

  make(owner) {
    const [drives, marks] = [svg("path", { fill: this.data.owners[owner].colour }), html("div")];
    const isOwn = ({ predicate }) => this.data.predicates[predicate].owners.includes(owner);
    const lanes = this.data.tasks.flatMap(({ lanes }, task) =>
      lanes.filter(isOwn).map((lane) => ({ task, lane })),
    );
    this.parts.set(owner, { drives, marks, lanes });
    return this.row(nameOf(this.data.owners[owner]), this.lane([drives], marks));
  }

  paint(owner) {
    const { data, outcome } = this;
    const [own, clock] = [data.owners[owner], outcome.clocks[owner]];
    const { drives, marks, lanes } = this.parts.get(owner);
    const delayed = (span) => span.map((time, i) => clock.reaches(time + (i ? 0 : 1e-5), data.step));
    assign(drives, { d: this.boxes(own.drives.map(delayed), 10, 2.5) });
    const wait = ({ span, leader, isCaused }) => {
      const { name } = data.owners[leader];
      return this.block(isCaused ? "wait caused" : "wait", span, [`waits for ${name}`, name]);
    };
    marks.replaceChildren(
      ...lanes.flatMap(({ task, lane }) => (lane.visitor === owner ? this.stays(task, lane) : [])),
      ...waitsOf(data, owner, clock).map(wait),
      ...own.body.gaps.map((span) => this.gap(delayed(span))),
    );
    for (const { task, lane } of lanes) {
      if (lane.limit && clock.isOnTime) marks.append(this.mark("limit", lane.limit.time));
      const breach = outcome.breaches.find((b) => b.task === task && b.predicate === lane.predicate);
      if (breach) marks.append(this.mark("cross", breach.time, "×"));
    }
  }

  /** The stays in a lane's region that the task can count. */
  stays(task, lane) {
    const { region } = this.data.predicates[lane.predicate];
    const words = [`${region} · ${this.data.tasks[task].name}`, region];
    return this.spans(lane, 1, this.outcome.clocks)
      .filter(([from, to]) => lane.windows.some(([opens, closes]) => from < closes && opens < to))
      .map((span) => styled(this.block("stay", span, words), { background: lane.colour }));
  }
}
