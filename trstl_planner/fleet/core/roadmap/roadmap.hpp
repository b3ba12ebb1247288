// A roadmap of the true free space, shared by robots of every size.
//
// Nodes lie at the starts, in the regions, along the walls, and on a lattice in the open. The
// nodes along the walls follow the outline of the space in which a robot's centre can be. That
// outline runs through every door that the robot fits, so the roadmap does too.
//
// A site with lanes has only those, and a straight from each start and region to the nearest.
#pragma once

#include <set>

#include "instance.hpp"

namespace fleet {

// A ring of the outline of the free space shrunk by `radius`, with that space on its left.
struct Contour {
  double radius = 0;
  std::vector<Vec> points;
};

struct Lane {
  Vec a, b;
  bool is_one_way = false;
};

// What a roadmap has nodes for.
struct Landmarks {
  std::vector<std::shared_ptr<Region>> regions;
  std::vector<Contour> contours;
  // A node that is near one of the `places` may stand for it, but not for an `exact` one.
  std::vector<Vec> places, exact;
  std::vector<Lane> lanes = {};
};

struct Edge {
  int from, to;
  float length, axis_length, clearance;
  bool is_one_way = false;
};

struct Arc {
  int to, edge;
};

struct Roadmap {
  std::vector<Vec> nodes;
  std::vector<Edge> edges;
  std::vector<std::vector<Arc>> arcs;
  // Each robot's first node.
  std::vector<int> starts;
  Buckets<int> index;
  // The nodes at the robots' first starts come first, and the spare ones last.
  int start_nodes = 0, lasting_nodes = 0;
  bool is_start(int node) const { return node < start_nodes || node >= lasting_nodes; }
  // For the closed loop, each robot has a spare node and this many spare edges, which lead out of
  // it only. They are the last nodes and edges, and join the robot wherever it then is.
  static constexpr int SPARE_EDGES = 12;
  // How far those edges reach, in pitches.
  static constexpr double SPARE_REACH = 3;

  // An edge's two arcs have the numbers `2 * edge` and, towards its `to`, one more.
  int number(Arc arc) const { return 2 * arc.edge + (arc.to == edges[arc.edge].to); }

  // Reservations are kept for *sites*: the nodes, and after them the edges.
  int sites() const { return int(nodes.size() + edges.size()); }
  int site_of(int edge) const { return int(nodes.size()) + edge; }
  Segment segment(int site) const {
    if (site < int(nodes.size())) return {nodes[site], nodes[site]};
    const Edge& edge = edges[site - nodes.size()];
    return {nodes[edge.from], nodes[edge.to]};
  }

  // The sites of a robot's spare node and edges.
  std::vector<int> spare_sites(int robot) const {
    const int from_end = int(starts.size()) - robot;
    std::vector<int> found{int(nodes.size()) - from_end};
    for (int k = 0; k < SPARE_EDGES; ++k) found.push_back(sites() - from_end * SPARE_EDGES + k);
    return found;
  }

  bool has_lanes = false;
  // In metres: how much further than the nearest lane another may be, for a robot to be on both.
  static constexpr double ON_LANE = 0.06;

  // The nodes that a robot may head for from any point, with their distances, the nearest first.
  std::vector<std::pair<double, int>> around(Vec p, double pitch) const {
    std::vector<std::pair<double, int>> near;
    const double reach = SPARE_REACH * pitch;
    index.near(Box::around(p, p, reach), [&](int other) {
      if (const double length = norm(nodes[other] - p); length <= reach)
        near.push_back({length, other});
    });
    std::sort(near.begin(), near.end());
    if (!has_lanes) return near;
    double least = INF;
    for (const auto& [length, node] : near)
      for (const Arc& arc : arcs[node])
        least = std::min(least, distance(nodes[node], nodes[arc.to], p));
    erase_if(near, [&](const auto& one) {
      const int node = one.second;
      return std::none_of(arcs[node].begin(), arcs[node].end(), [&](const Arc& arc) {
        const Edge& edge = edges[arc.edge];
        const Vec a = nodes[arc.to], b = nodes[node];
        return distance(a, b, p) <= least + ON_LANE &&
               (!edge.is_one_way || (edge.to == node && dot(b - p, b - a) >= 0));
      });
    });
    return near;
  }

