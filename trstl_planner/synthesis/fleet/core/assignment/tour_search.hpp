// The tours whose least level is highest, by large-neighbourhood search.
//
// Cheapest insertion gives the first tours. Then, again and again, a few related orders are taken
// out and put back where they cost least, and simulated annealing decides whether that stays. Costs
// are those at the target, which is one level above the best tours so far.
#pragma once

#include <deque>
#include <numeric>
#include <random>
#include <unordered_set>
#include <utility>

#include "tours.hpp"

namespace fleet {

class TourSearch {
 public:
  using Tours = std::vector<Tour>;

  TourSearch(Reader message, unsigned seed)
      : model(message), count_(int(model.vehicles.size())), random_(seed), present_(count_) {
    std::vector<int> orders(model.orders);
    std::iota(orders.begin(), orders.end(), 0);
    std::vector<std::pair<bool, double>> urgency(model.orders, {true, INF});
    for (const TourStop& stop : model.stops) {
      double& deadline = urgency[model.ways[stop.way].order].second;
      deadline = std::min(deadline, stop.latest.base);
    }
    for (int order : orders) urgency[order].first = able(order).size() > 1;
    std::stable_sort(orders.begin(), orders.end(),
                     [&](int a, int b) { return urgency[a] < urgency[b]; });
    for (int order : orders) insert(present_, order);
    best_ = present_;
    reset();
  }

  TourModel model;
  const Tours& best() const { return best_; }
  // Tours that were seen to meet the target, each with its robot. A MILP may combine them.
  const std::deque<std::pair<int, Tour>>& pool() const { return pool_; }

  // One round from the best tours, which ends after this much effort. Unless it `anneals`, it only
  // descends, and so changes little.
  void improve(double effort, bool anneals, const Deadline& deadline) {
    present_ = best_;
    double cost = total(present_, target());
    const long begun = model.effort;
    const double seconds = deadline.left();
    for (double done = 0; done < 1 && model.orders > 0;) {
      Tours tried = present_;
      for (int order : ruin(tried)) insert(tried, order);
      double found = 0;
      for (const Tour& tour : tried) found += tour.cost;
      const double heat = anneals * HOTTEST * std::pow(COLDEST / HOTTEST, done);
      for (int robot = 0; robot < count_; ++robot)
        if (tried[robot].ways != present_[robot].ways) remember(robot, tried[robot]);
      if (consider(tried, found)) cost = total(present_ = best_, target());
      else if (found < cost - heat * std::log(1 - chance())) present_.swap(tried), cost = found;
      model.effort += OVERHEAD + 4 * count_;
      done = std::max((model.effort - begun) / effort, 1 - deadline.left() / seconds);
      if (deadline.passed()) break;
    }
  }

  // Tours that serve every order. Of two robots that serve the same, the second leaves it out.
  void offer(Tours tours) {
    std::vector<char> served(model.orders);
    for (Tour& tour : tours)
      for (int way : std::vector<int>(tour.ways))
        if (std::exchange(served[model.ways[way].order], true)) remove(tour, way);
    const double cost = total(tours, target());
    consider(tours, cost);
  }

  // The model has changed, so what is known of levels and costs no longer counts.
  void reset() {
    level_ = least_level(best_);
    cost_ = total(best_, target());
    std::deque<std::pair<int, Tour>> known;
    known.swap(pool_), pooled_.clear();
    for (auto& [robot, tour] : known) model.evaluate(robot, tour, target()), remember(robot, tour);
    for (int robot = 0; robot < count_; ++robot) remember(robot, best_[robot]);
  }

 private:
  int target() const { return std::clamp(level_ + 1, 0, model.top); }
  double chance() { return random_() / (random_.max() + 1.0); }
  int below(size_t count) { return int(random_() % count); }

  std::vector<int> able(int order) const {
    std::vector<int> robots;
    for (int robot = 0; robot < count_; ++robot)
      if (!model.vehicles[robot].ways[order].empty()) robots.push_back(robot);
    return robots;
  }

  double total(Tours& tours, int level) {
    double cost = 0;
    for (int robot = 0; robot < count_; ++robot)
      model.evaluate(robot, tours[robot], level), cost += tours[robot].cost;
    return cost;
  }

  int least_level(const Tours& tours) {
    int least = model.top;
    for (int robot = 0; robot < count_; ++robot)
      least = std::min(least, model.level(robot, tours[robot]));
    return least;
  }

  // Keeps the tours if they are the best so far. True if that raises the target.
  bool consider(const Tours& tours, double cost) {
    double lateness = -INF;
    for (const Tour& tour : tours) lateness = std::max(lateness, tour.lateness);
    const bool is_higher = level_ < model.top && lateness <= std::max(-level_ - 1, 0);
    if (!is_higher && (cost >= cost_ - 1e-9 || least_level(tours) < level_)) return false;
    best_ = tours, cost_ = cost;
    if (is_higher) reset();
    return is_higher;
  }

