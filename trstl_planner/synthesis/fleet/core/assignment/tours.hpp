// A vehicle routing problem whose time windows depend on the level. Robots never meet in it.
//
// Each order is served by one robot, in one of its ways. A way is a few stops, and rules about
// where the robot may be in between. `assignment/tours.py` writes the message.
#pragma once

#include "../message.hpp"

namespace fleet {

// The length of the way to each region, from each region and then from each robot's start.
using Efforts = std::vector<std::vector<float>>;

struct TourStop {
  int way, region;
  Time earliest, latest, dwell;
  // The stop that must come before it, or -1.
  int after;
  // The rules that a robot breaks while it is here.
  std::vector<int> conflicts;
  // While a rule applies, a kind of robot needs these efforts to get here.
  struct Detour {
    int kind, rule;
    std::vector<float> efforts;
  };
  std::vector<Detour> detours = {};

  // Two orders that ask for the very same visit share it.
  bool is_served_by(const TourStop& other) const {
    auto same = [](Time a, Time b) { return a.base == b.base && a.slope == b.slope; };
    return region == other.region && after < 0 && other.after < 0 &&
           same(earliest, other.earliest) && same(latest, other.latest) && same(dwell, other.dwell);
  }
};

// Stay in the region from `first` to `last`, once one stop is made and until another is.
struct Rule {
  int way, region;
  Time first, last;
  int since, until;
};

struct OrderWay {
  int order;
  // Each comes after the stop that it must follow.
  std::vector<int> stops;
};

struct Vehicle {
  int kind, start;
  // Metres a step, and the steps that are lost at each stop, to braking and to turning.
  double speed, pause;
  // For each order: the ways that it may take, and the steps that routes have shown it to lose.
  std::vector<std::vector<int>> ways;
  std::vector<float> delays = std::vector<float>(ways.size());
};

struct Tour {
  std::vector<int> ways, stops;
  // At some level: its cost, and the steps by which its worst stop is late.
  double cost = 0, lateness = -INF;
};

class TourModel {
 public:
  explicit TourModel(Reader in)
      : last(in.integer()),
        top(in.integer()),
        orders(in.integer()),
        driving_cost(in.number()),
        kinds(in.list(
            [&] { return in.list([&] { return in.list([&] { return float(in.number()); }); }); })),
        stops(in.list([&] {
          return TourStop{in.integer(), in.integer(), in.time(),    in.time(),
                          in.time(),    in.integer(), in.integers()};
        })),
        rules(in.list([&] {
          return Rule{in.integer(), in.integer(), in.time(), in.time(), in.integer(), in.integer()};
        })),
        ways(in.list([&] {
          return OrderWay{in.integer(), in.integers()};
        })),
        vehicles(in.list([&] {
          return Vehicle{in.integer(), in.integer(), in.number(), in.number(),
                         in.list([&] { return in.integers(); })};
        })),
        places_(stops.size()),
        taken_(ways.size()) {}

  // The plan's last step, the highest level worth having, and the number of orders.
  const int last, top, orders;
  // What a step of driving costs, beside a step of lateness.
  const double driving_cost;
  const std::vector<Efforts> kinds;
  std::vector<TourStop> stops;
  const std::vector<Rule> rules;
  const std::vector<OrderWay> ways;
  std::vector<Vehicle> vehicles;
  // The stops that have been timed, which measures effort alike on every machine.
  long effort = 0;