  // Makes the robot's spare node its first, at its present `start`.
  void attach(const Instance& instance, int robot) {
    const Vec p = instance.robots[robot].start;
    const std::vector<int> spare = spare_sites(robot);
    const int node = starts[robot] = spare[0];
    nodes[node] = p;
    arcs[node].clear();
    const double body = instance.body(instance.robots[robot]), own = instance.space.clearance(p);
    for (int k = 1; k <= SPARE_EDGES; ++k) edges[spare[k] - nodes.size()] = {node, node, 0, 0, 0};
    for (const auto& [length, other] : around(p, instance.settings.pitch)) {
      if (arcs[node].size() == SPARE_EDGES) break;
      // A robot that is too near a wall may drive away from it.
      const double clearance = instance.space.clearance(p, nodes[other]);
      if (clearance < std::min(body, own) - 1e-9) continue;
      const int edge = spare[1 + arcs[node].size()] - int(nodes.size());
      edges[edge] = {node, other, float(length), float(max_norm(nodes[other] - p)),
                     float(std::max(clearance, body + 1e-6))};
      arcs[node].push_back({other, edge});
    }
  }
};

class RoadmapBuilder {
 public:
  RoadmapBuilder(const Instance& instance, const TimeLimit& deadline)
      : instance_(instance),
        space_(instance.space),
        settings_(instance.settings),
        deadline_(deadline) {
    map_.index = {space_.extent, settings_.pitch};
    for (const Robot& robot : instance.robots) {
      smallest_ = std::min(smallest_, instance.body(robot));
      largest_ = std::max(largest_, instance.body(robot));
    }
  }

  Roadmap build(const Landmarks& marks) {
    for (const Agent& robot : instance_.robots) map_.starts.push_back(add(robot.rest(), 1e-12));
    map_.start_nodes = int(map_.nodes.size());
    if ((map_.has_lanes = !marks.lanes.empty())) add_lanes(marks);
    else fill(marks);
    map_.lasting_nodes = int(map_.nodes.size());
    if (instance_.closed_loop) add_spares();
    return std::move(map_);
  }

 private:
  // In pitches: the longest edge, and how near a node must be to stand for another place.
  static constexpr double REACH = 1.5, MERGE = 0.6;
  // With more robots, nodes at the rims of their regions cost the search more than they gain.
  static constexpr size_t FEW = 100;

  void fill(const Landmarks& marks) {
    for (int robot = 0; robot < int(map_.starts.size()); ++robot) add_exits(robot);
    for (const auto& region : marks.regions) add_region(*region);
    for (const Contour& contour : marks.contours) add_corners(contour);
    for (const Contour& contour : marks.contours) follow(contour);
    for (Vec p : marks.places)
      if (is_clear(p, smallest_)) add(p, settings_.pitch / 4);
    add_lattice({}, MERGE);
    // The lattice can end up to 1.6 pitches from the nodes along a wall.
    if (space_.dimensions == 2)
      for (Vec shift : {Vec{0.5, 0}, Vec{0, 0.5}}) add_lattice(shift, 0.55);
    for (Vec p : marks.exact)
      if (is_clear(p, smallest_)) add(p, 1e-9);
    connect();
  }

  void add_lanes(const Landmarks& marks) {
    const std::vector<Lane>& lanes = marks.lanes;
    // For each lane, the shares of it at which it needs a node.
    std::vector<std::set<double>> cuts(lanes.size(), {0, 1});
    auto nearest_lane = [&](Vec p) {
      const auto lane = std::min_element(lanes.begin(), lanes.end(), [&](auto& one, auto& other) {
        return distance(one.a, one.b, p) < distance(other.a, other.b, p);
      });
      const double share = nearest_share(lane->a, lane->b, p);
      cuts[lane - lanes.begin()].insert(share);
      return lerp(lane->a, lane->b, share);
    };
    std::vector<Lane> straights;
    for (Vec p : map_.nodes) straights.push_back({p, nearest_lane(p), true});
    for (const auto& region : marks.regions) {
      deadline_.check();
      const auto places = places_in(*region);
      if (places.empty()) continue;
      const Vec p = *std::max_element(places.begin(), places.end(), [&](Vec one, Vec other) {
        return region->depth(one) < region->depth(other);
      });
      const double enough = std::min(region->depth(p) / 2, 2 * settings_.deviation);
      const Vec joins = nearest_lane(p);
      if (region->depth(joins) >= enough) continue;
      // A lane may yet pass through it, far from its middle.
      Vec deepest = joins;
      for (const Lane& lane : lanes)
        for (int k = 0, count = pieces_of(norm(lane.b - lane.a), settings_.pitch / 8); k <= count;
             ++k)
          if (const Vec q = lerp(lane.a, lane.b, 1. * k / count);
              region->depth(q) > region->depth(deepest))
            deepest = q;
      if (region->depth(deepest) > 0 && norm(joins - p) > 3 * Roadmap::ON_LANE)
        nearest_lane(deepest);
      else add(p, 1e-9), straights.push_back({p, joins});
    }
    for (size_t k = 0; k < lanes.size(); ++k)
      for (auto to = cuts[k].begin(), from = to++; to != cuts[k].end(); from = to++)
        add_straight({lerp(lanes[k].a, lanes[k].b, *from), lerp(lanes[k].a, lanes[k].b, *to),
                      lanes[k].is_one_way});
    for (const Lane& straight : straights) add_straight(straight);
  }

