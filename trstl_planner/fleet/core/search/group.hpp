// A few robots that are routed together, one move at a time: what each may do while the others
// stand, and the earliest times at which they can make such moves side by side.
#pragma once

#include "../roadmap/distances.hpp"
#include "timed_path.hpp"

namespace fleet {

// A member's node, and how many visits it has made.
struct Place {
  int node, stage;
  bool operator<(Place other) const {
    return std::pair{node, stage} < std::pair{other.node, other.stage};
  }
};

// A member drives along an arc or, if that has no edge, makes its next visit.
struct Action {
  int member;
  Arc arc;
};

class Group {
 public:
  static constexpr size_t MOST_MEMBERS = 16;

  // Each robot has its itinerary. Any other that is stalled or takes no commands is an obstacle.
  Group(const Instance& instance, const Roadmap& map, Distances& distances, std::vector<int> robots,
        std::vector<std::shared_ptr<const Itinerary>> itineraries, double level)
      : instance(instance),
        map(map),
        robots(std::move(robots)),
        distances_(distances),
        itineraries_(std::move(itineraries)),
        level_(level) {
    for (int robot = 0; robot < int(instance.robots.size()); ++robot)
      if (const Agent& own = instance.robots[robot]; member_of(robot) == size()) {
        if (own.fixed || own.stalled) obstacles_.push_back(robot);
      } else {
        largest_ = std::max(largest_, own.bulk);
      }
  }

  const Instance& instance;
  const Roadmap& map;
  const std::vector<int> robots;

  int size() const { return int(robots.size()); }
  const Tour& tour(int member) const { return itineraries_[member]->tour; }

  // The distances to a member's next visit, if it has one.
  const Distances::Field* ways(int member, int stage) const {
    if (stage == int(tour(member).visits.size())) return nullptr;
    return &distances_.to(*tour(member).visits[stage].region, agent(member));
  }

  bool is_at_visit(int member, Place place) const {
    const Region& region = *tour(member).visits[place.stage].region;
    return distances_.contains(region, place.node) &&
           (place.node == map.starts[robots[member]] || distances_.is_deep(region, place.node));
  }

  // A member that can make its next visit where it is, or -1. The visit does not end before each
  // one of another has begun that is due sooner, or has more time before this one than after it.
  // Those are the times at level 0, since a running fleet may be too late for its level.
  int next_to_visit(const std::vector<Place>& places) const {
    auto end_of = [&](const Visit& visit) {
      return visit.leave ? visit.leave->base : visit.ends(-INF, 0);
    };
    auto is_due = [&](int other, const Visit& own) {
      const double begin = (own.leave ? own.latest : own.earliest).base, end = end_of(own);
      const auto& visits = itineraries_[other]->given.visits;
      for (int k = places[other].stage; k < int(visits.size()); ++k) {
        const bool has_begun = k == places[other].stage && is_at_visit(other, places[other]);
        const double spare = end_of(visits[k]) < begin ? std::max(begin, 0.0) : 0;
        if (!has_begun && visits[k].latest.base < end + spare) return true;
        if (end_of(visits[k]) >= end) break;
      }
      return false;
    };
    for (int member = 0; member < size(); ++member) {
      const auto& visits = itineraries_[member]->given.visits;
      const Place place = places[member];
      bool can = place.stage < int(visits.size()) && is_at_visit(member, place);
      for (int other = 0; can && other < size(); ++other)
        can = other == member || !is_due(other, visits[place.stage]);
      if (can) return member;
    }
    return -1;
  }

  // The regions that a member does not leave at a stage. A rule that holds it at a visit, or keeps
  // it from the next one, must lapse, and `timed` waits for that.
  std::vector<const Region*> binding_rules(int member, int stage) const {
    const auto& visits = tour(member).visits;
    std::vector<const Region*> found;
    for (const Rule& rule : tour(member).rules) {
      auto holds = [&](const Visit& visit) { return visit.region->id == rule.region->id; };
      if (Itinerary::stages(rule).has(stage) && std::none_of(visits.begin(), visits.end(), holds) &&
          (stage == int(visits.size()) || distances_.overlap(*visits[stage].region, *rule.region)))
        found.push_back(rule.region.get());
    }
    return found;
  }

  double effort(int member, Arc arc) const {
    return agent(member).fixed ? INF : distances_.effort(agent(member), arc);
  }

  // Whether the rules and the obstacles let a member take an arc.
  bool is_open(int member, int from, Arc arc, const std::vector<const Region*>& rules) const {
    for (const Region* region : rules)
      if (distances_.contains(*region, from) && is_outside(*region, arc.edge)) return false;
    return std::none_of(obstacles_.begin(), obstacles_.end(), [&](int other) {
      return is_too_near(robots[member], from, arc.to, other, map.starts[other]);
    });
  }

  // The members that stand in the way of one that takes an arc, as bits.
  unsigned blockers(int member, int from, Arc arc, const std::vector<Place>& places) const {
    unsigned found = 0;
    for (int other = 0; other < size(); ++other)
      if (other != member &&
          (is_too_near(robots[member], from, arc.to, robots[other], places[other].node) ||
           share_zone(member, map.site_of(arc.edge), other, places[other].node, &places)))
        found |= 1u << other;
    return found;
  }

