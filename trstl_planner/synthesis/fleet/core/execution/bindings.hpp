// The closed loop's C interface: the plan graph, rerouting and the executor.
#pragma once

#include "executor.hpp"
#include "rerouting.hpp"

using namespace fleet;

namespace {

std::vector<Robot> read_robots(Reader& in) {
  return in.list([&] {
    return Robot{in.number(), in.number(), in.number(), in.flag(), false, {}, {}, {}, {}, {}};
  });
}

Polyline read_path(Reader& in) {
  Polyline path;
  for (Vec p : in.points()) path.add(p);
  return path;
}

std::vector<Hold> read_holds(Reader& in) {
  return in.list([&] { return Hold{in.number(), in.number()}; });
}

std::vector<Stop> read_stops(Reader& in) {
  return in.list([&] { return Stop{in.integer(), in.span(), in.time(), in.time()}; });
}

void put(std::initializer_list<double> values) { answer.insert(answer.end(), values); }

template <class Work>
int answered(Work work) {
  return guarded([&] { return answer.clear(), work(), int(answer.size()); });
}

// The precedence that holds the follower back the longest, if it goes second and nobody else waits.
void put_binding(const PlanGraph& graph, const SharedStretch& stretch, int side) {
  const int follower = stretch.robots[side], leader = stretch.robots[1 - side];
  Yield binding = stretch.yields[side][0];
  double most = -INF;
  for (Yield one : stretch.yields[side]) {
    const double wait = graph.unhindered(leader, one.passed) + graph.headway(follower) -
                        graph.unhindered(follower, one.at + 1e-6);
    if (one.passed > graph.progress(leader).s && wait > most + 0.25) most = wait, binding = one;
  }
  const double late =
      graph.arrival(leader, binding.passed) - graph.unhindered(leader, binding.passed);
  put({1. * follower, binding.at, binding.passed, most, late});
}

}  // namespace

