// The fields of each plain struct, once. They give it a Python class, and its pickled form.
#pragma once

#include "../tours/tour_search.hpp"
#include "../tracking/followers.hpp"
#include "archive.hpp"
#include "casters.hpp"

namespace fleet {

namespace py = pybind11;

#define F(name) \
  Field { #name, &Record::name }
#define RECORD(Type, ...)                   \
  template <>                               \
  inline constexpr auto fields<Type> = [] { \
    using Record = Type;                    \
    return std::make_tuple(__VA_ARGS__);    \
  }()

RECORD(Box, F(lo), F(hi));
RECORD(HalfSpace, F(normal), F(limit));
RECORD(ConvexPiece, F(faces), F(box));
RECORD(Region, F(clauses), F(name), F(key), F(shapes), F(box), F(margin), F(id));
RECORD(Time, F(base), F(slope));
RECORD(Visit, F(job), F(index), F(region), F(earliest), F(latest), F(dwell), F(leave), F(after));
RECORD(Rule, F(job), F(region), F(first), F(last), F(since), F(until));
RECORD(Mutex, F(job), F(region), F(partner), F(partner_region), F(first), F(last));
RECORD(Tour, F(visits), F(rules), F(mutexes));
RECORD(Way, F(robots), F(tour));
RECORD(Job, F(id), F(ways), F(repeats));
RECORD(Prices, F(slack_scale), F(lost), F(time), F(driving), F(split));
RECORD(Robot, F(name), F(radius), F(speed), F(accel), F(round), F(turn));
RECORD(RobotState, F(position), F(velocity), F(yaw), F(stale), F(uncertainty), F(past), F(along),
       F(on_time), F(stalled), F(blocked), F(waits_for), F(released), F(stage), F(begun));

RECORD(Contour, F(radius), F(points));
RECORD(Landmarks, F(regions), F(contours), F(places), F(exact));
RECORD(SearchScales, F(pitch), F(comfort), F(deviation), F(wall_margin), F(conflict_cost),
       F(length_cost), F(time_cost), F(time_resolution), F(cost_resolution));
RECORD(Timeframe, F(last), F(horizon), F(skew), F(least_headway), F(closed_loop));
RECORD(RerouteScales, F(gap), F(least_gap), F(margin), F(length_cost), F(time_cost), F(pace));
RECORD(TimedTour, F(tour), F(steps));
RECORD(Timetable, F(controls), F(tours));
RECORD(TourScales, F(last), F(top), F(driving_cost), F(pace), F(stop_steps), F(stop_share),
       F(stop_turn), F(most_kinds));
RECORD(Column, F(robot), F(level), F(cost), F(jobs), F(ways), F(visits));
RECORD(Insertion, F(cost), F(slack), F(robot), F(tour));

RECORD(Arrival, F(job), F(latest), F(time));
RECORD(Holdback, F(follower), F(at), F(passed), F(steps), F(lateness));
RECORD(Crossing, F(entry), F(time), F(is_reversible), F(now), F(reversed));
RECORD(Sweep, F(a), F(b), F(s), F(spread));
RECORD(Release, F(until), F(space), F(route), F(given_back));
RECORD(Failure, F(job), F(robot), F(region), F(kind), F(step));
RECORD(Observation, F(position), F(velocity), F(yaw), F(stale), F(uncertainty));
RECORD(StallScales, F(response_share), F(least_stride), F(turn_share), F(least_spin), F(probe),
       F(long_stall));
RECORD(Reference, F(position), F(velocity), F(accel), F(yaw), F(spin), F(off_path));

// These are only pickled, as the parts of a schedule.
RECORD(Polyline, F(points), F(along));
RECORD(Course, F(path), F(marks), F(made_at), F(knots), F(solo));
RECORD(Checkpoint, F(job), F(at), F(time), F(stop));
RECORD(ZoneStretch, F(mutex), F(along));
RECORD(Route, F(course), F(keeps_time), F(tour), F(stops), F(holds), F(deadlines), F(zones),
       F(cuts_corners));
RECORD(SharedStretch, F(robots), F(along), F(waits));
RECORD(PassingOrder::Entry, F(stretch), F(first));
RECORD(PassingOrder, F(entries), F(tight));
RECORD(Schedule, F(robots), F(routes), F(gap), F(order), F(made_at), F(level), F(ignores_timetable),
       F(assumed));

#undef RECORD
#undef F

template <class Record>
auto pickled() {
  return py::pickle(
      [](Record& record) {
        Archive archive;
        return archive(record), py::bytes(archive.bytes);
      },
      [](const py::bytes& bytes) {
        Record record;
        return Archive(std::string(bytes))(record), record;
      });
}

// Sets fields by their places and by their names.
template <class Record>
Record assigned(Record record, const py::tuple& places, const py::dict& names) {
  size_t place = 0, used = 0;
  auto set = [&](auto field) {
    const size_t own = place++;
    if (own >= places.size() && !names.contains(field.name)) return;
    using Value = std::decay_t<decltype(record.*field.member)>;
    py::detail::make_caster<Value> caster;
    const py::object value =
        own < places.size() ? py::object(places[own]) : py::object(names[field.name]);
    const bool is_missing = value.is_none() && !std::is_same_v<Value, std::optional<Time>>;
    if (is_missing || !caster.load(value, true))
      throw py::type_error(std::string("wrong type for ") + field.name);
    record.*field.member = py::detail::cast_op<const Value&>(caster), ++used;
  };
  std::apply([&](auto... field) { (set(field), ...); }, fields<Record>);
  if (used != places.size() + names.size()) throw py::type_error("unknown or repeated field");
  return record;
}

// A class that Python can only read.
template <class Record, class... Holder>
py::class_<Record, Holder...> result(py::module_& module, const char* name) {
  py::class_<Record, Holder...> bound(module, name);
  auto add = [&](auto field) {
    bound.def_property_readonly(field.name,
                                [field](const Record& record) { return record.*field.member; });
  };
  std::apply([&](auto... field) { (add(field), ...); }, fields<Record>);
  return bound;
}

// One that it can also make.
template <class Record>
py::class_<Record> input(py::module_& module, const char* name) {
  return result<Record>(module, name)
      .def(py::init([](const py::args& places, const py::kwargs& names) {
        return assigned(Record(), places, names);
      }));
}

// One that is like a frozen dataclass.
template <class Record>
py::class_<Record> value(py::module_& module, const char* name) {
  return input<Record>(module, name)
      .def(pickled<Record>())
      .def("replace", [](const Record& record, const py::kwargs& names) {
        return assigned(record, py::tuple(), names);
      });
}

}  // namespace fleet
