// How far robots are from the regions of some jobs, on the roadmap and within their lasting rules.
#pragma once

#include "../search/router.hpp"

namespace fleet {

// A robot as tours see it. One with no router can take only ways that have no visits.
struct Vehicle {
  std::string name;
  Router* router = nullptr;
  int robot = 0, kind = 0;
  // Metres a step, and the steps that are lost at each stop, to braking and to turning.
  double speed = 1, pause = 0;
  // The further steps for a turn to a visit's heading.
  double docking = 0, capacity = 1;
  // In a running mission: where it is, and when it can set off.
  std::optional<Vec> position = {};
  double ready = -INF;
};

// A *place* is a region, or after the regions a vehicle's start.
class Travel {
 public:
  std::vector<Vehicle> vehicles;

  int place_of(const Region& region, Router* router) {
    const auto [known, is_new] = numbers_.try_emplace(region.id, int(places_.size()));
    if (is_new) places_.push_back({&region, router});
    return known->second;
  }
  int start_of(int vehicle) const { return int(places_.size()) + vehicle; }
  const Region& region(int place) const { return *places_[place].first; }

  // Robots of one size and with the same `kept` regions share their distances. If there would be
  // more than `most` kinds, they are merged: first by their rules, and then by size.
  void classify(const std::vector<std::set<int>>& kept, size_t most) {
    std::vector<double> radii;
    for (const Vehicle& one : vehicles)
      if (one.router) radii.push_back(agent(one).radius);
    std::sort(radii.begin(), radii.end());
    for (int merged = 0; merged < 3 && (merged == 0 || kinds_.size() > most); ++merged) {
      std::map<std::tuple<Router*, double, size_t, std::set<int>>, int> known;
      kinds_.clear();
      for (size_t k = 0; k < vehicles.size(); ++k) {
        Vehicle& one = vehicles[k];
        if (!one.router) continue;
        Robot robot = agent(one);
        if (merged == 2) robot.radius = rounded_up(radii, robot.radius, most / 2);
        const std::set<int> own = merged ? std::set<int>{} : kept[k];
        size_t alike = 0;
        while (!robot.drives_like(one.router->instance.robots[alike])) ++alike;
        const auto [found, is_new] =
            known.try_emplace({one.router, robot.radius, alike, own}, int(kinds_.size()));
        if (is_new) kinds_.push_back({one.router, robot, own, Rows(places_.size())});
        one.kind = found->second;
      }
    }
  }

  // The metres to a region, in the norm of the robot's limits.
  float effort(const Vehicle& own, int target, int from) {
    Kind& kind = kinds_[own.kind];
    std::vector<float>& row = kind.rows[target];
    if (row.empty())
      row = kind.kept.empty() ? std::vector<float>(start_of(int(vehicles.size())), -1)
                              : efforts(own, target, {});
    if (row[from] < 0)
      row[from] =
          measure(kind, kind.router->distances.to(region(target), kind.robot), target, from);
    return row[from];
  }

  // The same from every place, for a robot that stays in some more regions.
  std::vector<float> efforts(const Vehicle& own, int target, std::set<int> kept) {
    const Kind& kind = kinds_[own.kind];
    kept.insert(kind.kept.begin(), kind.kept.end());
    std::vector<const Region*> regions;
    for (int place : kept) regions.push_back(&region(place));
    const auto field = kind.router->distances.within(region(target), kind.robot, regions);
    std::vector<float> row;
    for (int from = 0; from < start_of(int(vehicles.size())); ++from)
      row.push_back(measure(kind, field, target, from));
    return row;
  }

  bool is_kept(const Vehicle& own, int place) const { return kinds_[own.kind].kept.count(place); }

  // Whether a robot at a place is outside a region, wherever in that place it is.
  bool is_outside(int place, int other) {
    const auto [known, is_new] = outside_.try_emplace(int64_t(place) << 32 | other, false);
    if (!is_new) return known->second;
    const auto& [shape, router] = places_[other];
    if (place >= start_of(0)) {
      const Vehicle& own = vehicles[place - start_of(0)];
      return known->second =
                 own.router == router && shape->depth(own.position.value_or(agent(own).start)) < 0;
    }
    Distances& distances = router->distances;
    return known->second =
               places_[place].second == router && !distances.overlap(region(place), *shape);
  }

 private:
  using Rows = std::vector<std::vector<float>>;
  struct Kind {
    Router* router;
    Robot robot;
    std::set<int> kept;
    // By target, and then by place. What is negative has not been measured yet.
    Rows rows;
  };

  static const Agent& agent(const Vehicle& one) { return one.router->instance.robots[one.robot]; }

  // To the least of some evenly spread quantiles.
  static double rounded_up(const std::vector<double>& sorted, double value, size_t count) {
    for (size_t k = 1; k < count; ++k)
      if (const double size = sorted[(sorted.size() - 1) * k / count]; size >= value) return size;
    return sorted.back();
  }

  float measure(const Kind& kind, const Distances::Field& field, int target, int from) const {
    Distances& distances = kind.router->distances;
    if (from < start_of(0))
      return places_[from].second == kind.router ? distances.least(field, region(from)).effort
                                                 : float(INF);
    const Vehicle& own = vehicles[from - start_of(0)];
    if (own.router != kind.router) return float(INF);
    if (own.position) return float(distances.from(*own.position, region(target), kind.robot));
    return field[kind.router->map.starts[own.robot]].effort;
  }

  std::vector<std::pair<const Region*, Router*>> places_;
  std::unordered_map<size_t, int> numbers_;
  std::unordered_map<int64_t, bool> outside_;
  std::vector<Kind> kinds_;
};

}  // namespace fleet
