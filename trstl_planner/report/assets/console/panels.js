// The tables, the figures and the events. `act` sends a command, and tells the operator its answer.

const OPEN = ["queued", "assigned", "loaded"];
const KEPT_EVENTS = 200;
const BAD_EVENTS = /lost|risk|failed|refused|stale|stopped|lowered|error|overloaded|fault|gap/;

const clock = (time) => `${Math.floor(time / 60)}:${String(Math.floor(time % 60)).padStart(2, "0")}`;
const slackText = (slack) => (typeof slack === "number" ? seconds(Number(slack.toFixed(1))) : "");
const share = (value) => `${Math.round(100 * value)}%`;

const KPIS = {
  on_time: ["On time", share],
  service_time: ["Mean service time", (value) => seconds(Math.round(value))],
  throughput: ["Deliveries an hour", Math.round],
  utilization: ["Utilization", share],
  distance: ["Driven", (value) => `${Math.round(value).toLocaleString("en")} m`],
};

function showKpis(kpis) {
  const item = ([key, [name, text]]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, kpis[key] === null ? "–" : `${text(kpis[key])}`));
  byId("kpis").replaceChildren(...Object.entries(KPIS).map(item));
}

function orderRows(act) {
  return new Rows(byId("order-rows"), (id) => {
    const [way, state, reason, slack, robot] = ["small", "span", "small", "span", "span"].map((tag) => html(tag));
    const cancel = button({ "aria-label": `Cancel ${id}` }, () => act(id, "DELETE", ["orders", id]), "Cancel");
    const update = (order) => {
      const isOpen = OPEN.includes(order.state);
      const isAtRisk = isOpen && (order.slack < 0 || Boolean(order.reason && order.within));
      const isBad = isAtRisk || order.slack < 0 || ["failed", "refused"].includes(order.state);
      const tone = isBad ? "breaks" : order.state === "delivered" ? "holds" : "neutral";
      setBadge(state, isAtRisk ? `${order.state}, at risk` : order.state, tone);
      setText(way, `${order.pick} → ${order.drop}`);
      setText(reason, order.reason ?? "");
      setText(slack, slackText(order.slack));
      setText(robot, order.robot ?? "");
      show(cancel, isOpen);
    };
    return { cells: [[id, way], [state, reason], [slack], [robot], [cancel]], update };
  });
}

function robotRows(site, act, choose) {
  return new Rows(byId("robot-rows"), (name) => {
    const [mode, fault, order, charge] = ["span", "small", "span", "span"].map((tag) => html(tag));
    const finder = button({ class: "link" }, () => choose(name), ...nameOf({ name, ...site.robots[name] }));
    const toggle = button({}, () => act(name, "POST", ["robots", name, toggle.textContent.toLowerCase()]));
    const update = (robot, row) => {
      const text = robot.mode === "waiting" ? `waits for ${robot.waits_for}` : robot.mode;
      setBadge(mode, text, TROUBLED.includes(robot.mode) ? "breaks" : robot.mode === "waiting" ? "undecided" : "neutral");
      setText(fault, robot.fault ?? "");
      setText(order, robot.order ?? "");
      setText(charge, robot.charge === null ? "" : share(robot.charge));
      setText(toggle, robot.is_withdrawn ? "Admit" : "Withdraw");
      show(assign(toggle, { "aria-label": `${toggle.textContent} ${name}` }), robot.mode !== "observed");
      row.classList.toggle("chosen", robot.isChosen);
    };
    return { cells: [[finder], [mode, fault], [order], [charge], [toggle]], update };
  });
}

function closureRows(act) {
  return new Rows(byId("closure-rows"), (name) => {
    const lift = button({ "aria-label": `Lift ${name}` }, () => act(name, "DELETE", ["closures", name]), "Lift");
    return { cells: [[name], [lift]], update() {} };
  });
}

function taskRows() {
  return new Rows(byId("task-rows"), (name) => {
    const [slack, cause, robots] = ["span", "small", "span"].map((tag) => html(tag));
    const update = (task) => {
      setBadge(slack, task.lost ? "lost" : slackText(task.slack), task.lost || task.slack < 0 ? "breaks" : "neutral");
      setText(cause, task.lost ?? "");
      setText(robots, task.robots.join(", "));
    };
    return { cells: [[name], [slack, cause], [robots]], update };
  });
}

function showEvent({ kind, time, sentence }) {
  const [list, when] = [byId("events"), html("time", {}, time === undefined ? "" : clock(time))];
  list.prepend(html("li", BAD_EVENTS.test(kind) ? { class: "breaks" } : {}, when, html("span", {}, sentence)));
  if (list.children.length > KEPT_EVENTS) list.lastChild.remove();
}