  // The nodes at which another member could be in the way of one on an edge.
  template <class Act>
  void for_each_node_near(int member, int edge, Act act) const {
    const Segment way = map.segment(map.site_of(edge));
    const double reach = (agent(member).bulk + largest_ + instance.gap) * ROUTE_SCALE;
    auto look = [&](int node) {
      if (distance(way.a, way.b, map.nodes[node]) < reach) act(node);
    };
    map.index.near(Box::around(way.a, way.b, reach), look);
    for (int robot : robots) look(map.starts[robot]);
  }

  // Each move waits only for the earlier ones that it comes near, as in MAPF-POST (Hönig et al.,
  // 2016). Deadlines are not looked at.
  std::vector<TimedPath> timed(const std::vector<Action>& actions) const {
    std::vector<TimedPath> paths;
    // The moves so far, each with its site, or with -1 if it is off the roadmap.
    std::vector<std::pair<Move, int>> made;
    for (int member = 0; member < size(); ++member) {
      TimedPath& path = paths.emplace_back(fixed_prefix(agent(member), map.starts[robots[member]]));
      path.itinerary = itineraries_[member];
      path.for_each_move(member, [&](const Move& move) { made.push_back({move, -1}); });
    }
    for (const auto& [member, arc] : actions) {
      auto& points = paths[member].points;
      Waypoint& here = points.back();
      if (arc.edge < 0) {
        const Visit& visit = tour(member).visits[here.stage++];
        here.leave = std::max(here.leave, visit.ends(here.leave > 0 ? here.leave : -INF, level_));
        continue;
      }
      const Agent& own = agent(member);
      const Vec to = map.nodes[arc.to];
      const double speed = own.speed * own.pace, takes = effort(member, arc) / speed;
      here.leave = std::max(here.leave, own.size(own.velocity) > 0 ? 0 : speed / own.accel / 2);
      for (const auto& [move, site] : made) {
        if (move.robot == member) continue;
        const double apart = instance.separation(robots[member], robots[move.robot], ROUTE_SCALE);
        Span shares = apart > 0 ? within_capsule(move.a, move.b, here.place, to, apart) : Span{};
        if (site >= 0 && share_zone(member, map.site_of(arc.edge), move.robot, site))
          shares = {0, 1};
        const double margin = instance.headway(level_) + HEADWAY + takes / 4;
        if (!shares.empty())
          here.leave = std::max(here.leave, times_of(move.when, shares).hi + margin);
      }
      for (const Rule& rule : tour(member).rules)
        if (Itinerary::stages(rule).has(here.stage) && is_outside(*rule.region, arc.edge) &&
            distances_.contains(*rule.region, here.node) &&
            here.leave + takes > rule.first.at(level_))
          here.leave = std::max(here.leave, rule.last.at(level_));
      const double arrive = here.leave + takes;
      made.push_back({{here.place, to, {}, {here.leave, arrive}, member}, map.site_of(arc.edge)});
      points.push_back({to, arrive, arrive, here.stage, arc.to, arc.edge});
    }
    for (TimedPath& path : paths) path.points.back().leave = INF;
    return paths;
  }

 private:
  // The steps that a robot leaves to another besides the level's, which is more than SIPP asks for.
  static constexpr double HEADWAY = 0.5;

  const Agent& agent(int member) const { return instance.robots[robots[member]]; }
  int member_of(int robot) const {
    return int(std::find(robots.begin(), robots.end(), robot) - robots.begin());
  }
  bool is_outside(const Region& region, int edge) const {
    return !distances_.contains(region, map.site_of(edge));
  }

  // Robots that stand closer than paths may pass only have to come no nearer.
  bool is_too_near(int robot, int from, int to, int other, int at) const {
    const Vec a = map.nodes[from], p = map.nodes[at];
    const double nearest = distance(a, map.nodes[to], p);
    if (nearest >= instance.separation(robot, other, ROUTE_SCALE)) return false;
    if (at == map.starts[other] && nearest >= instance.separation(robot, other, a, ROUTE_SCALE))
      return false;
    return nearest < norm(a - p) - 1e-9;
  }

  // Whether two members at these sites would break a mutex, at whatever time. With no `places`, a
  // zone is taken to be full.
  bool share_zone(int member, int site, int other, int other_site,
                  const std::vector<Place>* places = nullptr) const {
    for (const auto& [mutex, partner] : agent(member).exclusions) {
      const Region& theirs = *mutex.partner_region;
      auto is_in = [&](int one, int at) {
        const auto& own = agent(one).exclusions;
        return !distances_.contains(theirs, at) &&
               std::any_of(own.begin(), own.end(),
                           [&](const auto& pair) { return pair.first.region->id == theirs.id; });
      };
      if ((partner >= 0 && partner != robots[other]) || distances_.contains(*mutex.region, site) ||
          !is_in(other, other_site))
        continue;
      int inside = 0;
      for (int one = 0; places && one < size(); ++one)
        inside += one != member && is_in(one, (*places)[one].node);
      if (!places || inside >= mutex.capacity) return true;
    }
    return false;
  }

  Distances& distances_;
  const std::vector<std::shared_ptr<const Itinerary>> itineraries_;
  const double level_;
  std::vector<int> obstacles_;
  double largest_ = 0;
};

}  // namespace fleet
