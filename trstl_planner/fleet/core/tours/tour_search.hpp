// The tours whose least level is highest, by large-neighbourhood search.
//
// Cheapest insertion gives the first tours. Then, again and again, a few related jobs are taken
// out and put back where they cost least, and simulated annealing decides whether that stays. Costs
// are those at the target, which is one level above the best tours so far.
#pragma once

#include <deque>
#include <numeric>
#include <random>
#include <unordered_set>
#include <utility>

#include "insertion.hpp"

namespace fleet {

// One robot's tour, as a column of the assignment MILP.
struct Column {
  int robot = 0, level = 0;
  double cost = 0;
  std::vector<int> jobs, ways, visits;
};

class TourSearch {
 public:
  using Tours = std::vector<Sequence>;

  TourSearch(std::vector<Job> jobs, std::vector<Vehicle> vehicles, TourScales scales,
             const TimeLimit& limit)
      : model(std::move(jobs), std::move(vehicles), scales),
        count_(int(model.able.size())),
        insertion_(model),
        present_(count_) {
    std::vector<int> order(model.jobs.size());
    std::iota(order.begin(), order.end(), 0);
    std::vector<std::pair<bool, double>> urgency;
    for (int job : order) urgency.push_back({narrow(job) > 1, INF});
    for (const auto& entry : model.visits) {
      double& deadline = urgency[model.ways[entry.way].job].second;
      deadline = std::min(deadline, entry.visit->latest.base);
    }
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return urgency[a] < urgency[b]; });
    for (int job : order) limit.check(), insert(present_, job);
    best_ = present_;
    reset();
  }

  TourModel model;

  std::vector<Column> best() {
    std::vector<Column> found;
    for (int robot = 0; robot < count_; ++robot) found.push_back(column(robot, best_[robot]));
    return found;
  }
  Tour tour(int robot) const { return model.tour_of(best_.at(robot)); }

  // Tours that were seen to be above the best tours' level. A MILP may combine them.
  std::vector<Column> pool() {
    std::vector<Column> found;
    for (const auto& [robot, tour] : pool_)
      if (Column one = column(robot, tour); one.level > level_) found.push_back(std::move(one));
    return found;
  }

  // Roughly the steps that the quickest robot could spare on each job, with nothing else to do.
  std::vector<double> spare() {
    std::vector<double> most(model.jobs.size(), -INF);
    for (int robot = 0; robot < count_; ++robot)
      for (size_t job = 0; job < most.size(); ++job)
        for (int way : model.able[robot][job]) {
          Sequence alone{{way}, model.ways[way].visits};
          model.evaluate(robot, alone, 0);
          most[job] = std::max(most[job], -alone.lateness);
        }
    return most;
  }

  // From now on, expects a robot to lose so many more steps over a job.
  void delay(const std::vector<std::tuple<int, int, double>>& losses) {
    for (const auto& [robot, job, steps] : losses) model.delays.at(robot).at(job) += float(steps);
    reset();
  }

  // Learns the detours, of at least so many steps, that the best tours' rules force. False if all
  // were known.
  bool learn_detours(double least, const TimeLimit& limit) {
    bool found = false;
    for (int robot = 0; robot < count_; ++robot) found |= learn_detours_of(robot, least, limit);
    return reset(), found;
  }

  // One round from the best tours, which ends after this much effort. Unless it `anneals`, it only
  // descends, and so changes little.
  void improve(double effort, bool anneals, const TimeLimit& deadline) {
    present_ = best_;
    double cost = total(present_, target());
    const long begun = model.effort;
    const double seconds = deadline.left();
    for (double done = 0; done < 1 && !model.jobs.empty();) {
      Tours tried = present_;
      for (int job : ruin(tried)) insert(tried, job);
      double found = 0;
      for (const Sequence& tour : tried) found += tour.cost;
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

  // Tours that serve every job. Of two robots that serve the same, the second leaves it out.
  void offer(const std::vector<Column>& columns) {
    Tours tours(count_);
    for (const Column& one : columns) tours.at(one.robot) = {one.ways, one.visits};
    std::vector<char> served(model.jobs.size());
    for (Sequence& tour : tours)
      for (int way : std::vector<int>(tour.ways))
        if (std::exchange(served[model.ways[way].job], true)) remove(tour, way);
    const double cost = total(tours, target());
    consider(tours, cost);
  }

 private:
  // The model has changed, so what is known of levels and costs no longer counts.
  void reset() {
    level_ = least_level(best_);
    cost_ = total(best_, target());
    std::deque<std::pair<int, Sequence>> known;
    known.swap(pool_), pooled_.clear();
    for (auto& [robot, tour] : known) model.evaluate(robot, tour, target()), remember(robot, tour);
    for (int robot = 0; robot < count_; ++robot) remember(robot, best_[robot]);
  }

  int target() const { return std::clamp(level_ + 1, 0, model.scales.top); }
  double chance() { return random_() / (random_.max() + 1.0); }
  int below(size_t count) { return int(random_() % count); }

  Column column(int robot, const Sequence& tour) {
    Column found{robot, model.level(robot, tour), tour.cost, {}, tour.ways, tour.visits};
    for (int way : tour.ways) found.jobs.push_back(model.ways[way].job);
    return found;
  }

  // Drops the ways whose rules a robot breaks where it stands, unless the job has no others.
  // Returns how many robots can then do it.
  int narrow(int job) {
    auto is_broken = [&](int robot, int way) {
      const auto& rules = model.ways[way].rules;
      return std::any_of(rules.begin(), rules.end(), [&](int number) {
        const auto& one = model.rules[number];
        return one.since < 0 && one.rule->first.base <= 0 &&
               model.travel.is_outside(model.travel.start_of(robot), one.place);
      });
    };
    std::vector<std::vector<int>> kept;
    int able = 0, given = 0;
    for (int robot = 0; robot < count_; ++robot) {
      given += !kept.emplace_back(model.able[robot][job]).empty();
      erase_if(kept.back(), [&](int way) { return is_broken(robot, way); });
      able += !kept.back().empty();
    }
    if (!given) throw std::invalid_argument("no robot may do " + model.jobs[job].id.first);
    for (int robot = 0; able && robot < count_; ++robot) model.able[robot][job] = kept[robot];
    return able ? able : given;
  }

  bool learn_detours_of(int robot, double least, const TimeLimit& limit) {
    Travel& travel = model.travel;
    const Vehicle& own = travel.vehicles[robot];
    std::set<int> made{-1};
    bool found = false;
    int from = travel.start_of(robot);
    for (int number : best_[robot].visits) {
      limit.check();
      auto& entry = model.visits[number];
      std::set<int> binding, places;
      for (int way : best_[robot].ways)
        for (int index : model.ways[way].rules) {
          const auto& rule = model.rules[index];
          // A rule that bars the visit itself is waited out.
          const bool bars = rule.until != number && travel.is_outside(entry.place, rule.place);
          const bool is_pending =
              made.count(rule.since) && (rule.until < 0 || !made.count(rule.until));
          if (is_pending && !bars && !travel.is_kept(own, rule.place))
            binding.insert(index), places.insert(rule.place);
        }
      const double longest = travel.effort(own, entry.place, from) + least * own.speed;
      if (!binding.empty() && seen_.insert({own.kind, number, from, binding}).second &&
          travel.efforts(own, entry.place, places)[from] > longest)
        for (int index : binding) {
          const int place = model.rules[index].place;
          std::vector<float> efforts = travel.efforts(own, entry.place, {place});
          // From outside the rule's region, a robot sets off before the rule applies.
          for (int other = 0; other < int(efforts.size()); ++other)
            if (travel.is_outside(other, place)) efforts[other] = 0;
          if (efforts[from] > longest && seen_.insert({own.kind, number, -1, {index}}).second)
            entry.detours.push_back({own.kind, index, std::move(efforts)}), found = true;
        }
      from = entry.place, made.insert(number);
    }
    return found;
  }

  double total(Tours& tours, int level) {
    double cost = 0;
    for (int robot = 0; robot < count_; ++robot)
      model.evaluate(robot, tours[robot], level), cost += tours[robot].cost;
    return cost;
  }

  int least_level(const Tours& tours) {
    int least = model.scales.top;
    for (int robot = 0; robot < count_; ++robot)
      least = std::min(least, model.level(robot, tours[robot]));
    return least;
  }

  // Keeps the tours if they are the best so far. True if that raises the target.
  bool consider(const Tours& tours, double cost) {
    double lateness = -INF;
    for (const Sequence& tour : tours) lateness = std::max(lateness, tour.lateness);
    const bool is_higher = level_ < model.scales.top && lateness <= std::max(-level_ - 1, 0);
    if (!is_higher && (cost >= cost_ - 1e-9 || least_level(tours) < level_)) return false;
    best_ = tours, cost_ = cost;
    if (is_higher) reset();
    return is_higher;
  }

  uint64_t key(int robot, const Sequence& tour) const {
    uint64_t sum = robot;
    for (int way : tour.ways) {
      const uint64_t mixed = (model.ways[way].job + 1) * 0x9e3779b97f4a7c15u;
      sum += (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9u;
    }
    return sum;
  }

  void remember(int robot, const Sequence& tour) {
    if (tour.lateness > 0 || !pooled_.insert(key(robot, tour)).second) return;
    pool_.push_back({robot, tour});
    if (pool_.size() > POOL) pooled_.erase(key(pool_[0].first, pool_[0].second)), pool_.pop_front();
  }

  void remove(Sequence& tour, int way) const {
    auto is_own = [&](int visit) { return model.visits[visit].way == way; };
    tour.visits.erase(std::remove_if(tour.visits.begin(), tour.visits.end(), is_own),
                      tour.visits.end());
    tour.ways.erase(std::find(tour.ways.begin(), tour.ways.end(), way));
  }

  // Takes some jobs out of the tours: one at random, often of a late tour, and some near it.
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
    const Vehicle& vehicle = model.travel.vehicles[seed.robot];
    const std::vector<int>& near = model.ways[seed.way].visits;
    const bool is_random = near.empty() || chance() < RANDOM_SHARE;
    const double own_weight = chance() < 0.5 ? 1 : 0.3;
    for (Served& one : served) {
      const std::vector<int>& visits = model.ways[one.way].visits;
      one.distance = is_random ? chance() : INF;
      if (one.way == seed.way) one.distance = -1;
      if (is_random || one.way == seed.way || visits.empty()) continue;
      const auto &a = model.visits[near[below(near.size())]],
                 &b = model.visits[visits[below(visits.size())]];
      one.distance = (1 + model.travel.effort(vehicle, a.place, b.place) / vehicle.speed +
                      std::abs(a.visit->latest.base - b.visit->latest.base) / 4) *
                     (0.5 + chance()) * (one.robot == seed.robot ? own_weight : 1);
    }
    const int count = 1 + below(std::min(served.size(), MOST_RUINED));
    std::partial_sort(served.begin(), served.begin() + count, served.end(),
                      [](auto& a, auto& b) { return a.distance < b.distance; });
    std::vector<int> jobs;
    for (int k = 0; k < count; ++k) {
      remove(tours[served[k].robot], served[k].way);
      model.evaluate(served[k].robot, tours[served[k].robot], target());
      jobs.push_back(model.ways[served[k].way].job);
      std::swap(jobs[k], jobs[below(k + 1)]);
    }
    return jobs;
  }

  // Gives the job to the robot whose cost it raises least. Now and then a robot is overlooked.
  void insert(Tours& tours, int job) {
    double least = INF;
    int chosen = -1;
    Sequence found;
    for (int k = 0, first = below(count_); k < count_; ++k) {
      const int robot = (first + k) % count_;
      if (chosen >= 0 && chance() < BLINK) continue;
      for (int way : model.able[robot][job])
        if (insertion_.extend(robot, tours[robot], way, target(), tours[robot].cost + least))
          found = insertion_[0], least = found.cost - tours[robot].cost, chosen = robot;
    }
    if (chosen >= 0) tours[chosen] = std::move(found);
  }

  // The temperature, in steps of lateness, at the start of a round and at its end.
  static constexpr double HOTTEST = 4, COLDEST = 0.3;
  // How often the jobs that are taken out are unrelated, and a robot is overlooked.
  static constexpr double RANDOM_SHARE = 0.15, BLINK = 0.03;
  static constexpr size_t MOST_RUINED = 8, POOL = 3000;

  // What an iteration costs besides its insertions, in visits.
  static constexpr long OVERHEAD = 100;

  const int count_;
  BeamInsertion insertion_;
  std::mt19937 random_{0};
  Tours present_, best_;
  // Those of the best tours. The cost is at the target.
  int level_ = -1;
  double cost_ = INF;
  std::deque<std::pair<int, Sequence>> pool_;
  std::unordered_set<uint64_t> pooled_;
  // The kind, visit, place before and rules of each detour that has been looked for.
  std::set<std::tuple<int, int, int, std::set<int>>> seen_;
};

}  // namespace fleet
