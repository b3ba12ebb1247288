// The reservation table: when each robot is near each site of the roadmap.
//
// A first plan searches many times among the same routes, so it keeps a list for each site. In a
// running mission all times change between two searches, so a site's list is made when it is read.
#pragma once

#include "../roadmap/distances.hpp"
#include "leg_index.hpp"

namespace fleet {

struct Reservation {
  float first, last;
  // How near the robot comes, so that smaller robots can pass where larger ones cannot.
  float distance;
  short robot;
  // At an edge: 1 if the robot drives towards its `to`, 0 if the other way, and else -1.
  short way;
};

class Reservations {
 public:
  Reservations(const Instance& instance, const Roadmap& map, Distances& distances)
      : instance_(instance),
        map_(map),
        distances_(distances),
        table_(map.sites()),
        flow_(2 * map.edges.size()),
        touched_(instance.bodies()),
        absences_(instance.robots.size()),
        index_(instance.space.extent, instance.settings.pitch) {
    for (int site = 0; site < map.sites(); ++site) index_.add(box_of(site), entry_of(site));
    measure_robots();
    for (int body = int(instance.robots.size()); body < instance.bodies(); ++body)
      add(body, path_of(instance.obstacle(body)));
  }

  // Empties it, for a running mission.
  void resume() {
    measure_robots();
    if (!legs_) table_ = {}, index_ = {}, touched_.assign(touched_.size(), {});
    legs_.emplace(instance_);
    for (auto& own : absences_) own.clear();
  }
  LegIndex& legs() { return legs_.value(); }

  // In the order in which they begin. The list is valid until the next call.
  const std::vector<Reservation>& at(int site) {
    if (!legs_) return table_[site];
    const Entry entry = entry_of(site);
    made_.clear();
    legs_->for_each_near(map_.segment(site), reach(largest_), [&](const Move& leg) {
      reserve(made_, entry, leg, reach(instance_.bulk(leg.robot)));
    });
    std::stable_sort(made_.begin(), made_.end(),
                     [](auto& one, auto& other) { return one.first < other.first; });
    return made_;
  }
  // How many routes go along an arc, or too near it to be passed.
  float flow(int arc) const { return flow_[arc]; }

  // The times at which a mutex's zone has no room for a robot, each with the one that leaves next.
  using Taken = std::vector<std::pair<Span, int>>;
  Taken taken(int robot, const Mutex& mutex, int partner) const {
    Taken stays, found;
    const int end = partner < 0 ? int(absences_.size()) : partner + 1;
    for (int other = std::max(partner, 0); other < end; ++other)
      if (const auto own = absences_[other].find(mutex.partner_region->id);
          other != robot && own != absences_[other].end())
        for (Span stay : own->second) stays.push_back({stay, other});
    if (mutex.capacity == 1) return stays;
    for (const auto& [stay, other] : stays) {
      // It is full from when enough of those that outlast this one have come.
      std::vector<double> entries;
      for (const auto& [longer, third] : stays)
        if (third != other && longer.has(stay.hi)) entries.push_back(longer.lo);
      if (int(entries.size()) < mutex.capacity - 1) continue;
      std::sort(entries.begin(), entries.end());
      found.push_back({{std::max(stay.lo, entries[mutex.capacity - 2]), stay.hi}, other});
    }
    return found;
  }

  // In a running mission: the parts of the others' routes from which a robot could be touched
  // within `radius` of its start.
  std::vector<Move> around_start(int robot, double radius) const {
    std::vector<Move> found;
    const Vec start = instance_.robots[robot].start;
    legs_->for_each_near({start, start}, radius + reach(largest_), [&](const Move& leg) {
      const double apart = instance_.separation(robot, leg.robot, 1);
      if (leg.robot != robot && apart > 0 && distance(leg.a, leg.b, start) < radius + apart)
        found.push_back(leg);
    });
    return found;
  }

  void add(int robot, const TimedPath& route) {
    if (legs_) legs_->add(robot, route);
    else if (largest_ > 0) route.for_each_move(robot, [&](const Move& move) { add_leg(move); });
    for (int site : touched_[robot]) {
      auto& list = table_[site];
      auto next = list.end();
      while (next != list.begin() && next[-1].robot == robot) --next;
      for (; next != list.end(); ++next) {
        count(site, *next, 1);
        const Reservation own = *next;
        auto place = next;
        for (; place != list.begin() && place[-1].first > own.first; --place) *place = place[-1];
        *place = own;
      }
    }
    if (instance_.is_obstacle(robot)) return;
    for (const auto& [mutex, partner] : instance_.robots[robot].exclusions)
      if (!absences_[robot].count(mutex.region->id)) add_absences(robot, route, *mutex.region);
  }