  void add_straight(const Lane& lane) {
    const int count = pieces_of(norm(lane.b - lane.a), settings_.pitch);
    const double merge = std::min(Roadmap::ON_LANE, settings_.deviation) / 2;
    for (int k = 1, last = add(lane.a, merge); k <= count; ++k) {
      const int from = std::exchange(last, add(lerp(lane.a, lane.b, 1. * k / count), merge));
      const size_t before = map_.edges.size();
      join(from, last);
      for (const Arc& arc : map_.arcs[from])
        if (Edge& edge = map_.edges[arc.edge]; arc.to == last)
          edge.is_one_way = lane.is_one_way &&
                            (size_t(arc.edge) == before || (edge.is_one_way && edge.from == from));
    }
  }

  bool is_clear(Vec p, double by) const { return space_.clearance(p) >= by && space_.contains(p); }

  template <class Test>
  int nearest(Vec p, double within, Test accepted) const {
    int found = -1;
    map_.index.near(Box::around(p, p, within), [&](int node) {
      const double apart = norm(map_.nodes[node] - p);
      if (apart <= within && accepted(node)) within = apart, found = node;
    });
    return found;
  }

  // A node at p, unless there is one within `merge` of it.
  int add(Vec p, double merge) {
    const int known = nearest(p, merge, [](int) { return true; });
    if (known >= 0) return known;
    map_.index.add({p, p}, int(map_.nodes.size()));
    map_.nodes.push_back(p);
    map_.arcs.emplace_back();
    return int(map_.nodes.size()) - 1;
  }

  void add_spares() {
    for (int start : map_.starts) {
      const int node = int(map_.nodes.size());
      map_.nodes.push_back(Vec(map_.nodes[start]));
      map_.arcs.emplace_back();
      map_.edges.insert(map_.edges.end(), Roadmap::SPARE_EDGES, {node, node, 0, 0, 0});
    }
  }

  // A robot that starts in a tight row can leave it in few directions, so each gets a node.
  void add_exits(int robot) {
    const int start = map_.starts[robot];
    const Vec p = map_.nodes[start];
    std::vector<Vec> away;
    for (int other = 0; other < int(map_.starts.size()); ++other)
      if (const Vec offset = p - map_.nodes[map_.starts[other]];
          other != robot && norm(offset) < instance_.separation(robot, other, 1.2))
        away.push_back(unit(offset));
    for (Vec one : away)
      for (Vec way : {one, Vec{-one.y, one.x}, Vec{one.y, -one.x}}) {
        if (space_.dimensions == 1 && way.y != 0) continue;
        const Vec exit = p + way * settings_.pitch;
        auto recedes = [&](Vec other) { return dot(way, other) > -0.02; };
        if (std::all_of(away.begin(), away.end(), recedes) && is_clear(exit, smallest_))
          join(start, add(exit, settings_.deviation));
      }
  }

