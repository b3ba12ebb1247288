// The plan that the closed loop had at the time that is shown, from that time on.

class PlanLayer {
  constructor(data, viewport) {
    Object.assign(this, { data, viewport, starts: data.plans.map(({ start }) => start) });
    const line = (owner) => svg("path", { class: "planned", stroke: data.owners[owner].colour });
    this.lines = new Map(viewport.view.agents.map((owner) => [owner, line(owner)]));
    viewport.layer(...this.lines.values());
  }

  /** Of a crowd, only the `marked` robots' plans are drawn. */
  setTime(time, marked) {
    const { data, viewport } = this;
    const { start, stride, paths } = data.plans[indexAt(this.starts, time + 1e-6)];
    const gone = Math.max(Math.floor((time - start) / stride), 0);
    for (const [owner, line] of this.lines) {
      const axes = this.lines.size <= CROWD || marked.includes(owner) ? paths[owner] : null;
      const point = (i) =>
        viewport.pixel(viewport.view.axes.map((axis) => axes["xyz".indexOf(axis)]?.[i] ?? start + i * stride));
      assign(line, { d: axes ? polyline(range(axes[0].length).slice(gone).map(point)) : "" });
    }
  }
}