  void remove(int robot) {
    for (int site : touched_[robot])
      erase_if(table_[site], [&](const Reservation& one) {
        return one.robot == robot && (count(site, one, -1), true);
      });
    touched_[robot].clear();
    absences_[robot].clear();
    if (legs_) legs_->remove(robot);
  }

 private:
  struct Entry {
    Vec middle;
    double half;
    int site;
  };

  void measure_robots() {
    largest_ = 0;
    for (int body = 0; body < instance_.bodies(); ++body)
      largest_ = std::max(largest_, instance_.bulk(body));
  }
  double reach(double bulk) const { return (bulk + largest_ + instance_.gap) * ROUTE_SCALE; }

  Entry entry_of(int site) const {
    const auto [a, b] = map_.segment(site);
    return {lerp(a, b, 0.5), norm(b - a) / 2, site};
  }

  void count(int site, const Reservation& one, int change) {
    if (one.way >= 0) flow_[2 * (site - map_.site_of(0)) + one.way] += change;
  }

  // A site is found from its middle, so a long edge goes into every square that it crosses.
  Box box_of(int site) const {
    const auto [a, b] = map_.segment(site);
    const Vec middle = lerp(a, b, 0.5);
    const bool is_long = norm(b - a) / 2 > 0.8 * instance_.settings.pitch;
    return is_long ? Box::around(a, b, 0) : Box{middle, middle};
  }

  void add_leg(const Move& leg) {
    const double own = reach(instance_.bulk(leg.robot));
    const double look = std::hypot(own, 0.8 * instance_.settings.pitch);
    index_.near(Box::around(leg.a, leg.b, look), [&](const Entry& entry) {
      if (reserve(table_[entry.site], entry, leg, own)) touched_[leg.robot].push_back(entry.site);
    });
  }

  // Adds when a leg is within `reach` of a site. True if that is the robot's first time there.
  bool reserve(std::vector<Reservation>& list, const Entry& entry, const Move& leg,
               double reach) const {
    const Vec a = leg.a, b = leg.b;
    const double share = nearest_share(a, b, entry.middle);
    const Vec offset = lerp(a, b, share) - entry.middle;
    if (dot(offset, offset) >= reach * reach + entry.half * entry.half) return false;
    Span shares = within_ball(a, b, entry.middle, reach);
    double nearest = norm(offset), cosine = 0;
    if (entry.half > 0) {
      const auto [c, d] = map_.segment(entry.site);
      nearest = distance(a, b, c, d);
      cosine = dot(b - a, d - c) / std::max((leg.along.hi - leg.along.lo) * 2 * entry.half, 1e-300);
      // Away from the edge's middle, only what its two nodes do not show is recorded.
      if (shares.empty() &&
          nearest < std::min({reach, distance(a, b, c), distance(a, b, d)}) - 1e-6)
        shares = norm(b - a) > 0 ? Span{share, share} : Span{0, 1};
    }
    if (shares.empty()) return false;
    const Span times = times_of(leg.when, shares);
    const bool is_first = list.empty() || list.back().robot != leg.robot;
    if (!is_first && times.lo <= list.back().last + 1 && list.back().first > -INF &&
        times.hi < INF) {
      list.back().last = std::max(list.back().last, float(times.hi));
      list.back().distance = std::min(list.back().distance, float(nearest));
    } else {
      const short way = std::abs(cosine) < 0.8 ? -1 : cosine > 0;
      list.push_back({float(times.lo), float(times.hi), float(nearest), short(leg.robot), way});
    }
    return is_first;
  }

  void add_absences(int robot, const TimedPath& route, const Region& region) {
    auto& spans = absences_[robot][region.id];
    const double margin = distances_.margin(region), resolution = instance_.settings.deviation;
    route.for_each_move(robot, [&](const Move& move) {
      // A running robot waits at the very edge.
      if (!instance_.robots[robot].committed.empty() &&
          region.depth(move.a, move.b, 0, resolution) >= 0)
        return;
      for_each_outside(region, margin, resolution, move.a, move.b, [&](Span shares) {
        const Span times = times_of(move.when, shares);
        if (!spans.empty() && times.lo <= spans.back().hi + 1e-9) spans.back().hi = times.hi;
        else spans.push_back(times);
      });
    });
  }

  const Instance& instance_;
  const Roadmap& map_;
  Distances& distances_;
  std::vector<std::vector<Reservation>> table_;
  std::vector<float> flow_;
  std::vector<std::vector<int>> touched_;
  // The times at which each robot is outside the regions of its mutexes.
  std::vector<std::map<size_t, std::vector<Span>>> absences_;
  std::optional<LegIndex> legs_;
  std::vector<Reservation> made_;
  Buckets<Entry> index_;
  double largest_ = 0;
};

}  // namespace fleet