  // Sets the tour's cost and lateness. It gives up, and is false, once the cost reaches `bound`.
  bool evaluate(int robot, Tour& tour, double level, double bound = INF) {
    const Vehicle& own = vehicles[robot];
    const Efforts& efforts = kinds[own.kind];
    const int count = int(tour.stops.size());
    const long first = stamp_ += LONGEST_TOUR;
    for (int k = 0; k < count; ++k) places_[tour.stops[k]] = first + k;
    tour.cost = 0, tour.lateness = -INF;
    for (int way : tour.ways) {
      taken_[way] = first;
      // Nothing is known of an order with no stops, so those are spread evenly.
      if (ways[way].stops.empty())
        tour.cost += driving_cost * tour.ways.size() + own.delays[ways[way].order];
    }
    // A late robot waits at its start, so a stop there may have begun at any time before.
    double time = -INF;
    for (int k = 0, from = own.start; k < count; from = stops[tour.stops[k++]].region) {
      const TourStop& stop = stops[tour.stops[k]];
      if (k > 0 && stop.is_served_by(stops[tour.stops[k - 1]])) continue;
      auto applies = [&](const Rule& rule) {
        return taken_[rule.way] == first && (rule.until < 0 || places_[rule.until] > first + k) &&
               (rule.since < 0 ||
                (first <= places_[rule.since] && places_[rule.since] < first + k));
      };
      float length = efforts[stop.region][from];
      for (const TourStop::Detour& detour : stop.detours)
        if (const Rule& rule = rules[detour.rule];
            detour.kind == own.kind && (rule.until == tour.stops[k] || applies(rule)) &&
            Span{rule.first.at(level), rule.last.at(level) + 1}.has(std::max(time, 0.0) +
                                                                    length / own.speed))
          length = std::max(length, detour.efforts[from]);
      const double drives = std::min(length / own.speed, FAR);
      const OrderWay& way = ways[stop.way];
      if (const double lost = own.delays[way.order] / way.stops.size(); drives + lost > 0)
        time = std::max(time, 0.0) + drives + lost + (drives > 0 ? own.pause : 0);
      const double earliest = stop.earliest.at(level), dwell = stop.dwell.at(level);
      for (int index : stop.conflicts)
        if (const Rule& rule = rules[index];
            applies(rule) && std::max(time, earliest) + dwell >= rule.first.at(level)) {
          const double back = efforts[stop.region][rule.region] / own.speed;
          const double lapses = rule.last.at(level) + 1 + std::min(back, FAR);
          // To wait for a rule that ends at a later stop is to miss that stop.
          if (time < lapses) time = lapses + (rule.until < 0 ? 0 : last);
        }
      const double latest = std::min(stop.latest.at(level), last - dwell);
      const double late = std::max(time - latest, earliest > latest ? earliest - latest : -INF);
      tour.lateness = std::max(tour.lateness, late);
      tour.cost += driving_cost * drives + penalty(late);
      time = std::max(time, earliest) + dwell;
      if (tour.cost >= bound) return effort += k + OVERHEAD, false;
    }
    effort += count + OVERHEAD;
    return tour.cost < bound;
  }

  // The highest level at which no stop is late. If there is none, minus the lateness at level 0.
  int level(int robot, Tour tour) {
    evaluate(robot, tour, 0);
    if (tour.lateness > 0) return -int(std::ceil(std::min(tour.lateness, FAR)));
    int low = 0;
    for (int high = top; low < high;) {
      const int middle = (low + high + 1) / 2;
      evaluate(robot, tour, middle);
      if (tour.lateness > 0) high = middle - 1;
      else low = middle;
    }
    return low;
  }

 private:
  // Lateness costs its steps and one more. A stop with less than `SLACK` to spare costs a little,
  // since traffic will delay it.
  static double penalty(double late) {
    if (late <= -SLACK) return 0;
    return late > 0 ? 1 + SLACK / 8 + late : (late + SLACK) * (late + SLACK) / (8 * SLACK);
  }

  // In steps. `FAR` stands for a way that does not exist.
  static constexpr double SLACK = 8, FAR = 1e5;
  static constexpr long OVERHEAD = 2, LONGEST_TOUR = 1 << 20;

  // A stop's place in the tour, and whether a way is in it, counted from the present stamp.
  long stamp_ = 0;
  std::vector<long> places_, taken_;
};

}  // namespace fleet