  void add_region(const Region& region) {
    deadline_.check();
    for_each_piece(region, [&](Box box, const Places& places, auto best) {
      add(best.second, 1e-9);
      if (max_norm(box.hi - box.lo) > 4 * settings_.pitch || instance_.robots.size() > FEW) return;
      // At the rim, a robot can stand out of others' way.
      const double enough = std::min(best.first, settings_.deviation);
      for (Vec way : {Vec{1, 1.01}, Vec{-1.01, 1}, Vec{-1, -1.01}, Vec{1.01, -1}}) {
        Vec far = best.second;
        for (const auto& [merit, p] : places)
          if (merit >= enough && dot(p, way) > dot(far, way)) far = p;
        add(far, smallest_ / 2);
      }
    });
  }

  // The best place in each piece.
  std::vector<Vec> places_in(const Region& region) {
    std::vector<Vec> found;
    for_each_piece(region, [&](Box, const Places&, auto best) { found.push_back(best.second); });
    return found;
  }

  // Places at which a robot can stand, each with its merit.
  using Places = std::vector<std::pair<double, Vec>>;

  // Calls `act(box, places, best)` for each piece that has such places.
  template <class Act>
  void for_each_piece(const Region& region, Act act) {
    for (const auto& clause : region.clauses)
      for (const ConvexPiece& piece : clause) {
        const Box box = piece.box.meet(space_.extent);
        Places places = sampled(region, box, 7);
        if (places.empty()) places = sampled(region, box, 25);
        if (!places.empty())
          act(box, places, *std::max_element(places.begin(), places.end(), [](auto& a, auto& b) {
                return a.first < b.first;
              }));
      }
  }

  Places sampled(const Region& region, Box box, int side) const {
    const Vec size = box.hi - box.lo, middle = lerp(box.lo, box.hi, 0.5);
    if (std::min({size.x, size.y, size.z}) < 0) return {};
    Places places;
    const int ys = space_.dimensions > 1 ? side : 1, zs = space_.dimensions > 2 ? side : 1;
    for (int k = 0; k < side * ys * zs; ++k) {
      const Vec p =
          box.lo + Vec{size.x * (k % side + .5) / side, size.y * (k / side % ys + .5) / ys,
                       size.z * (k / side / ys + .5) / zs};
      const double depth = region.depth(p);
      if (depth < 0 || !space_.contains(p)) continue;
      const double clearance = space_.clearance(p);
      if (clearance >= smallest_)
        places.push_back({std::min(depth, clearance - largest_) - 1e-6 * norm(p - middle), p});
    }
    return places;
  }

  // The point moved off the wall: to a comfortable clearance, or to the middle of a narrow place.
  Vec off_wall(Vec p, Vec inwards, double radius) const {
    auto merit = [&](double by) {
      return std::min(space_.clearance(p + inwards * by), radius + settings_.comfort) - 1e-3 * by;
    };
    if (merit(settings_.comfort) >= radius + 0.9 * settings_.comfort)
      return p + inwards * settings_.comfort;
    double lo = 0, hi = std::min(1.5 * settings_.comfort, radius + settings_.comfort);
    for (int halvings = 0; halvings < 9; ++halvings) {
      const double middle = (lo + hi) / 2, delta = (hi - lo) / 50;
      (merit(middle + delta) > merit(middle - delta) ? lo : hi) = middle;
    }
    return p + inwards * ((lo + hi) / 2);
  }

  static Vec left_of(Vec a, Vec b) { return unit({a.y - b.y, b.x - a.x, 0}); }

  // The back of a bay is where a robot makes way.
  void add_corners(const Contour& contour) {
    const auto& ring = contour.points;
    for (size_t k = 0, n = ring.size(); k < n; ++k) {
      const Vec before = left_of(ring[(k + n - 1) % n], ring[k]);
      const Vec after = left_of(ring[k], ring[(k + 1) % n]);
      if (dot(before, after) > 0.5) continue;
      const Vec p = off_wall(ring[k], unit(before + after), contour.radius);
      if (is_clear(p, contour.radius)) add(p, MERGE * settings_.pitch / 2);
    }
  }

