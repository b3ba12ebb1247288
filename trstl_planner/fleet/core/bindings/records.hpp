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
RECORD(Zone, F(area), F(speed), F(way), F(slack));
RECORD(Time, F(base), F(slope));
RECORD(Visit, F(job), F(index), F(region), F(earliest), F(latest), F(dwell), F(leave), F(after),
       F(within), F(stands), F(heading), F(load), F(priority));
RECORD(Rule, F(job), F(region), F(first), F(last), F(since), F(until));
RECORD(Mutex, F(job), F(region), F(partner), F(partner_region), F(first), F(last), F(capacity));
RECORD(Tour, F(visits), F(rules), F(mutexes));
RECORD(Way, F(robots), F(tour));
RECORD(Job, F(id), F(ways), F(repeats));
RECORD(Prices, F(slack_scale), F(lost), F(time), F(driving), F(split), F(service), F(inversion));
RECORD(Robot, F(name), F(radius), F(speed), F(accel), F(round), F(turn), F(capacity), F(zones),
       F(mutexes), F(stray));
RECORD(RobotState, F(position), F(velocity), F(yaw), F(stale), F(uncertainty), F(past), F(along),
       F(on_time), F(stalled), F(blocked), F(waits_for), F(released), F(stage), F(begun), F(ended),
       F(stands), F(is_handling), F(pace));
RECORD(MovingObstacle, F(points), F(radius), F(dimensions), F(speed), F(delay), F(braking),
       F(lead));

RECORD(Contour, F(radius), F(points));
RECORD(Lane, F(a), F(b), F(is_one_way));
RECORD(Landmarks, F(regions), F(contours), F(places), F(exact), F(lanes));
RECORD(SearchScales, F(pitch), F(comfort), F(deviation), F(wall_margin), F(conflict_cost),
       F(length_cost), F(time_cost), F(time_resolution), F(cost_resolution), F(contraflow_cost),
       F(flow_cost));
RECORD(Timeframe, F(last), F(horizon), F(skew), F(least_headway), F(closed_loop), F(mutex_skew));
RECORD(RerouteScales, F(gap), F(least_gap), F(margin), F(length_cost), F(time_cost), F(pace));
RECORD(TimedTour, F(tour), F(steps));
RECORD(Timetable, F(controls), F(tours), F(spare));
RECORD(TourScales, F(last), F(top), F(driving_cost), F(pace), F(stop_steps), F(stop_share),
       F(stop_turn), F(most_kinds));
RECORD(Column, F(robot), F(level), F(cost), F(jobs), F(ways), F(visits));
RECORD(Insertion, F(cost), F(slack), F(robot), F(tour), F(driving));

RECORD(Arrival, F(job), F(latest), F(time));
RECORD(Holdback, F(follower), F(at), F(passed), F(steps), F(lateness));
RECORD(Crossing, F(entry), F(time), F(is_reversible), F(now), F(reversed));
RECORD(Sweep, F(a), F(b), F(s), F(spread));
RECORD(Release, F(until), F(space), F(route), F(given_back));
RECORD(Failure, F(job), F(robot), F(region), F(kind), F(step));
RECORD(Transfer, F(job), F(robot), F(load), F(step));
RECORD(StallScales, F(response_share), F(least_stride), F(turn_share), F(least_spin), F(probe),
       F(obstruction));

// These are only pickled, as the parts of a schedule.
RECORD(Polygon, F(corners), F(box));
RECORD(Footprint, F(pieces));
RECORD(Polyline, F(points), F(along));
RECORD(Course, F(path), F(marks), F(made_at), F(knots), F(solo));
RECORD(Checkpoint, F(job), F(at), F(time), F(edge));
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

// A field whose type is known only to its two functions, so that all fields share the code below.
struct Accessor {
  const char* name;
  size_t offset;
  py::object (*get)(const void*);
  bool (*set)(void*, py::handle);
};
using Accessors = std::vector<Accessor>;

template <class Value>
py::object get_field(const void* place) {
  return py::cast(*static_cast<const Value*>(place), py::return_value_policy::copy);
}

template <class Value>
bool set_field(void* place, py::handle value) {
  py::detail::make_caster<Value> caster;
  if (value.is_none() && !std::is_same_v<Value, std::optional<Time>> &&
      !std::is_same_v<Value, std::optional<double>>)
    return false;
  if (!caster.load(value, true)) return false;
  return *static_cast<Value*>(place) = py::detail::cast_op<const Value&>(caster), true;
}

template <class Record, class Value>
Accessor accessor(Field<Record, Value> field) {
  const Record record{};
  const auto offset = reinterpret_cast<const char*>(&(record.*field.member)) -
                      reinterpret_cast<const char*>(&record);
  return {field.name, size_t(offset), get_field<Value>, set_field<Value>};
}

template <class Record>
const Accessors& accessors() {
  static const Accessors all =
      std::apply([](auto... field) { return Accessors{accessor(field)...}; }, fields<Record>);
  return all;
}

// Sets fields by their places and by their names.
inline void assign(void* record, const Accessors& all, const py::tuple& places,
                   const py::dict& names) {
  size_t used = 0;
  for (size_t k = 0; k < all.size() && used < places.size() + names.size(); ++k) {
    if (k >= places.size() && !names.contains(all[k].name)) continue;
    const py::object value =
        k < places.size() ? py::object(places[k]) : py::object(names[all[k].name]);
    if (!all[k].set(static_cast<char*>(record) + all[k].offset, value))
      throw py::type_error(std::string("wrong type for ") + all[k].name);
    ++used;
  }
  if (used != places.size() + names.size()) throw py::type_error("unknown or repeated field");
}

inline void add_properties(py::handle type, const Accessors& all,
                           const void* (*address)(py::handle)) {
  for (const Accessor& one : all)
    type.attr(one.name) =
        py::module_::import("builtins")
            .attr("property")(py::cpp_function([one, address](py::handle self) {
              return one.get(static_cast<const char*>(address(self)) + one.offset);
            }));
}

// A class that Python can only read.
template <class Record, class... Holder>
py::class_<Record, Holder...> result(py::module_& module, const char* name) {
  py::class_<Record, Holder...> bound(module, name);
  add_properties(bound, accessors<Record>(),
                 [](py::handle self) -> const void* { return &self.cast<const Record&>(); });
  return bound;
}

// One that it can also make.
template <class Record>
py::class_<Record> input(py::module_& module, const char* name) {
  return result<Record>(module, name)
      .def(py::init([](const py::args& places, const py::kwargs& names) {
        Record record{};
        return assign(&record, accessors<Record>(), places, names), record;
      }));
}

// One that is like a frozen dataclass.
template <class Record>
py::class_<Record> value(py::module_& module, const char* name) {
  return input<Record>(module, name)
      .def(pickled<Record>())
      .def("replace", [](Record record, const py::kwargs& names) {
        return assign(&record, accessors<Record>(), py::tuple(), names), record;
      });
}

}  // namespace fleet