  uint64_t key(int robot, const Tour& tour) const {
    uint64_t sum = robot;
    for (int way : tour.ways) {
      const uint64_t mixed = (model.ways[way].order + 1) * 0x9e3779b97f4a7c15u;
      sum += (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9u;
    }
    return sum;
  }

  void remember(int robot, const Tour& tour) {
    if (tour.lateness > 0 || !pooled_.insert(key(robot, tour)).second) return;
    pool_.push_back({robot, tour});
    if (pool_.size() > POOL) pooled_.erase(key(pool_[0].first, pool_[0].second)), pool_.pop_front();
  }

  void remove(Tour& tour, int way) const {
    auto is_own = [&](int stop) { return model.stops[stop].way == way; };
    tour.stops.erase(std::remove_if(tour.stops.begin(), tour.stops.end(), is_own),
                     tour.stops.end());
    tour.ways.erase(std::find(tour.ways.begin(), tour.ways.end(), way));
  }

  // Takes some orders out of the tours: one at random, often of a late tour, and some near it.
  std::vector<int> ruin(Tours& tours) {
    struct Served {
      double distance;
      int robot, way;
    };
    std::vector<Served> served;
    for (int robot = 0; robot < count_; ++robot)
      for (int way : tours[robot].ways) served.push_back({0, robot, way});
    Served seed = served[below(served.size())];
    for (int tries = below(2) * count_; tries > 0 && tours[seed.robot].lateness <= 0; --tries)
      seed = served[below(served.size())];
    const Vehicle& vehicle = model.vehicles[seed.robot];
    const Efforts& efforts = model.kinds[vehicle.kind];
    const std::vector<int>& near = model.ways[seed.way].stops;
    const bool is_random = near.empty() || chance() < RANDOM_SHARE;
    const double own_weight = chance() < 0.5 ? 1 : 0.3;
    for (Served& one : served) {
      const std::vector<int>& stops = model.ways[one.way].stops;
      one.distance = is_random ? chance() : INF;
      if (one.way == seed.way) one.distance = -1;
      if (is_random || one.way == seed.way || stops.empty()) continue;
      // The regions of robots with other dimensions have other numbers.
      if (model.kinds[model.vehicles[one.robot].kind].size() != efforts.size()) continue;
      const TourStop &a = model.stops[near[below(near.size())]],
                     &b = model.stops[stops[below(stops.size())]];
      one.distance = (1 + efforts[a.region][b.region] / vehicle.speed +
                      std::abs(a.latest.base - b.latest.base) / 4) *
                     (0.5 + chance()) * (one.robot == seed.robot ? own_weight : 1);
    }
    const int count = 1 + below(std::min(served.size(), MOST_RUINED));
    std::partial_sort(served.begin(), served.begin() + count, served.end(),
                      [](auto& a, auto& b) { return a.distance < b.distance; });
    std::vector<int> orders;
    for (int k = 0; k < count; ++k) {
      remove(tours[served[k].robot], served[k].way);
      model.evaluate(served[k].robot, tours[served[k].robot], target());
      orders.push_back(model.ways[served[k].way].order);
      std::swap(orders[k], orders[below(k + 1)]);
    }
    return orders;
  }

  // Gives the order to the robot whose cost it raises least. Now and then a robot is overlooked.
  void insert(Tours& tours, int order) {
    double least = INF;
    int chosen = -1;
    Tour found;
    for (int k = 0, first = below(count_); k < count_; ++k) {
      const int robot = (first + k) % count_;
      if (chosen >= 0 && chance() < BLINK) continue;
      for (int way : model.vehicles[robot].ways[order])
        if (extend(robot, tours[robot], way, tours[robot].cost + least, found))
          least = found.cost - tours[robot].cost, chosen = robot;
    }
    if (chosen >= 0) tours[chosen] = std::move(found);
  }

  // The cheapest tour with the way's stops in it, by beam search, if that costs less than `bound`.
  bool extend(int robot, const Tour& tour, int way, double bound, Tour& found) {
    const std::vector<int>& stops = model.ways[way].stops;
    beam_[0] = tour;
    beam_[0].ways.push_back(way);
    if (stops.empty() && !model.evaluate(robot, beam_[0], target(), bound)) return false;
    int kept = 1;
    for (int stop : stops) {
      const int width = stop == stops.back() ? 1 : BEAM;
      int made = 0;
      for (int k = 0; k < kept; ++k) {
        std::vector<int>& order = beam_[k].stops;
        order.push_back(stop);
        for (size_t place = order.size() - 1;; --place) {
          if (model.evaluate(robot, beam_[k], target(),
                             made < width ? bound : next_[made - 1].cost)) {
            int rank = made < width ? made++ : width - 1;
            for (next_[rank] = beam_[k]; rank && next_[rank].cost < next_[rank - 1].cost; --rank)
              std::swap(next_[rank], next_[rank - 1]);
          }
          if (place == 0 || order[place - 1] == model.stops[stop].after) break;
          std::swap(order[place], order[place - 1]);
        }
      }
      if (!(kept = made)) return false;
      beam_.swap(next_);
    }
    return found = beam_[0], true;
  }

  // The temperature, in steps of lateness, at the start of a round and at its end.
  static constexpr double HOTTEST = 4, COLDEST = 0.3;
  // How often the orders that are taken out are unrelated, and a robot is overlooked.
  static constexpr double RANDOM_SHARE = 0.15, BLINK = 0.03;
  static constexpr size_t MOST_RUINED = 8, POOL = 3000;
  static constexpr int BEAM = 3;
  // What an iteration costs besides its insertions, in stops.
  static constexpr long OVERHEAD = 100;

  const int count_;
  std::mt19937 random_;
  Tours present_, best_;
  // Those of the best tours. The cost is at the target.
  int level_ = -1;
  double cost_ = INF;
  std::deque<std::pair<int, Tour>> pool_;
  std::unordered_set<uint64_t> pooled_;
  Tours beam_ = Tours(BEAM), next_ = Tours(BEAM);
};

}  // namespace fleet
