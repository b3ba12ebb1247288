// The live map: the robots, the stretches that they may drive, who waits for whom, and closures.

const TROUBLED = ["stalled", "offline"];
const MAP_HINT = "A band is what a robot may drive now. A dashed line leads to the one that it waits for.";

class LiveMap {
  /** `onChoose` gets a robot's name, and `onBox` the spans of a box that has been drawn. */
  constructor(parent, site, onChoose, onBox) {
    parent.replaceChildren();
    const width = parent.clientWidth - 2 * parseFloat(getComputedStyle(parent).paddingLeft);
    const height = clamp(window.innerHeight - 290, 300, 800);
    const port = (this.port = new Viewport(site.view, width, height, () => this.redraw()));
    this.site = new Site(port);
    this.robots = new Map(Object.entries(site.robots).map(([name, own]) => [name, this.robot(name, own)]));
    const all = (part) => [...this.robots.values()].map((robot) => robot[part]);
    [this.notes, this.bands] = [svg("g"), svg("g", {}, ...all("band"))];
    [this.closed, this.sketch, this.links] = ["closed", "sketch", "waiting"].map((name) => svg("path", { class: name }));
    this.site.world.append(this.closed, this.sketch);
    port.layer(this.site.world, this.notes);
    port.layer(this.bands, this.links, ...all("group"));
    parent.append(port.element, port.controls(MAP_HINT), html("p", { class: "note" }, site.view.key));
    this.listen(onChoose, onBox);
    port.move(1);
  }

  robot(name, { radius, colour }) {
    const disc = svg("circle", { fill: colour });
    const nose = svg("path", { class: "nose" });
    const label = svg("text", { class: "robot-name halo", "text-anchor": "middle" }, name);
    const band = svg("path", { class: "released", stroke: colour });
    return { radius, disc, nose, label, band, group: svg("g", { "data-name": name }, disc, nose, label) };
  }

  listen(onChoose, onBox) {
    const { port } = this;
    const on = (event, act) => port.element.addEventListener(event, act);
    const spans = (event) => {
      const corner = port.point(port.pointer(event));
      return [0, 1].map((axis) => [this.corner[axis], corner[axis]].sort((a, b) => a - b));
    };
    on("pointerdown", (event) => {
      if (!port.isDrawnOn) return;
      this.corner = port.point(port.pointer(event));
      port.element.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      if (!this.corner) return;
      const [[x0, x1], [y0, y1]] = spans(event);
      assign(this.sketch, { d: `${this.site.line([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])}Z` });
    });
    on("pointercancel", () => this.setDrawing(port.isDrawnOn));
    on("pointerup", (event) => {
      const box = this.corner && spans(event);
      this.setDrawing(port.isDrawnOn);
      if (box?.every(([low, high]) => (high - low) * port.unit[0] > 3)) onBox(box);
    });
    on("click", (event) => {
      const [x, y] = port.pointer(event);
      const under = [...this.robots].find(([, { at, r }]) => at && Math.hypot(at[0] - x, at[1] - y) <= r + 4);
      if (under) onChoose(under[0]);
    });
  }

  setDrawing(isDrawing) {
    this.corner = null;
    this.port.isDrawnOn = isDrawing;
    this.port.element.classList.toggle("drawing", isDrawing);
    assign(this.sketch, { d: "" });
  }

  reveal(name) {
    const { at } = this.robots.get(name);
    if (at) this.port.reveal(at);
  }

  redraw() {
    for (const group of [this.site.world, this.bands]) assign(group, { transform: this.port.transform });
    this.notes.replaceChildren(...this.site.names([]));
    if (this.state) this.set(this.state, this.chosen);
  }

  set(state, chosen) {
    Object.assign(this, { state, chosen });
    const { port, site } = this;
    const rings = Object.values(state.closures).flat();
    const d = rings.map((ring) => `${site.line(ring)}Z`).join("");
    if (this.closed.getAttribute("d") !== d) assign(this.closed, { d });
    const placed = [];
    for (const [name, own] of this.robots) {
      const now = state.robots[name];
      own.at = now.position?.length > 1 ? port.pixel(now.position) : null;
      show(own.group, Boolean(own.at));
      if (own.at) placed.push({ own, now, isMarked: name === chosen || TROUBLED.includes(now.mode) });
      if (own.at) this.move(own, now, name === chosen);
    }
    const isCrowd = placed.filter(({ own }) => port.contains(own.at)).length > CROWD;
    const taken = [];
    for (const { own, isMarked } of placed.sort((a, b) => b.isMarked - a.isMarked)) {
      const [[x, y], width] = [own.at, 1.2 * LETTER_WIDTH * own.label.textContent.length];
      const around = [[x, y + own.r + 12], [x, y - own.r - 4]].filter((at) => port.contains(at) && at[1] > 8);
      const place = (isMarked || !isCrowd) && claim(taken, width, around);
      show(own.label, Boolean(place));
      if (place) assign(own.label, { y: place[1] - y });
    }
    const leaderOf = ({ waits_for }) => this.robots.get(waits_for)?.at;
    const links = placed.filter(({ now }) => leaderOf(now)).map(({ own, now }) => polyline([own.at, leaderOf(now)]));
    assign(this.links, { d: links.join("") });
  }

  move(own, { heading, mode, released }, isChosen) {
    const { port } = this;
    const r = (own.r = Math.max(own.radius * port.unit[0], 3.5));
    assign(own.group, { transform: `translate(${own.at.map((value) => value.toFixed(1))})` });
    assign(own.disc, { r, class: `body ${TROUBLED.includes(mode) ? "breaks" : ""} ${isChosen ? "chosen" : ""}` });
    const tip = [(r + 2) * Math.cos(heading), -(r + 2) * Math.sin(heading)];
    assign(own.nose, { d: heading === null ? "" : polyline([[0, 0], tip]) });
    assign(own.band, { d: released.length > 1 ? this.site.line(released) : "", "stroke-width": (2 * r) / port.zoom });
  }
}
