// What the roadmap says of regions: which sites lie in one, and how far it is from each node.
#pragma once

#include <map>
#include <queue>
#include <tuple>

#include "roadmap.hpp"

namespace fleet {

// The quickest way to a region: its length in the norm of the robot's limits, and in metres.
struct Way {
  float effort, length;
};

class Distances {
 public:
  Distances(const Instance& instance, const Roadmap& map)
      : instance_(instance),
        map_(map),
        margins_(instance.regions.size(), -1),
        members_(instance.regions.size()) {}

  // The edge's length for this robot, which is infinite if it does not fit, and greater if it is
  // so near a wall that the robot must slow down.
  double effort(const Robot& robot, const Edge& edge) const {
    const double room = edge.clearance - instance_.body(robot);
    if (room < 0) return INF;
    const double length = robot.round ? edge.length : edge.axis_length;
    return room < instance_.settings.deviation ? 1.3 * length : length;
  }

  // How deep in the region a path should stay.
  double margin(int region) {
    if (margins_[region] < 0) {
      const double wanted = instance_.settings.deviation;
      double deepest = 0;
      for (size_t node = 0; node < map_.nodes.size() && deepest < 2 * wanted; ++node)
        deepest = std::max(deepest, instance_.regions[region].depth(map_.nodes[node]));
      margins_[region] = std::min(wanted, deepest / 2);
    }
    return margins_[region];
  }

  bool is_deep(int region, int node) {
    return instance_.regions[region].depth(map_.nodes[node]) >= margin(region);
  }

  // A robot's start counts however near the region's edge it is.
  bool contains(int region, int site) {
    auto& known = members_[region];
    if (known.empty()) known.assign(map_.sites(), UNKNOWN);
    if (known[site] == UNKNOWN) known[site] = measure(region, site);
    return known[site];
  }

  // By Dijkstra's algorithm, once for each region and kind of robot.
  const std::vector<Way>& to(int region, const Robot& robot) {
    std::vector<Way>& ways = ways_[{region, robot.radius, robot.round}];
    if (ways.empty()) ways = within(region, robot, {});
    return ways;
  }

  // The same for a robot that must not leave any of the regions in `kept`.
  std::vector<Way> within(int region, const Robot& robot, const std::vector<int>& kept) {
    std::vector<Way> ways(map_.nodes.size(), {float(INF), float(INF)});
    auto key = [](Way way) { return way.effort + 0.01f * way.length; };
    using Item = std::pair<float, int>;
    std::priority_queue<Item, std::vector<Item>, std::greater<>> open;
    const int lasting = int(ways.size() - (instance_.closed_loop ? map_.starts.size() : 0));
    for (int node = 0; node < int(ways.size()); ++node)
      if (node < lasting && contains(region, node)) ways[node] = {0, 0}, open.push({0, node});
    while (!open.empty()) {
      const auto [reached, node] = open.top();
      open.pop();
      if (reached > key(ways[node])) continue;
      for (const Arc& arc : map_.arcs[node]) {
        const Edge& edge = map_.edges[arc.edge];
        const Way way{float(ways[node].effort + effort(robot, edge)),
                      ways[node].length + edge.length};
        auto is_open = [&](int inside) { return contains(inside, map_.site_of(arc.edge)); };
        if (key(way) < key(ways[arc.to]) && std::all_of(kept.begin(), kept.end(), is_open))
          ways[arc.to] = way, open.push({key(way), arc.to});
      }
    }
    return ways;
  }

  // The least effort among the nodes of a region.
  float least(int region, const std::vector<Way>& ways) {
    const auto [known, fresh] = nodes_.insert({region, {}});
    for (int node = 0; fresh && node < int(ways.size()); ++node)
      if (contains(region, node)) known->second.push_back(node);
    float best = float(INF);
    for (int node : known->second)
      if ((best = std::min(best, ways[node].effort)) == 0) break;
    return best;
  }

  // The effort from any point, by way of a node that is in sight of it.
  double from(Vec p, int region, const Robot& robot) {
    if (instance_.regions[region].depth(p) >= 0) return 0;
    const std::vector<Way>& ways = to(region, robot);
    const double needed = std::min(instance_.body(robot), instance_.space.clearance(p)) - 1e-9;
    double least = INF;
    map_.index.near(Box::around(p, p, 3 * instance_.settings.pitch), [&](int node) {
      const double effort = robot.size(map_.nodes[node] - p) + ways[node].effort;
      if (effort < least && instance_.space.clearance(p, map_.nodes[node]) >= needed)
        least = effort;
    });
    return least;
  }

  // Forgets what is known of a robot's spare node and edges, which have moved.
  void refresh(int robot) {
    const std::vector<int> spare = map_.spare_sites(robot);
    for (auto& known : members_)
      for (int site : spare)
        if (!known.empty()) known[site] = UNKNOWN;
    const Robot& own = instance_.robots[robot];
    for (const Itinerary& itinerary : own.itineraries)
      for (const Visit& visit : itinerary.visits) {
        to(visit.region, own);
        std::vector<Way>& ways = ways_[{visit.region, own.radius, own.round}];
        Way& best = ways[spare[0]] = {float(INF), float(INF)};
        if (contains(visit.region, spare[0])) best = {0, 0};
        for (const Arc& arc : map_.arcs[spare[0]]) {
          const Edge& edge = map_.edges[arc.edge];
          const Way way{float(ways[arc.to].effort + effort(own, edge)),
                        ways[arc.to].length + edge.length};
          if (way.effort < best.effort) best = way;
        }
      }
  }

  // Forgets everything, since the settings have changed.
  void clear() {
    std::fill(margins_.begin(), margins_.end(), -1);
    for (auto& known : members_) known.clear();
    ways_.clear();
    between_.clear();
    nodes_.clear();
  }

  // The quickest way from anywhere in one region to another.
  Way between(int from, int region, const Robot& robot) {
    const auto [known, fresh] = between_.insert({{from, region, robot.radius, robot.round}, {}});
    if (fresh) {
      const auto& ways = to(region, robot);
      Way best{float(INF), float(INF)};
      for (int node = 0; node < int(ways.size()); ++node)
        if (ways[node].effort < best.effort && contains(from, node)) best = ways[node];
      known->second = best;
    }
    return known->second;
  }

 private:
  static constexpr char UNKNOWN = 2;

  bool measure(int region, int site) {
    const Region& shape = instance_.regions[region];
    if (site < int(map_.nodes.size())) {
      const double depth = shape.depth(map_.nodes[site]);
      if (depth < 0 || depth >= margin(region)) return depth >= 0;
      return std::find(map_.starts.begin(), map_.starts.end(), site) != map_.starts.end();
    }
    const Edge& edge = map_.edges[site - map_.nodes.size()];
    if (!contains(region, edge.from) || !contains(region, edge.to)) return false;
    const auto [a, b] = map_.segment(site);
    const double wanted = std::min({margin(region), shape.depth(a), shape.depth(b)});
    return shape.depth(a, b, wanted, instance_.settings.deviation) >= wanted - 1e-9;
  }

  const Instance& instance_;
  const Roadmap& map_;
  std::vector<double> margins_;
  std::vector<std::vector<char>> members_;
  std::map<int, std::vector<int>> nodes_;
  std::map<std::tuple<int, double, bool>, std::vector<Way>> ways_;
  std::map<std::tuple<int, int, double, bool>, Way> between_;
};

}  // namespace fleet
