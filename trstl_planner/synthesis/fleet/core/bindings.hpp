// The route search's C interface, which `fleet/native.py` loads.
#pragma once

#include "assignment/tour_search.hpp"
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

// The effort to a region for a robot that stays in some others: from each region, and then from
// each robot's start.
int fleet_efforts(Planner* planner, double robot, double to, const double* kept) {
  return guarded([&] {
    Distances& distances = planner->distances;
    const auto ways =
        distances.within(to, planner->instance.robots[robot], Reader(kept).integers());
    answer.clear();
    for (int from = 0; from < int(planner->instance.regions.size()); ++from)
      answer.push_back(distances.least(from, ways));
    for (int start : planner->map.starts) answer.push_back(ways[start].effort);
    return int(answer.size());
  });
}

int fleet_unable(Planner* planner) { return planner->repair.unable() + 1; }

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

int fleet_tours_create(TourSearch** search, const double* message, double seed) {
  return guarded([&] { return *search = new TourSearch(Reader(message), unsigned(seed)), 0; });
}

int fleet_tours_destroy(TourSearch* search) { return delete search, 0; }

int fleet_tours_improve(TourSearch* search, double effort, double anneals, double seconds) {
  return guarded([&] { return search->improve(effort, anneals, Deadline(seconds)), 0; });
}

// The best tours or else the pool's. Each is its robot, level and cost, its ways and its stops.
int fleet_tours_read(TourSearch* search, double best) {
  return guarded([&] {
    answer.clear();
    auto add = [&](int robot, const Tour& tour) {
      answer.insert(answer.end(), {1. * robot, 1. * search->model.level(robot, tour), tour.cost});
      for (const auto* numbers : {&tour.ways, &tour.stops}) {
        answer.push_back(double(numbers->size()));
        answer.insert(answer.end(), numbers->begin(), numbers->end());
      }
    };
    if (!best)
      for (const auto& [robot, tour] : search->pool()) add(robot, tour);
    else
      for (int robot = 0; robot < int(search->best().size()); ++robot)
        add(robot, search->best()[robot]);
    return int(answer.size());
  });
}

int fleet_tours_offer(TourSearch* search, const double* message) {
  return guarded([&] {
    Reader in(message);
    return search->offer(in.list([&] { return Tour{in.integers(), in.integers()}; })), 0;
  });
}

// Adds delays, each to a robot's order, and detours, each to a stop.
int fleet_tours_correct(TourSearch* search, const double* message) {
  return guarded([&] {
    Reader in(message);
    for (int count = in.integer(); count > 0; --count) {
      const int robot = in.integer(), order = in.integer();
      search->model.vehicles[robot].delays[order] += float(in.number());
    }
    for (int count = in.integer(); count > 0; --count) {
      TourStop& stop = search->model.stops[in.integer()];
      stop.detours.push_back(
          {in.integer(), in.integer(), in.list([&] { return float(in.number()); })});
    }
    return search->reset(), 0;
  });
}
}
