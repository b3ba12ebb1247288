// Polls the state, keeps every view up to date, and sends the operator's commands.

/** Milliseconds between reads of the state, and of the orders; and for which an answer stays. */
const [STATE_PERIOD, ORDERS_PERIOD, ANSWER_TIME] = [250, 1000, 8000];
const SHOWN_ORDERS = 100;
const TONES = { running: "holds", paused: "undecided", braking: "undecided", failed: "breaks", infeasible: "breaks" };

const newId = () => `order-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;

class Console {
  constructor() {
    this.act = this.act.bind(this);
    this.choose = this.choose.bind(this);
    [this.orders, this.closures, this.tasks] = [orderRows(this.act), closureRows(this.act), taskRows()];
    this.ordersReadAt = -Infinity;
    this.listen();
    this.poll();
  }

  listen() {
    const onSubmit = (id, act) =>
      byId(id).addEventListener("submit", (event) => {
        event.preventDefault();
        act(Object.fromEntries(new FormData(event.target)));
      });
    onSubmit("login", () => sessionStorage.setItem("token", byId("token").value.trim()));
    onSubmit("new-order", (fields) => this.addOrder(fields));
    onSubmit("new-closure", ({ region, x0, x1, y0, y1 }) => {
      const span = (...ends) => ends.map(Number).sort((a, b) => a - b);
      if (region) this.act(region, "PUT", ["closures", region], { region });
      else this.closeBox([span(x0, x1), span(y0, y1)]);
    });
    byId("new-closure").elements.region.addEventListener("change", ({ target }) => {
      for (const label of document.querySelectorAll(".box")) {
        show(label, !target.value);
        label.control.disabled = Boolean(target.value);
      }
    });
    // What it says is what it does, even if the state has just changed.
    byId("pause").addEventListener("click", ({ target }) => this.act("", "POST", [target.textContent.toLowerCase()]));
    byId("draw").addEventListener("click", () => this.setDrawing(!this.map.port.isDrawnOn));
    byId("filter").addEventListener("input", () => this.render());
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.setDrawing(false));
    window.addEventListener("resize", () => this.site && this.width !== document.body.clientWidth && this.layOut());
  }

  async poll() {
    for (; ; await sleep(this.isLost ? RETRY : STATE_PERIOD)) {
      try {
        const state = await (await read("state")).json();
        const names = ({ robots }) => JSON.stringify(Object.keys(robots));
        if (!this.site || this.isLost || names(state) !== names(this.site)) await this.readSite();
        this.state = state;
        this.setLost(null);
        this.render();
        if (performance.now() > this.ordersReadAt + ORDERS_PERIOD) await this.readOrders();
        this.events ??= followEvents(KEPT_EVENTS, showEvent);
      } catch (error) {
        this.setLost(error);
      }
    }
  }

  async readSite() {
    const site = await (await request("site")).json();
    if (JSON.stringify(site) === JSON.stringify(this.site)) return;
    Object.assign(this, { site, state: null });
    document.title = `${site.title} · trstl`;
    setText(byId("title"), site.title);
    const options = (names) => names.map((name) => html("option", { value: name }, name));
    const [{ pick, drop }, { region }] = [byId("new-order").elements, byId("new-closure").elements];
    for (const select of [pick, drop]) select.replaceChildren(...options(site.places));
    drop.selectedIndex = site.places.length - 1;
    region.replaceChildren(region.firstChild, ...options(site.regions));
    byId("robot-rows").replaceChildren();
    this.robots = robotRows(site, this.act, this.choose);
    show(byId("live"), true);
    for (const id of ["map", "draw"]) show(byId(id), Boolean(site.view));
    this.layOut();
  }

  layOut() {
    this.width = document.body.clientWidth;
    this.map = this.site.view && new LiveMap(byId("map"), this.site, this.choose, (box) => this.closeBox(box));
    this.setDrawing(false);
    this.render();
  }

  async readOrders() {
    this.ordersReadAt = performance.now();
    const response = await read(`orders?sort=slack&limit=${SHOWN_ORDERS}`);
    const page = Object.entries(await response.json()).sort(([, a], [, b]) => a.rank - b.rank);
    this.orders.set(page);
    const total = Number(response.headers.get("X-Total-Count"));
    setText(byId("order-count"), (total > page.length ? `${page.length} of ` : "") + count(total, "order"));
  }

  setLost(error) {
    const needsToken = error?.status === 401;
    this.isLost = Boolean(error);
    if (!error) this.heardAt = new Date();
    show(byId("login"), needsToken);
    show(byId("lost"), this.isLost && !(needsToken && !sessionStorage.getItem("token")));
    byId("live").classList.toggle("outdated", this.isLost);
    if (!error) return;
    const shown = this.heardAt ? ` What you see is from ${this.heardAt.toLocaleTimeString()}.` : "";
    const lost = `Lost the server.${shown} The robots may still be moving. ${error instanceof Refused ? error.message : "Trying again…"}`;
    setText(byId("lost"), needsToken ? "The server does not take that token." : lost);
    setBadge(byId("state"), "not connected", "breaks");
  }

  render() {
    const { state, chosen } = this;
    if (!state) return;
    if (!this.isLost) setBadge(byId("state"), state.state, TONES[state.state] ?? "neutral");
    setText(byId("clock"), clock(state.time));
    setText(byId("pause"), state.state === "paused" ? "Resume" : "Pause");
    byId("pause").disabled = false;
    setText(byId("guarantee"), state.guarantee.sentence);
    setText(byId("message"), [state.message, ...state.warnings].join(" "));
    showKpis(state.kpis);
    this.map?.set(state, chosen);
    const wanted = byId("filter").value.trim().toLowerCase();
    const robots = Object.entries(state.robots)
      .filter(([name, { mode }]) => name.toLowerCase().includes(wanted) || mode.startsWith(wanted))
      .sort(([, a], [, b]) => TROUBLED.includes(b.mode) - TROUBLED.includes(a.mode));
    this.robots.set(robots.map(([name, robot]) => [name, { ...robot, isChosen: name === chosen }]));
    this.closures.set(Object.entries(state.closures));
    const urgency = ({ lost, slack }) => (lost ? -1e9 : typeof slack === "number" ? slack : 1e9);
    const tasks = Object.entries(state.tasks).sort(([, a], [, b]) => urgency(a) - urgency(b));
    this.tasks.set(tasks.slice(0, SHOWN_ORDERS));
    show(byId("task-list"), tasks.length > 0);
  }

  choose(name) {
    this.chosen = this.chosen === name ? null : name;
    this.render();
    if (this.chosen) this.map?.reveal(name);
  }

  setDrawing(isDrawing) {
    this.map?.setDrawing(isDrawing);
    assign(byId("draw"), { "aria-pressed": isDrawing });
    if (!isDrawing) return;
    byId("map").scrollIntoView({ block: "center" });
    this.tell("Drag a box on the map. Escape cancels.", "neutral");
  }

  closeBox(spans) {
    const [x, y] = spans.map((span) => span.map((end) => Number(end.toFixed(2))));
    const name = `x ${x.join(" to ")}, y ${y.join(" to ")}`;
    this.setDrawing(false);
    this.act(name, "PUT", ["closures", name], { x, y });
  }

  /** An order keeps its id until it has an answer, so that a second try cannot add it twice. */
  async addOrder({ id, pick, drop, within }) {
    const name = id.trim() || (this.nextId ??= newId());
    const order = { id: name, pick, drop, ...(within ? { within: Number(within) } : {}) };
    if (!(await this.act(name, "POST", ["orders"], order))) return;
    this.nextId = null;
    byId("new-order").elements.id.value = "";
  }

  /** Whether the server gave a final answer. */
  async act(subject, ...parts) {
    const prefix = subject ? `${subject}: ` : "";
    try {
      this.tell(prefix + (await command(...parts)).message, "holds");
      return true;
    } catch (error) {
      const isRefused = error instanceof Refused;
      this.tell(prefix + (isRefused ? error.message : "No answer. This may or may not have taken effect."), "breaks");
      return isRefused && error.status < 500;
    } finally {
      this.ordersReadAt = -Infinity;
    }
  }

  tell(text, tone) {
    const element = assign(byId("answer"), { class: `banner ${tone}` });
    show(element, true);
    element.textContent = text;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => show(element, false), ANSWER_TIME * (tone === "breaks" ? 3 : 1));
  }
}

new Console();
