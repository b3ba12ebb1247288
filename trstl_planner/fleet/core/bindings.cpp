// The module `_native`. `__init__.pyi` gives its types. Every search releases the GIL.
#include "bindings/records.hpp"

using namespace fleet;
using namespace pybind11::literals;

namespace {

using Unlocked = py::call_guard<py::gil_scoped_release>;

template <class Shape, double (Shape::*measure)(Vec) const>
std::vector<double> at_each(const Shape& shape, const std::vector<Vec>& points) {
  std::vector<double> found;
  for (Vec p : points) found.push_back((shape.*measure)(p));
  return found;
}

void bind_map(py::module_& m) {
  input<Box>(m, "Box");
  input<HalfSpace>(m, "HalfSpace");
  input<ConvexPiece>(m, "ConvexPiece");
  result<Region, std::shared_ptr<Region>>(m, "Region")
      .def(py::init([](decltype(Region::clauses) clauses, std::string name, std::string key,
                       decltype(Region::shapes) shapes, Box box,
                       double margin) { return Region{clauses, name, key, shapes, box, margin}; }),
           "clauses"_a, "name"_a = "", "key"_a = "", "shapes"_a = decltype(Region::shapes)(),
           "box"_a = Box(), "margin"_a = 0.0)
      .def(pickled<Region>())
      .def("depths", &at_each<Region, &Region::depth>, "points"_a);
  py::class_<Footprint, std::shared_ptr<Footprint>>(m, "Footprint")
      .def(py::init<const Region&>(), "region"_a);
  input<Zone>(m, "Zone");
  py::class_<FreeSpace>(m, "FreeSpace")
      .def(py::init([](int dimensions, Box extent, double far, const std::vector<Vec>& ends,
                       const Region& open) {
             std::vector<Segment> walls;
             for (size_t k = 0; k + 1 < ends.size(); k += 2)
               walls.push_back({ends[k], ends[k + 1]});
             return FreeSpace(dimensions, extent, far, walls, open);
           }),
           "dimensions"_a, "extent"_a, "far"_a, "walls"_a, "open"_a)
      .def("clearances", &at_each<FreeSpace, &FreeSpace::clearance>, "points"_a);
}

void bind_jobs(py::module_& m) {
  m.attr("NEVER") = int(NEVER), m.attr("PARKING") = PARKING;
  auto pair = [](Time time) { return std::pair{time.base, time.slope}; };
  value<Time>(m, "Time")
      .def("at", &Time::at, "level"_a)
      .def("__add__", [](Time a, Time b) { return Time{a.base + b.base, a.slope + b.slope}; })
      .def("__add__", [](Time a, double steps) { return Time{a.base + steps, a.slope}; })
      .def("__sub__", [](Time a, Time b) { return Time{a.base - b.base, a.slope - b.slope}; })
      .def("__eq__", &Time::operator==, py::is_operator())
      .def("__lt__", [=](Time a, Time b) { return pair(a) < pair(b); })
      .def("__le__", [=](Time a, Time b) { return pair(a) <= pair(b); })
      .def("__hash__", [](Time a) { return std::hash<double>()(a.base + 0.001 * a.slope) >> 1; })
      .def("__repr__", [](Time a) { return py::str("Time({:g}, {:g})").format(a.base, a.slope); });
  value<Visit>(m, "Visit").def("coincides", &Visit::coincides, "other"_a);
  value<Rule>(m, "Rule");
  value<Mutex>(m, "Mutex");
  value<Tour>(m, "Tour")
      .def("__add__", [](const Tour& a, const Tour& b) { return a.inserted(b, a.visits.size()); })
      .def("delayed", &Tour::delayed, "steps"_a)
      .def(
          "only",
          [](const Tour& tour, const JobId& job) {
            return tour.without([&](const JobId& other) { return other != job; });
          },
          "job"_a)
      .def(
          "without",
          [](const Tour& tour, const JobId& job) {
            return tour.without([&](const JobId& other) { return other == job; });
          },
          "job"_a)
      .def_property_readonly(
          "jobs",
          [](const Tour& tour) {
            std::set<JobId> found;
            tour.for_each_item([&](const auto& item) { found.insert(item.job); });
            return found;
          })
      .def_property_readonly("regions", [](const Tour& tour) {
        std::vector<std::shared_ptr<Region>> found;
        tour.for_each_item([&](const auto& item) { found.push_back(item.region); });
        return found;
      });
  value<Way>(m, "Way");
  value<Job>(m, "Job");
  input<Prices>(m, "Prices").def("of", &Prices::of, "slack"_a);
  value<Robot>(m, "Robot");
  value<RobotState>(m, "RobotState");
  value<MovingObstacle>(m, "MovingObstacle");
  value<TimedTour>(m, "TimedTour");
}

void bind_schedule(py::module_& m) {
  py::class_<Route>(m, "Route")
      .def(py::init([](const Robot& robot, const std::vector<Vec>& places,
                       const std::vector<Vec>& velocities, int step, int approach,
                       std::optional<TimedTour> timed, double depth) {
             if (places.size() != velocities.size() || size_t(approach) >= places.size() ||
                 (timed && timed->steps.size() != timed->tour.visits.size()))
               throw py::value_error(
                   "a route needs a velocity for each place, and a step for each visit");
             Course course = Course::of_states(robot, places, velocities, step, approach, depth);
             if (!timed) return Route{std::make_shared<Course>(std::move(course)), true};
             std::vector<double> along;
             for (int ends : timed->steps) along.push_back(course.distance_at(ends));
             return Placement::route(robot, std::move(course), timed->tour, along, depth);
           }),
           "robot"_a, "places"_a, "velocities"_a, "step"_a, "approach"_a = 0,
           "timed"_a = py::none(), "depth"_a = 0.0)
      .def_property_readonly("solo", [](const Route& own) { return own.course->solo; })
      .def_static(
          "standing",
          [](const Robot& robot, Vec place, int step) {
            return Placement::route(
                robot, Course::of_waypoints(robot, {{place, {1. * step, 1. * step}}}, step), {}, {},
                0);
          },
          "robot"_a, "place"_a, "step"_a)
      .def_readonly("keeps_time", &Route::keeps_time)
      .def_readonly("cuts_corners", &Route::cuts_corners)
      .def_property_readonly("end", [](const Route& route) { return route.path().points.back(); })
      .def_property_readonly("points", [](const Route& route) { return route.path().points; })
      .def_property_readonly("along", [](const Route& route) { return route.path().along; })
      .def("left", &Route::left, "state"_a, "step"_a)
      .def(
          "entry",
          [](const Route& route, const std::vector<std::shared_ptr<Region>>& closed, double radius,
             double along) { return route.entry(footprints(closed), radius, along); },
          "closed"_a, "radius"_a, "along"_a)
      .def("yielding", &Route::yielding, "room"_a, "obstacles"_a, "now"_a)
      .def("stop_for", &Route::stop_for, "visit"_a)
      .def("room", &Route::room, "space"_a, "radius"_a, "state"_a);

  py::class_<Schedule>(m, "Schedule")
      .def(py::init<std::vector<Robot>, const std::vector<Route>&, double>(), "robots"_a,
           "routes"_a, "gap"_a, Unlocked())
      .def(pickled<Schedule>())
      .def_readonly("gap", &Schedule::gap)
      .def_readonly("level", &Schedule::level)
      .def_readonly("made_at", &Schedule::made_at)
      .def_property_readonly("assumed", [](const Schedule& own) { return own.assumed; })
      .def_readonly("ignores_timetable", &Schedule::ignores_timetable)
      .def_property_readonly("robots", [](const Schedule& own) { return own.robots; })
      .def(
          "route",
          [](const Schedule& own, int robot) -> const Route& { return *own.routes.at(robot); },
          "robot"_a, py::return_value_policy::reference_internal)
      .def("within", &Schedule::within, "room"_a)
      .def(
          "driven",
          [](Schedule own, int level, std::vector<bool> ignores_timetable,
             std::map<int, RobotState> assumed) {
            if (ignores_timetable.size() != own.robots.size())
              throw py::value_error("one flag for each robot");
            own.level = level, own.ignores_timetable = ignores_timetable, own.assumed = assumed;
            return own;
          },
          "level"_a, "ignores_timetable"_a, "assumed"_a);

  py::enum_<Clock>(m, "Clock")
      .value("PREDICTED", Clock::predicted)
      .value("ALONE", Clock::alone)
      .value("PLANNED", Clock::planned);
  result<Arrival>(m, "Arrival");
  input<Holdback>(m, "Holdback");
  input<Crossing>(m, "Crossing");
  py::class_<Prediction>(m, "Prediction")
      .def(py::init<Schedule, std::vector<RobotState>, std::vector<double>, int, int>(),
           "schedule"_a, "states"_a, "stalls"_a, "now"_a, "level"_a, Unlocked())
      .def_property_readonly("schedule", [](const Prediction& own) { return own.schedule; })
      .def_property_readonly("states", [](const Prediction& own) { return own.states; })
      .def_readonly("level", &Prediction::level)
      .def_readonly("is_acyclic", &Prediction::is_acyclic)
      .def("left", &Prediction::left, "robot"_a)
      .def("route", &Prediction::route, "robot"_a, py::return_value_policy::reference_internal)
      .def(
          "state", [](const Prediction& own, int robot) { return own.states.at(robot); }, "robot"_a)
      .def("arrivals", &Prediction::arrivals, "robot"_a, "clock"_a = Clock::predicted)
      .def("slacks", &Prediction::slacks, "robot"_a, "clock"_a = Clock::predicted)
      .def("spare", &Prediction::spare, "budgets"_a, Unlocked())
      .def("cost", &Prediction::cost, "robot"_a, "clock"_a, "prices"_a)
      .def("delay", &Prediction::delay, "robot"_a, "clock"_a = Clock::predicted)
      .def("finish", &Prediction::finish, "robot"_a, "clock"_a = Clock::predicted)
      .def("sample", &Prediction::sample, "robot"_a, "steps"_a)
      .def("crossings", &crossings, "followers"_a, "until"_a)
      .def("with_reversed", &with_reversed, "entries"_a, Unlocked())
      .def("with_gap", &with_gap, "gap"_a, Unlocked())
      .def("at_best_level", &at_best_level, "highest"_a, "error"_a, Unlocked())
      .def("without", &without, "robot"_a, "jobs"_a, Unlocked());
}

void bind_search(py::module_& m) {
  input<Contour>(m, "Contour");
  input<Lane>(m, "Lane");
  input<Landmarks>(m, "Landmarks");
  input<SearchScales>(m, "SearchScales");
  input<Timeframe>(m, "Timeframe");
  input<RerouteScales>(m, "RerouteScales");
  input<TourScales>(m, "TourScales");
  result<Timetable>(m, "Timetable");
  result<Insertion>(m, "Insertion");
  input<Column>(m, "Column");
  py::enum_<Outcome>(m, "Outcome")
      .value("SOLVED", Outcome::solved)
      .value("UNFINISHED", Outcome::unfinished)
      .value("UNREACHABLE", Outcome::unreachable);
  py::class_<TimeLimit>(m, "TimeLimit").def(py::init<double>(), "seconds"_a);

  py::class_<Router>(m, "Router")
      .def(py::init<const FreeSpace&, const std::vector<Robot>&, const std::vector<RobotState>&,
                    const Landmarks&, SearchScales, Timeframe, unsigned, const TimeLimit&,
                    std::vector<MovingObstacle>>(),
           "space"_a, "robots"_a, "states"_a, "landmarks"_a, "scales"_a, "times"_a, "seed"_a,
           "limit"_a, "obstacles"_a = std::vector<MovingObstacle>(), Unlocked())
      .def_property_readonly("nodes", [](const Router& own) { return own.map.nodes.size(); })
      .def_property_readonly("effort", [](const Router& own) { return own.search.expansions(); })
      .def_property_readonly("unable", [](const Router& own) { return own.search.unable(); })
      .def_property_readonly("deviation",
                             [](const Router& own) { return own.instance.settings.deviation; })
      .def_property_readonly(
          "space", [](const Router& own) -> const FreeSpace& { return own.instance.space; })
      .def_property_readonly("deadlock",
                             [](const Router& own) {
                               const auto& worst = own.search.deadlock();
                               return std::tuple{worst.one, worst.other, worst.place};
                             })
      .def("best_tours", &best_tours, "robot"_a, "jobs"_a, "scales"_a, "count"_a, "width"_a,
           "limit"_a, Unlocked())
      .def("assign", &Router::assign, "robot"_a, "tours"_a)
      .def(
          "solve",
          [](Router& own, double level, double speedup, double effort, const TimeLimit& limit) {
            return own.search.solve(level, speedup, effort, limit);
          },
          "level"_a, "speedup"_a, "effort"_a, "limit"_a, Unlocked())
      .def("freeze", &Router::freeze, "solved"_a, "limit"_a, Unlocked())
      .def("calibrate", &Router::calibrate, "limit"_a, Unlocked())
      .def(
          "timetable",
          [](const Router& own, int level, double speedup, bool is_dense, const TimeLimit& limit) {
            return own.timing().run(level, speedup, is_dense, limit);
          },
          "level"_a, "speedup"_a, "is_dense"_a, "limit"_a, Unlocked())
      .def("sample", &Router::sample)
      .def(
          "close",
          [](Router& own, const std::vector<std::shared_ptr<Region>>& closed) {
            own.distances.close(closed);
          },
          "closed"_a)
      .def(
          "expect",
          [](Router& own, const std::vector<MovingObstacle>& obstacles) {
            own.instance.obstacles = obstacles;
          },
          "obstacles"_a)
      .def("resume", &Router::resume, "scales"_a)
      .def(
          "prepare",
          [](Router& own, const std::vector<std::pair<int, std::shared_ptr<Region>>>& wanted,
             const TimeLimit& limit) { own.distances.prepare(wanted, limit); },
          "wanted"_a, "limit"_a, Unlocked())
      .def(
          "efforts",
          [](Router& own, int robot, Vec place, const std::vector<std::shared_ptr<Region>>& ends) {
            std::vector<double> found;
            for (const auto& region : ends)
              found.push_back(own.distances.from(place, *region, own.instance.robots.at(robot)));
            return found;
          },
          "robot"_a, "place"_a, "regions"_a, Unlocked())
      .def(
          "insertions",
          [](Router& own, const Prediction& times, const Job& job, const std::vector<int>& robots,
             TourScales scales, const Prices& prices, size_t each) {
            return InsertionSearch(own, times, job, robots, scales, prices).insertions(each);
          },
          "times"_a, "job"_a, "robots"_a, "scales"_a, "prices"_a, "each"_a, Unlocked())
      .def("reroute", &Router::reroute, "times"_a, "changed"_a, "wanted"_a, "level"_a, "effort"_a,
           "limit"_a, Unlocked())
      .def("with_priority", &Router::with_priority, "times"_a, "robot"_a, "level"_a, "price"_a,
           "most"_a, "limit"_a, Unlocked());

  py::class_<TourSearch>(m, "TourSearch")
      .def(py::init([](std::vector<Job> jobs, const std::vector<std::string>& robots,
                       const std::vector<Router*>& routers, TourScales scales,
                       const TimeLimit& limit) {
             const py::gil_scoped_release unlocked;
             return std::make_unique<TourSearch>(std::move(jobs), vehicles_of(robots, routers),
                                                 scales, limit);
           }),
           "jobs"_a, "robots"_a, "routers"_a, "scales"_a, "limit"_a, py::keep_alive<1, 4>())
      .def("improve", &TourSearch::improve, "effort"_a, "anneals"_a, "limit"_a, Unlocked())
      .def("learn_detours", &TourSearch::learn_detours, "least"_a, "limit"_a, Unlocked())
      .def("best", &TourSearch::best)
      .def("pool", &TourSearch::pool, Unlocked())
      .def("tour", &TourSearch::tour, "robot"_a)
      .def("spare", &TourSearch::spare, Unlocked())
      .def("offer", &TourSearch::offer, "columns"_a)
      .def("delay", &TourSearch::delay, "losses"_a);
}

template <int RobotState::* field>
std::vector<int> of_each(const Traffic& traffic) {
  std::vector<int> found;
  for (size_t k = 0; k < traffic.robots.size(); ++k) found.push_back(traffic.state(int(k)).*field);
  return found;
}

// A fleet crosses the boundary as arrays, since an object for each robot costs more than its step.
void step_followers(Followers& own, Traffic& traffic, const std::vector<Vec>& positions,
                    const std::vector<Vec>& velocities, const std::vector<double>& yaws,
                    const std::vector<bool>& stands, const std::map<int, double>& stale,
                    bool stopping, const std::vector<MovingObstacle>& people) {
  std::vector<Observation> seen;
  for (int k = 0; k < own.size(); ++k)
    seen.push_back({positions.at(k), velocities.at(k), yaws.at(k), false, 0, stands.at(k)});
  for (auto [k, uncertainty] : stale) seen.at(k).stale = true, seen[k].uncertainty = uncertainty;
  own.step(traffic, std::move(seen), stopping, people);
}

std::array<std::vector<Vec>, 4> references(const Followers& own) {
  std::array<std::vector<Vec>, 4> found;
  for (int k = 0; k < own.size(); ++k) {
    const Reference one = own.reference(k);
    found[0].push_back(one.position), found[1].push_back(one.velocity);
    found[2].push_back(one.accel), found[3].push_back({one.yaw, one.spin, one.off_path});
  }
  return found;
}

void bind_traffic(py::module_& m) {
  input<Sweep>(m, "Sweep");
  result<Release>(m, "Release");
  result<Failure>(m, "Failure");
  result<Transfer>(m, "Transfer");
  py::class_<Limit>(m, "Limit")
      .def_readonly("by_order", &Limit::by_order)
      .def_readonly("by_tour", &Limit::by_tour)
      .def_readonly("leader", &Limit::leader)
      .def_readonly("has_overshot", &Limit::has_overshot);
  py::class_<Traffic>(m, "Traffic")
      .def(py::init<std::vector<Robot>, double>(), "robots"_a, "least_room"_a)
      .def("__copy__", [](const Traffic& own) { return own; })
      .def("admits", &Traffic::admits, "schedule"_a)
      .def("adopt", &Traffic::adopt, "schedule"_a, "kept"_a = std::set<int>())
      .def("close", &Traffic::close, "closed"_a)
      .def("share_with", &Traffic::share_with, "fleets"_a)
      .def("begin_step", &Traffic::begin_step, "step"_a, "margin"_a)
      .def("report", &Traffic::report, "robot"_a, "state"_a, "measured"_a)
      .def("extend", &Traffic::extend, "robot"_a, "wanted"_a)
      .def("occupy", &Traffic::occupy, "robot"_a, "space"_a)
      .def("in_the_way", &Traffic::in_the_way, "robot"_a, "position"_a, "space"_a)
      .def("note_wait", &Traffic::note_wait, "robot"_a, "blocked"_a, "waits_for"_a)
      .def("next_visit", &Traffic::next_visit, "robot"_a)
      .def("limit", &Traffic::limit, "robot"_a)
      .def(
          "state", [](const Traffic& own, int robot) { return own.state(robot); }, "robot"_a)
      .def("rebase", &Traffic::rebase, "robot"_a, "offset"_a)
      .def("give_back", &Traffic::give_back, "robot"_a)
      .def("failures", &Traffic::failures)
      .def("transfers", &Traffic::transfers)
      .def(
          "release", [](const Traffic& own, int robot) { return own.release(robot); }, "robot"_a)
      .def_property_readonly("stalled", &of_each<&RobotState::stalled>)
      .def_property_readonly("waits_for", &of_each<&RobotState::waits_for>)
      .def_property_readonly("states", [](const Traffic& own) {
        std::vector<RobotState> states;
        for (size_t robot = 0; robot < own.robots.size(); ++robot)
          states.push_back(own.state(int(robot)));
        return states;
      });

  input<StallScales>(m, "StallScales");
  py::class_<Followers>(m, "Followers")
      .def(py::init<const FreeSpace&, const std::vector<Robot>&, std::vector<bool>, StallScales,
                    double>(),
           "space"_a, "robots"_a, "commanded"_a, "scales"_a, "timeout"_a)
      .def("__copy__", [](const Followers& own) { return own; })
      .def_readwrite("left_out", &Followers::left_out)
      .def_readonly("obstructing", &Followers::obstructing)
      .def("step", &step_followers, "traffic"_a, "positions"_a, "velocities"_a, "yaws"_a,
           "stands"_a, "stale"_a, "stopping"_a, "people"_a = std::vector<MovingObstacle>())
      .def("tie", &Followers::tie, "robots"_a, "first"_a, "last"_a, "patience"_a)
      .def("must_halt", &Followers::must_halt, "positions"_a, "velocities"_a, "people"_a)
      .def("leave_paths", &Followers::leave_paths, "traffic"_a, "share"_a)
      .def("references", &references);
}

}  // namespace

PYBIND11_MODULE(_native, m) {
  m.attr("SOURCE_DIGEST") = SOURCE_DIGEST;
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const OutOfTime&) {
      PyErr_SetNone(py::module_::import("trstl_planner.deadline").attr("OutOfTime").ptr());
    }
  });
  bind_map(m), bind_jobs(m), bind_schedule(m), bind_search(m), bind_traffic(m);
}
