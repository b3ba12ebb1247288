// What the roadmap says of regions: which sites lie in one, and how far it is from each node.
//
// No answer depends on what was asked before, so a search that is thrown away changes no later one.
#pragma once

#include <map>
#include <queue>
#include <unordered_map>

#include "roadmap.hpp"

namespace fleet {

// The quickest way to a region: its length in the norm of the robot's limits, and in metres.
struct Distance {
  float effort = float(INF), length = float(INF);
};

class Distances {
 public:
  using Field = std::vector<Distance>;

  Distances(const Instance& instance, const Roadmap& map) : instance_(instance), map_(map) {}

  // The edge's length for this robot, which is infinite if it does not fit, and greater if it is
  // so near a wall that the robot must slow down.
  double effort(const Robot& robot, const Edge& edge) const {
    const double room = edge.clearance - instance_.body(robot);
    if (room < 0) return INF;
    const double length = robot.round ? edge.length : edge.axis_length;
    return (room < instance_.settings.deviation ? 1.3 : 1) * caution(robot, edge) * length;
  }

  // How many times as long an edge counts, since a push there could end at a wall.
  double caution(const Robot& robot, const Edge& edge) const {
    const double room = std::max(edge.clearance - instance_.body(robot), 0.0);
    return room < instance_.wall_room ? 3 - 2 * room / instance_.wall_room : 1;
  }

  // How deep in the region a path should stay.
  double margin(const Region& region) { return area(region).margin; }

  bool is_deep(const Region& region, int node) {
    return region.depth(map_.nodes[node]) >= margin(region);
  }

  // A robot's start counts however near the region's edge it is.
  bool contains(const Region& region, int site) {
    char& known = area(region).members[site];
    if (known == UNKNOWN) known = measure(region, site);
    return known;
  }

  // The nodes in the region, but for the robots' spare ones.
  const std::vector<int>& nodes(const Region& region) {
    auto& found = area(region).nodes;
    if (!found) {
      found.emplace();
      for (int node = 0; node < map_.lasting_nodes; ++node)
        if (contains(region, node)) found->push_back(node);
    }
    return *found;
  }

  bool overlap(const Region& small, const Region& other) {
    const auto& own = nodes(small);
    return std::any_of(own.begin(), own.end(), [&](int node) { return contains(other, node); });
  }

  // By Dijkstra's algorithm, once for each region and kind of robot.
  const Field& to(const Region& region, const Robot& robot) { return field(region, robot); }

  // The same for a robot that must not leave any of the regions in `kept`.
  Field within(const Region& region, const Robot& robot, const std::vector<const Region*>& kept) {
    Field found(map_.nodes.size());
    auto key = [](Distance way) { return way.effort + 0.01f * way.length; };
    using Item = std::pair<float, int>;
    std::priority_queue<Item, std::vector<Item>, std::greater<>> open;
    for (int node : nodes(region)) found[node] = {0, 0}, open.push({0, node});
    while (!open.empty()) {
      const auto [reached, node] = open.top();
      open.pop();
      if (reached > key(found[node])) continue;
      for (const Arc& arc : map_.arcs[node]) {
        const Distance way = through(found[node], robot, arc);
        auto is_open = [&](const Region* one) { return contains(*one, map_.site_of(arc.edge)); };
        if (key(way) < key(found[arc.to]) && std::all_of(kept.begin(), kept.end(), is_open))
          found[arc.to] = way, open.push({key(way), arc.to});
      }
    }
    return found;
  }

  // The least of a field over a region.
  Distance least(const Field& field, const Region& region) {
    Distance best;
    for (int node : nodes(region))
      if (field[node].effort < best.effort && (best = field[node]).effort == 0) break;
    return best;
  }

  // The effort from any point, by way of a node that is in sight of it.
  double from(Vec p, const Region& region, const Robot& robot) {
    if (region.depth(p) >= 0) return 0;
    const Field& ways = to(region, robot);
    const double needed = std::min(instance_.body(robot), instance_.space.clearance(p)) - 1e-9;
    double best = INF;
    map_.index.near(Box::around(p, p, Roadmap::SPARE_REACH * instance_.settings.pitch),
                    [&](int node) {
                      const double effort = robot.size(map_.nodes[node] - p) + ways[node].effort;
                      if (effort < best && instance_.space.clearance(p, map_.nodes[node]) >= needed)
                        best = effort;
                    });
    return best;
  }

  // Forgets what is known of a robot's spare node and edges, which have moved.
  void refresh(int robot) {
    const std::vector<int> spare = map_.spare_sites(robot);
    for (auto& [id, known] : areas_)
      for (int site : spare) known.members[site] = UNKNOWN;
    const Agent& own = instance_.robots[robot];
    for (const auto& itinerary : own.itineraries)
      for (const Visit& visit : itinerary->tour.visits) {
        Field& ways = field(*visit.region, own);
        Distance& best = ways[spare[0]] = {};
        if (contains(*visit.region, spare[0])) best = {0, 0};
        for (const Arc& arc : map_.arcs[spare[0]])
          if (const Distance way = through(ways[arc.to], own, arc); way.effort < best.effort)
            best = way;
      }
  }

  // Forgets everything, since the settings have changed.
  void clear() { areas_.clear(); }

 private:
  static constexpr char UNKNOWN = 2;

  struct Area {
    double margin = 0;
    std::vector<char> members;
    std::optional<std::vector<int>> nodes;
    // By a robot's radius and norm.
    std::map<std::pair<double, bool>, Field> fields;
  };

  Area& area(const Region& region) {
    const auto [found, is_new] = areas_.try_emplace(region.id);
    if (is_new) {
      const double wanted = instance_.settings.deviation;
      double deepest = 0;
      for (int node = 0; node < map_.lasting_nodes && deepest < 2 * wanted; ++node)
        deepest = std::max(deepest, region.depth(map_.nodes[node]));
      found->second.margin = std::min(wanted, deepest / 2);
      found->second.members.assign(map_.sites(), UNKNOWN);
    }
    return found->second;
  }

  Field& field(const Region& region, const Robot& robot) {
    Field& known = area(region).fields[{robot.radius, robot.round}];
    if (known.empty()) known = within(region, robot, {});
    return known;
  }

  Distance through(Distance rest, const Robot& robot, const Arc& arc) const {
    const Edge& edge = map_.edges[arc.edge];
    return {float(rest.effort + effort(robot, edge)), rest.length + edge.length};
  }

  bool measure(const Region& region, int site) {
    if (site < int(map_.nodes.size())) {
      const double depth = region.depth(map_.nodes[site]);
      return depth >= 0 && (depth >= margin(region) || map_.is_start(site));
    }
    const Edge& edge = map_.edges[site - map_.nodes.size()];
    if (!contains(region, edge.from) || !contains(region, edge.to)) return false;
    const auto [a, b] = map_.segment(site);
    const double wanted = std::min({margin(region), region.depth(a), region.depth(b)});
    return region.depth(a, b, wanted, instance_.settings.deviation) >= wanted - 1e-9;
  }

  const Instance& instance_;
  const Roadmap& map_;
  std::unordered_map<size_t, Area> areas_;
};

}  // namespace fleet