  // Nodes along the contour, each joined to the last. Nodes that exist are used where they serve.
  void follow(const Contour& contour) {
    deadline_.check();
    const auto& ring = contour.points;
    int last = -1;
    Vec previous;
    auto pass = [&](Vec on_wall, Vec inwards) {
      const Vec p = off_wall(on_wall, inwards, contour.radius);
      double room = space_.clearance(p) - contour.radius;
      if (room < 0 || !space_.contains(p)) return;
      if (last >= 0) room = std::min(room, space_.clearance(map_.nodes[last]) - contour.radius);
      const double wanted = contour.radius + std::min(0.8 * room, 1.2 * settings_.deviation);
      auto sees = [&](int node, Vec q) { return space_.clearance(map_.nodes[node], q) >= wanted; };
      const double merge = MERGE * settings_.pitch;
      if (last < 0 || norm(map_.nodes[last] - p) > merge || !sees(last, p)) {
        int node = nearest(p, merge, [&](int other) {
          return sees(other, p) && (last < 0 || sees(other, map_.nodes[last]));
        });
        if (node < 0 && last >= 0 && !sees(last, p)) {
          const int corner = add(previous, 1e-9);
          join(last, corner);
          last = corner;
        }
        if (node < 0) node = add(p, 1e-9);
        if (last >= 0) join(last, node);
        last = node;
      }
      previous = p;
    };
    for (size_t k = 0, n = ring.size(); k <= n; ++k) {
      const Vec a = ring[k % n], b = ring[(k + 1) % n], inwards = left_of(a, b);
      pass(a, unit(left_of(ring[(k + n - 1) % n], a) + inwards));
      const int count = k < n ? pieces_of(norm(b - a), settings_.pitch / 2) : 0;
      for (int part = 1; part < count; ++part) pass(lerp(a, b, 1. * part / count), inwards);
    }
  }

  void add_lattice(Vec shift, double merge) {
    const Vec size = space_.extent.hi - space_.extent.lo;
    int counts[3];
    for (int axis = 0; axis < 3; ++axis) counts[axis] = int(size[axis] / settings_.pitch) + 1;
    const Vec span = Vec{counts[0] - 1., counts[1] - 1., counts[2] - 1.} * settings_.pitch;
    const Vec origin = space_.extent.lo + (size - span) * 0.5 + shift * settings_.pitch;
    const double wanted = smallest_ + (space_.dimensions == 2 ? settings_.comfort / 2 : 0);
    for (int z = 0; z < counts[2]; ++z)
      for (int y = 0; y < counts[1]; ++y) {
        deadline_.check();
        for (int x = 0; x < counts[0]; ++x) {
          const Vec p = origin + Vec{1. * x, 1. * y, 1. * z} * settings_.pitch;
          if (is_clear(p, wanted)) add(p, merge * settings_.pitch);
        }
      }
  }

  void connect() {
    for (int node = 0; node < int(map_.nodes.size()); ++node) {
      if (node % 256 == 0) deadline_.check();
      const Vec p = map_.nodes[node];
      // A node that sees few others looks further.
      for (double reach : {REACH * settings_.pitch, 2 * REACH * settings_.pitch}) {
        map_.index.near(Box::around(p, p, reach), [&](int other) {
          if (norm(map_.nodes[other] - p) <= reach) join(node, other, 1.5 * settings_.deviation);
        });
        if (map_.arcs[node].size() >= 2) break;
      }
    }
  }

  // An edge, unless it passes a wall by less than `spare` and more closely than its ends stand.
  void join(int from, int to, double spare = 0) {
    if (from == to) return;
    for (const Arc& arc : map_.arcs[from])
      if (arc.to == to) return;
    const Vec a = map_.nodes[from], b = map_.nodes[to];
    double clearance = space_.clearance(a, b);
    // A robot that starts against a wall may drive away from it.
    const int start = std::min(from, to);
    if (start < int(map_.starts.size()) && clearance > 0) {
      const double own = space_.clearance(map_.nodes[start]);
      if (clearance >= own - 1e-9) clearance += settings_.wall_margin + 1e-6;
    }
    if (clearance < smallest_) return;
    if (clearance < smallest_ + spare &&
        clearance - smallest_ <
            0.8 * (std::min(space_.clearance(a), space_.clearance(b)) - smallest_))
      return;
    map_.arcs[from].push_back({to, int(map_.edges.size())});
    map_.arcs[to].push_back({from, int(map_.edges.size())});
    map_.edges.push_back({from, to, float(norm(b - a)), float(max_norm(b - a)), float(clearance)});
  }

  const Instance& instance_;
  const FreeSpace& space_;
  const SearchScales& settings_;
  const TimeLimit& deadline_;
  double smallest_ = INF, largest_ = 0;
  Roadmap map_;
};

}  // namespace fleet