extern "C" {

int fleet_graph_create(PlanGraph** graph, const double* message, double gap) {
  Reader in(message);
  return guarded([&] { return *graph = new PlanGraph(read_robots(in), gap), 0; });
}

int fleet_graph_copy(PlanGraph** copy, const PlanGraph* graph) {
  return guarded([&] { return *copy = new PlanGraph(*graph), 0; });
}

int fleet_graph_destroy(PlanGraph* graph) { return delete graph, 0; }

int fleet_graph_replace(PlanGraph* graph, const double* message) {
  Reader in(message);
  auto path = [&] {
    return TimedPath{read_path(in),
                     in.list([&] {
                       return Mark{in.number(), in.span()};
                     }),
                     read_holds(in),
                     read_stops(in),
                     in.list([&] {
                       return ZoneStretch{in.integer(), in.span()};
                     }),
                     in.list([&] { return in.number(); })};
  };
  return guarded([&] {
    return graph->replace(in.list([&] {
      return std::pair<int, TimedPath>{in.integer(), path()};
    })),
           0;
  });
}

int fleet_graph_reverse(PlanGraph* graph, double stretch) { return graph->reverse(stretch), 0; }

// Whether the order has no cycle, and then both times at each robot's checkpoints.
int fleet_graph_predict(PlanGraph* graph, const double* message, double now, double level) {
  return answered([&] {
    Reader in(message);
    auto progress = [&] {
      return Progress{in.number(), in.number(), in.number(), in.integer(), in.number()};
    };
    put({1. * graph->predict(in.list(progress), now, level)});
    for (int robot = 0; robot < graph->robots(); ++robot)
      for (double s : graph->path(robot).checkpoints)
        put({graph->arrival(robot, s), graph->unhindered(robot, s)});
  });
}

// For each stretch that its leader has yet to leave: its number, whether its order can still be
// reversed, when the follower could be there, and the binding precedence as it is and reversed.
int fleet_graph_stretches(PlanGraph* graph) {
  return answered([&] {
    for (size_t k = 0; k < graph->order().size(); ++k) {
      const auto& one = graph->order()[k];
      const Span ahead = one.stretch->along[one.first], behind = one.stretch->along[1 - one.first];
      if (ahead.hi <= graph->progress(one.leader()).s + 1e-6) continue;
      const bool reversible = ahead.lo > 0 &&
                              graph->progress(one.leader()).committed <= ahead.lo + 1e-6 &&
                              behind.hi < graph->path(one.follower()).path.length() - 1e-6;
      put({1. * k, 1. * reversible, graph->arrival(one.follower(), behind.lo)});
      put_binding(*graph, *one.stretch, 1 - one.first);
      put_binding(*graph, *one.stretch, one.first);
    }
  });
}

// The message that `fleet_executor_order` takes.
int fleet_graph_order(PlanGraph* graph) {
  return answered([&] {
    put({1. * graph->tight().size()});
    for (const auto& [pair, room] : graph->tight()) put({1. * pair.first, 1. * pair.second, room});
    put({1. * graph->robots()});
    for (const auto& own : graph->waits()) {
      put({1. * own.size()});
      for (const Precedence& one : own) put({one.at, one.passed, 1. * one.leader});
    }
  });
}

int fleet_graph_timeline(PlanGraph* graph, double robot) {
  return answered([&] {
    for (const auto& [s, when] : graph->timeline(robot)) put({s, when.lo, when.hi});
  });
}

// Sets the search up for a running mission, in which routes keep `deviation` from boundaries.
int fleet_resume(Planner* planner, const double* message) {
  Reader in(message);
  Instance& instance = planner->instance;
  const double deviation = std::max(in.number(), instance.settings.deviation);
  if (std::exchange(instance.settings.deviation, deviation) != deviation)
    planner->distances.clear();
  instance.gap = in.number(), instance.least_gap = in.number();
  instance.settings.length_cost = in.number(), instance.settings.time_cost = in.number();
  instance.last = instance.horizon = in.integer();
  instance.skew = instance.least_headway = 0;
  const double pace = in.number();
  for (Robot& robot : instance.robots) robot.pace = pace;
  return 0;
}

// How deep each point is in a region or, if that is -1, how far it is from the walls.
int fleet_depths(Planner* planner, double region, const double* points, double count) {
  return answered([&] {
    const Instance& instance = planner->instance;
    for (Reader in(points); count > 0; --count)
      put({region < 0 ? instance.space.clearance(in.vec())
                      : instance.regions[region].depth(in.vec())});
  });
}

// Each waypoint of each new route: its robot, place, times from now, and the visits done.
int fleet_reroute(Planner* planner, const PlanGraph* graph, const double* message, double now,
                  double level, double effort, double seconds) {
  return answered([&] {
    Reader in(message);
    auto requests = in.list([&] {
      return RerouteRequest{in.vec(),    in.number(), in.flag(),
                            in.number(), in.number(), in.list([&] { return in.itinerary(); })};
    });
    const auto wanted = in.list([&] { return in.integer(); });
    for (const auto& [robot, route] : reroute(*planner, *graph, std::move(requests), wanted, now,
                                              level, effort, Deadline(seconds)))
      for (const auto& [p, arrive, leave, stage, node, edge] : route.points)
        put({1. * robot, p.x, p.y, p.z, arrive, leave, 1. * stage});
  });
}

int fleet_executor_create(Executor** executor, const double* message) {
  Reader in(message);
  return guarded([&] {
    return *executor = new Executor{in.space(), read_robots(in), in.number()}, 0;
  });
}

int fleet_executor_copy(Executor** copy, const Executor* executor) {
  return guarded([&] { return *copy = new Executor(*executor), 0; });
}

int fleet_executor_destroy(Executor* executor) { return delete executor, 0; }

int fleet_executor_assign(Executor* executor, double robot, const double* message) {
  Reader in(message);
  auto regions = [&] { return in.list([&] { return in.region(); }); };
  return guarded([&] {
    executor->assign(
        robot, {read_path(in), in.list([&] {
                  return Control{in.vec(), in.number()};
                }),
                in.integer(), in.flag(), read_holds(in), read_stops(in), regions(), regions()});
    return 0;
  });
}

int fleet_executor_order(Executor* executor, const double* message) {
  return guarded([&] {
    Reader in(message);
    std::map<std::pair<int, int>, double> tight;
    for (int count = in.integer(); count > 0; --count) {
      const std::pair<int, int> pair{in.integer(), in.integer()};
      tight[pair] = in.number();
    }
    auto precedence = [&] { return Precedence{in.number(), in.number(), in.integer()}; };
    executor->set_order(in.list([&] { return in.list(precedence); }), std::move(tight));
    return 0;
  });
}

// For each robot: its position, velocity and acceleration, and the other columns that `group.py`
// names.
int fleet_executor_step(Executor* executor, const double* message, double step, double level,
                        double margin, double stopping) {
  return answered([&] {
    Reader in(message);
    auto seen = [&] {
      return Observation{in.vec(),    in.vec(),    in.number(), in.flag(),
                         in.number(), in.number(), in.number()};
    };
    executor->step(in.list(seen), step, level, margin, stopping);
    for (const auto& one : executor->drivers()) {
      const Vec a = one.a.p, b = one.b.p, c = one.c.p;
      for (Vec v : {lerp(a, b, 0.5), b - a, a + c - b * 2}) put({v.x, v.y, v.z});
      const auto& own = one.reference;
      put({one.progress, one.stop(), 1. * one.stage, one.begun, 1. * one.waits_for,
           1. * one.is_blocked, 1. * one.on_time,
           own ? norm(lerp(a, b, 0.5) - own->path.at(std::max(one.progress, 0.0))) : 0});
      put({one.yaw, one.spin});
    }
  });
}

// Whether each robot may brake in a straight line.
int fleet_executor_release(Executor* executor, double share) {
  return answered([&] {
    executor->release(share);
    for (const auto& one : executor->drivers()) put({1. * one.is_released});
  });
}
}
