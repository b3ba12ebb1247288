// The route search's C interface, which `fleet/native.py` loads.
#include "planner.hpp"

using namespace fleet;

extern "C" {

int fleet_planner_create(Planner** planner, const double* message, double seed, double seconds) {
  return guarded([&] {
    return *planner = new Planner(Reader(message), unsigned(seed), Deadline(seconds)), 0;
  });
}

int fleet_answer(void*, double* out) { return std::copy(answer.begin(), answer.end(), out), 0; }

int fleet_planner_destroy(Planner* planner) { return delete planner, 0; }

int fleet_nodes(Planner* planner) { return int(planner->map.nodes.size()); }

// The steps from one region, or from the robot's start if that is -1, to another.
int fleet_travel(Planner* planner, double robot, double from, double to, double* steps) {
  return guarded([&] {
    const Robot& own = planner->instance.robots[robot];
    const Way way = from < 0 ? planner->distances.to(to, own)[planner->map.starts[robot]]
                             : planner->distances.between(from, to, own);
    return *steps = way.effort / own.speed, 0;
  });
}

int fleet_travel_from(Planner* planner, double robot, const double* place, double to,
                      double* steps) {
  return guarded([&] {
    const Robot& own = planner->instance.robots[robot];
    return *steps = planner->distances.from(Reader(place).vec(), to, own) / own.speed, 0;
  });
}

int fleet_assign(Planner* planner, double robot, const double* message) {
  return guarded([&] {
    Reader reader(message);
    planner->instance.robots[robot].itineraries = reader.list([&] { return reader.itinerary(); });
    return planner->repair.invalidate(robot), 0;
  });
}

int fleet_solve(Planner* planner, double level, double speedup, double effort, double seconds) {
  return guarded(
      [&] { return int(planner->repair.solve(level, speedup, effort, Deadline(seconds))); });
}

// The expansions so far, the pair in the worst conflict and its place.
int fleet_state(Planner* planner, double* out) {
  const auto& worst = planner->repair.deadlock();
  *out++ = planner->repair.expansions(), *out++ = worst.one, *out++ = worst.other;
  write(out, worst.place);
  return 0;
}

// Fixes routes and their passing order, for `fleet_time` and `fleet_sample`.
int fleet_fix(Planner* planner, double solved, double seconds) {
  return guarded([&] {
    auto [routes, level] = solved ? planner->repair.solved() : planner->repair.present();
    planner->timing = std::make_unique<Timing>(planner->instance, planner->distances,
                                               std::move(routes), level, Deadline(seconds));
    return 0;
  });
}

// Sets each robot's pace to what it makes of its fixed route, inertia and corners included.
int fleet_calibrate(Planner* planner, double seconds) {
  return guarded([&] {
    const Deadline deadline(seconds);
    for (size_t k = 0; k < planner->instance.robots.size(); ++k) {
      deadline.check();
      Robot& robot = planner->instance.robots[k];
      const auto& points = planner->repair.solved().routes[k].points;
      double effort = 0;
      for (const Waypoint& point : points)
        if (point.edge >= 0)
          effort += planner->distances.effort(robot, planner->map.edges[point.edge]);
      const double ramp = robot.speed / robot.accel;
      if (effort > robot.speed * (ramp + 4))
        robot.pace = std::clamp(effort / robot.speed / (planner->timing->solo_steps(k) - ramp / 2),
                                0.2, 1.0);
    }
    return 0;
  });
}

// Writes horizon + 3 control points for each robot, and returns 1, if the level can be met.
int fleet_time(Planner* planner, double level, double speedup, double seconds, double* out) {
  return guarded([&] {
    const auto points = planner->timing->run(int(level), speedup, Deadline(seconds));
    for (Vec p : points.value_or(std::vector<Vec>{})) write(out, p);
    return int(points.has_value());
  });
}

// The same, straight from the routes and with no regard for inertia.
int fleet_sample(Planner* planner, double* out) {
  for (const Route& route : planner->timing->routes())
    for (int k = -1; k <= planner->instance.horizon + 1; ++k) write(out, route.at(k + 0.5));
  return 0;
}
}
