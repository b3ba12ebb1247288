// What the roadmap says of regions: which sites lie in one, and how far it is from each node.
//
// No answer depends on what was asked before, so a search that is thrown away changes no later one.
#pragma once

#include <map>
#include <unordered_map>

#include "../model/parallel.hpp"
#include "bucket_queue.hpp"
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

  // The arc's length for this robot, which is infinite if it does not fit or may not go that way,
  // and greater if it must slow down, in a zone or near a wall.
  double effort(const Robot& robot, Arc arc) {
    const Edge& edge = map_.edges[arc.edge];
    const double room = edge.clearance - instance_.body(robot);
    if (room < 0 || (edge.is_one_way && arc.to != edge.to)) return INF;
    return (room < instance_.settings.deviation ? 1.3 : 1) * caution(robot, edge) *
           length(robot, arc);
  }

  // The same with no regard for walls.
  double length(const Robot& robot, Arc arc) {
    const Edge& edge = map_.edges[arc.edge];
    if (!has_rules(robot)) return robot.round ? edge.length : edge.axis_length;
    return ruled_length(robot, arc);
  }

  // The metres that a route pays for, of which a slow one has more.
  float paid_length(const Robot& robot, Arc arc) {
    const Edge& edge = map_.edges[arc.edge];
    return has_rules(robot) ? std::max<float>(edge.length, length(robot, arc)) : edge.length;
  }

  bool has_rules(const Robot& robot) const { return !robot.zones.empty() || !closed_.empty(); }

  // The same for any straight.
  double length(const Robot& robot, Vec a, Vec b) const {
    const double pad = instance_.zone_pad(), plain = robot.size(b - a);
    double scale = 1, sum = 0, from = 0;
    for (const Zone& zone : robot.zones)
      if (const double along = dot(b - a, zone.way);
          norm(zone.way) > 0 && along < ACROSS * norm(b - a) && zone.area->is_near(a, b, pad)) {
        if (along < -1e-10) return INF;
        scale = ACROSS_COST;
      }
    for (const Footprint& area : closed_) {
      if (!area.is_near(a, b, robot.radius + pad)) continue;
      if (area.entry(a, b, robot.radius) < INF) return INF;
      if (area.is_near(a, a, robot.radius)) scale = CLOSED_COST;
      else if (area.entry(a, b, robot.radius + pad / 2) < INF) return INF;
    }
    for (const auto [until, limit] : limits_along(robot.zones, a, b, pad))
      sum +=
          (until - std::exchange(from, until)) * std::max(plain, norm(b - a) * robot.speed / limit);
    return scale * sum;
  }

  // No new way leads a robot's body into these areas, or ends in one.
  void close(const std::vector<std::shared_ptr<Region>>& regions) {
    std::vector<Footprint> closed = footprints(regions);
    if (closed == closed_) return;
    closed_ = std::move(closed), kinds_.clear();
    for (auto& [id, known] : areas_) known.fields.clear();
  }

  bool is_closed(const Robot& robot, Vec p) const {
    return std::any_of(closed_.begin(), closed_.end(),
                       [&](const Footprint& area) { return area.is_near(p, p, robot.radius); });
  }

  bool has_lanes() const { return map_.has_lanes; }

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
        if (region.has(map_.nodes[node]) && contains(region, node)) found->push_back(node);
    }
    return *found;
  }

  bool overlap(const Region& small, const Region& other) {
    const auto& own = nodes(small);
    return std::any_of(own.begin(), own.end(), [&](int node) { return contains(other, node); });
  }

  // By Dijkstra's algorithm, once for each region and kind of robot.
  const Field& to(const Region& region, const Robot& robot) { return field(region, robot); }

  // Finds the fields that some robots will need, on all cores.
  void prepare(const std::vector<std::pair<int, std::shared_ptr<Region>>>& wanted,
               const TimeLimit& limit) {
    std::map<Field*, std::pair<const Robot*, const Region*>> missing;
    for (const auto& [number, region] : wanted) {
      limit.check();
      const Robot& robot = instance_.robots.at(number);
      nodes(*region), graph_for(robot);  // The threads then only read what they share.
      if (Field& known = area(*region).fields[kind_of(robot)]; known.empty())
        missing[&known] = {&robot, region.get()};
    }
    const std::vector<decltype(missing)::value_type> all(missing.begin(), missing.end());
    in_parallel(all.size(), 8, [&](size_t k) {
      limit.check();
      *all[k].first = within(*all[k].second.second, *all[k].second.first, {});
    });
  }

  // A field for a robot that must not leave any of the regions in `kept`.
  Field within(const Region& region, const Robot& robot, const std::vector<const Region*>& kept) {
    Field found(map_.nodes.size());
    auto key = [](Distance way) { return way.effort + 0.01f * way.length; };
    const Graph& graph = graph_for(robot);
    BucketQueue open(instance_.settings.pitch / 4);
    for (int node : nodes(region))
      if (!is_closed(robot, map_.nodes[node])) found[node] = {0, 0}, open.push(0, node);
    open.drain([&](float reached, int node) {
      const Distance rest = found[node];
      if (reached > key(rest)) return;
      for (int k = graph.first[node]; k < graph.first[node + 1]; ++k) {
        const auto& [from, arc, own] = graph.links[k];
        const Distance way{rest.effort + own.effort, rest.length + own.length};
        auto is_open = [&](const Region* one) { return contains(*one, map_.site_of(arc / 2)); };
        if (key(way) < key(found[from]) && std::all_of(kept.begin(), kept.end(), is_open))
          found[from] = way, open.push(key(way), from);
      }
    });
    return found;
  }

  // The field of a region, with the lengths of the shortest ways if each arc counts `scale(arc)`
  // times. The efforts stay those of the quickest.
  template <class Scale>
  void weigh(Field& found, const Region& region, const Robot& robot, Scale scale) {
    found = to(region, robot);
    const Graph& graph = graph_for(robot);
    BucketQueue open(instance_.settings.pitch / 4);
    for (int node = 0; node < map_.lasting_nodes; ++node)
      if (found[node].effort == 0) open.push(0, node);
      else found[node].length = float(INF);
    open.drain([&](float reached, int node) {
      if (reached > found[node].length) return;
      for (int k = graph.first[node]; k < graph.first[node + 1]; ++k) {
        const auto& [from, arc, own] = graph.links[k];
        if (const float length = reached + own.length * scale(arc); length < found[from].length)
          open.push(found[from].length = length, from);
      }
    });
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
    if (region.depth(p) >= 0 && !is_closed(robot, p)) return 0;
    const Field& ways = to(region, robot);
    const double needed = std::min(instance_.body(robot), instance_.space.clearance(p)) - 1e-9;
    double best = INF;
    for (const auto& [apart, node] : map_.around(p, instance_.settings.pitch)) {
      const Vec next = map_.nodes[node];
      if (robot.size(next - p) + ways[node].effort >= best) continue;
      const double effort =
          (has_rules(robot) ? length(robot, p, next) : robot.size(next - p)) + ways[node].effort;
      if (effort < best && instance_.space.clearance(p, next) >= needed) best = effort;
    }
    return best;
  }

  // Forgets what is known of a robot's spare node and edges, which have moved.
  void refresh(int robot) {
    const std::vector<int> spare = map_.spare_sites(robot);
    for (auto& [id, known] : areas_)
      for (int site : spare) known.members[site] = UNKNOWN;
    for (Kind& kind : kinds_)
      if (!kind.lengths.empty())
        std::fill_n(&kind.lengths[2 * (spare[1] - map_.site_of(0))], 2 * Roadmap::SPARE_EDGES, -1);
    const Agent& own = instance_.robots[robot];
    for (const auto& itinerary : own.itineraries)
      for (const Visit& visit : itinerary->tour.visits) {
        Field& ways = field(*visit.region, own);
        Distance& best = ways[spare[0]] = {};
        if (contains(*visit.region, spare[0]) && !is_closed(own, own.start)) best = {0, 0};
        for (const Arc& arc : map_.arcs[spare[0]])
          if (const Distance way = through(ways[arc.to], own, arc); way.effort < best.effort)
            best = way;
      }
  }

  // Forgets everything, since the settings have changed.
  void clear() { areas_.clear(), kinds_.clear(); }

 private:
  static constexpr char UNKNOWN = 2;
  // A way that crosses a one-way zone at a cosine below this leaves no room to steer, and counts
  // so many times. A way out of a closed area counts so many times, so that it is a short one.
  static constexpr double ACROSS = 0.15, ACROSS_COST = 2, CLOSED_COST = 3;

  // The arcs that a robot may take, by the node that they lead to. No spare node has any.
  struct Graph {
    struct Link {
      int from, arc;
      Distance own;
    };
    std::vector<int> first;
    std::vector<Link> links;
  };

  // Robots that drive alike, and the length of each arc, which is -1 until known.
  struct Kind {
    Robot robot;
    std::vector<float> lengths = {};
    Graph graph = {};
  };

  const Graph& graph_for(const Robot& robot) {
    Graph& graph = kinds_[kind_of(robot)].graph;
    if (!graph.first.empty()) return graph;
    graph.first = {0};
    for (int node = 0; node < map_.lasting_nodes; ++node) {
      for (const Arc& back : map_.arcs[node])
        if (const Distance own = through({0, 0}, robot, {node, back.edge}); own.effort < INF)
          graph.links.push_back({back.to, map_.number({node, back.edge}), own});
      graph.first.push_back(int(graph.links.size()));
    }
    return graph;
  }

  // Out of line, so that the search is no slower on a site with no rules.
  [[gnu::noinline]] float ruled_length(const Robot& robot, Arc arc) {
    const Edge& edge = map_.edges[arc.edge];
    std::vector<float>& lengths = kinds_[kind_of(robot)].lengths;
    if (lengths.empty()) lengths.assign(2 * map_.edges.size(), -1);
    float& known = lengths[map_.number(arc)];
    if (known < 0)
      known = length(robot, map_.nodes[edge.from + edge.to - arc.to], map_.nodes[arc.to]);
    return known;
  }

  size_t kind_of(const Robot& robot) {
    for (size_t k = 0; k < kinds_.size(); ++k)
      if (kinds_[k].robot.radius == robot.radius && kinds_[k].robot.drives_like(robot)) return k;
    return kinds_.push_back({robot}), kinds_.size() - 1;
  }

  struct Area {
    double margin = 0;
    std::vector<char> members;
    std::optional<std::vector<int>> nodes;
    // By the kind of robot.
    std::map<size_t, Field> fields;
  };

  Area& area(const Region& region) {
    const auto [found, is_new] = areas_.try_emplace(region.id);
    if (is_new) {
      const double wanted = instance_.settings.deviation;
      double deepest = 0;
      for (int node = 0; node < map_.lasting_nodes && deepest < 2 * wanted; ++node)
        if (region.has(map_.nodes[node]))
          deepest = std::max(deepest, region.depth(map_.nodes[node]));
      found->second.margin = std::min(wanted, deepest / 2);
      found->second.members.assign(map_.sites(), UNKNOWN);
    }
    return found->second;
  }

  Field& field(const Region& region, const Robot& robot) {
    Field& known = area(region).fields[kind_of(robot)];
    if (known.empty()) known = within(region, robot, {});
    return known;
  }

  Distance through(Distance rest, const Robot& robot, Arc arc) {
    return {float(rest.effort + effort(robot, arc)), rest.length + paid_length(robot, arc)};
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
  std::vector<Kind> kinds_;
  std::vector<Footprint> closed_;
};

}  // namespace fleet
