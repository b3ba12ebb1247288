// Where the visits of a job fit into a tour, by travel times alone.
#pragma once

#include <climits>

#include "tour_model.hpp"

namespace fleet {

// Puts a way's visits into a tour one after another, and keeps the cheapest few each time.
class BeamInsertion {
 public:
  explicit BeamInsertion(TourModel& model) : model_(model) {}

  // The cheapest first.
  const Sequence& operator[](int rank) const { return beam_[rank]; }

  // How many tours were found that cost less than `bound`, up to `wanted`.
  int extend(int robot, const Sequence& tour, int way, double level, double bound, int wanted = 1) {
    const std::vector<int>& added = model_.ways[way].visits;
    beam_.resize(std::max(wanted, WIDTH)), next_.resize(beam_.size());
    beam_[0] = tour;
    beam_[0].ways.push_back(way);
    if (added.empty()) return model_.evaluate(robot, beam_[0], level, bound);
    int kept = 1;
    for (int visit : added) {
      const int width = visit == added.back() ? wanted : int(beam_.size());
      int made = 0;
      for (int k = 0; k < kept; ++k) {
        std::vector<int>& order = beam_[k].visits;
        order.push_back(visit);
        for (size_t place = order.size() - 1;; --place) {
          const bool is_first = place == 0 || order[place - 1] == model_.visits[visit].after ||
                                opens_later(visit, order[place - 1]);
          if ((is_first || !opens_later(order[place - 1], visit)) &&
              model_.evaluate(robot, beam_[k], level,
                              made < width ? bound : next_[made - 1].cost)) {
            int rank = made < width ? made++ : width - 1;
            for (next_[rank] = beam_[k]; rank && next_[rank].cost < next_[rank - 1].cost; --rank)
              std::swap(next_[rank], next_[rank - 1]);
          }
          if (is_first) break;
          std::swap(order[place], order[place - 1]);
        }
      }
      if (!(kept = made)) return 0;
      beam_.swap(next_);
    }
    return kept;
  }

 private:
  static constexpr int WIDTH = 3;

  // Whether one visit's window opens only after the other's has closed.
  bool opens_later(int one, int other) const {
    return model_.visits[one].visit->earliest.base > model_.visits[other].visit->latest.base;
  }

  TourModel& model_;
  std::vector<Sequence> beam_, next_;
};

// The best tours in which one robot does all the jobs, each with the level that travel times allow.
inline std::vector<std::pair<int, Tour>> best_tours(Router& router, int robot,
                                                    std::vector<Job> jobs, TourScales scales,
                                                    size_t count, size_t width,
                                                    const TimeLimit& limit) {
  std::stable_partition(jobs.begin(), jobs.end(),
                        [](const Job& job) { return job.ways.size() == 1; });
  TourModel model(std::move(jobs), {{router.instance.robots.at(robot).name, &router, robot}},
                  scales);
  BeamInsertion insertion(model);
  // By level, the highest first, and then by how soon they end.
  std::map<std::tuple<int, double, std::vector<int>, std::vector<int>>, Sequence> ranked;
  // Each round aims one level above the best so far.
  for (int target = 0, reached = -1; target > reached && target <= scales.top;) {
    std::vector<Sequence> beam(1), longer;
    for (const auto& ways : model.able[0]) {
      limit.check();
      for (const Sequence& tour : beam)
        for (int way : ways)
          for (int k = 0, made = insertion.extend(0, tour, way, target, INF, int(width)); k < made;
               ++k)
            longer.push_back(insertion[k]);
      std::stable_sort(longer.begin(), longer.end(),
                       [](auto& a, auto& b) { return a.cost < b.cost; });
      longer.resize(std::min(longer.size(), width));
      beam = std::exchange(longer, {});
    }
    for (Sequence& tour : beam) {
      const int level = model.level(0, tour);
      model.evaluate(0, tour, std::max(level, 0));
      ranked.insert({{-level, tour.finish, tour.ways, tour.visits}, tour});
    }
    if (beam.size() < width) break;
    reached = std::exchange(target, 1 - std::get<0>(ranked.begin()->first));
  }
  std::vector<std::pair<int, Tour>> found;
  for (const auto& [key, tour] : ranked)
    if (found.size() < count) found.push_back({-std::get<0>(key), model.tour_of(tour)});
  return found;
}

// A new job in the tour of a running robot.
struct Insertion {
  // What it adds to the cost, and the job's own slack in steps.
  double cost = 0, slack = 0;
  int robot = 0;
  Tour tour;
  // The steps for which the robot drives in the whole tour.
  double driving = 0;
};

// Cheapest insertion into a running schedule. A job's visits stay together.
class InsertionSearch {
 public:
  InsertionSearch(Router& router, const Prediction& times, const Job& job,
                  const std::vector<int>& robots, TourScales scales, const Prices& prices)
      : prices_(prices), now_(times.now) {
    std::vector<Job> jobs{job};
    std::vector<Vehicle> vehicles;
    for (int robot : robots) {
      const Tour& tour = tours_.emplace_back(
          times.left(robot).without([](const JobId& job) { return job == PARKING; }));
      const Remainder left(times, robot, tour, 0);
      Vehicle& own =
          vehicles.emplace_back(Vehicle{times.schedule.robots[robot].name, &router, robot});
      own.position = times.states[robot].position;
      own.ready = std::max(times.now + times.stalls[robot], left.ready);
      jobs.push_back({{}, {{{own.name}, left.later(tour, times.now)}}});
    }
    model_.emplace(std::move(jobs), std::move(vehicles), scales);
  }

  // Each robot's best few, the cheapest first.
  std::vector<Insertion> insertions(size_t each) {
    auto cheaper = [](const Insertion& a, const Insertion& b) { return a.cost < b.cost; };
    std::vector<Insertion> found;
    for (int vehicle = 0; vehicle < int(tours_.size()); ++vehicle) {
      std::vector<Option> own = options(vehicle);
      std::stable_sort(own.begin(), own.end(), [](auto& a, auto& b) { return a.cost < b.cost; });
      for (size_t k = 0; k < std::min(own.size(), each); ++k)
        found.push_back(made(vehicle, own[k]));
    }
    std::stable_sort(found.begin(), found.end(), cheaper);
    return found;
  }

 private:
  // How many orders of one way's visits are looked at, and how many of them are tried.
  static constexpr int MOST_ORDERS = 120, MOST_TRIED = 6;

  // Making a job late costs this many times as much if its priority is higher than the new one's,
  // and that much less if it is lower.
  static constexpr double PRIORITY = 4;

  struct Price {
    // Infinite if a visit cannot be made at all.
    double cost = 0;
    // Of the new job.
    double slack = INF;
    double driving = 0;
  };
  struct Option : Price {
    int way;
    std::vector<int> order;
    // Among the visits of the robot's whole tour.
    size_t place;
  };

  // The most urgent first, and then others that keep each visit after the one that it follows.
  std::vector<std::vector<int>> orders(const std::vector<int>& given) const {
    auto sooner = [&](int a, int b) {
      return std::pair{model_->visits[a].visit->latest.base, a} <
             std::pair{model_->visits[b].visit->latest.base, b};
    };
    std::vector<int> order = given;
    std::sort(order.begin(), order.end(), sooner);
    std::vector<std::vector<int>> found;
    int seen = 0;
    do {
      bool is_valid = true;
      for (auto visit = order.begin(); visit != order.end(); ++visit)
        is_valid &= std::find(visit, order.end(), model_->visits[*visit].after) == order.end();
      if (is_valid) found.push_back(order);
    } while (++seen < MOST_ORDERS && found.size() < MOST_TRIED &&
             std::next_permutation(order.begin(), order.end(), sooner));
    if (found.empty()) found.push_back(given);
    return found;
  }

  Price priced(int vehicle, const Sequence& tour) {
    const Job& job = model_->jobs[0];
    const Vehicle& own = model_->travel.vehicles[vehicle];
    const auto& added = job.ways.at(0).tour.visits;
    const int rank = added.empty() ? 0 : added[0].priority;
    // By job: its slack and its priority.
    std::map<std::string_view, std::pair<double, int>> slacks;
    Price price;
    int lowest = INT_MAX;
    model_->walk(vehicle, tour, 0, [&](const auto& entry, double drives, double late) {
      const Visit& visit = *entry.visit;
      double& slack = slacks.try_emplace(visit.job.first, INF, visit.priority).first->second.first;
      slack = std::min(slack, -late);
      price.cost += std::max(drives, late) < TourModel::FAR ? prices_.driving * drives : INF;
      price.driving += drives > 0 ? drives + own.pause + (visit.heading ? own.docking : 0) : 0;
      if (visit.load < 0) price.cost += prices_.service * (model_->end_of(entry) - now_);
      if (visit.load > 0) {
        price.cost += prices_.inversion * (lowest < visit.priority);
        lowest = std::min(lowest, visit.priority);
      }
      return true;
    });
    for (const auto& [name, known] : slacks) {
      const auto [slack, priority] = known;
      const double weight = std::pow(PRIORITY, (priority > rank) - (priority < rank));
      price.cost +=
          prices_.of(slack) * (slack < 0 ? weight : 1) + prices_.time * std::max(-slack, 0.0);
      if (name == job.id.first) price.slack = slack;
    }
    return price;
  }

  std::vector<Option> options(int vehicle) {
    const int own_way = model_->able[vehicle][1 + vehicle][0];
    const std::vector<int>& own = model_->ways[own_way].visits;
    const std::vector<Visit>& whole = tours_[vehicle].visits;
    const double before = priced(vehicle, {{own_way}, own}).cost;
    std::vector<Option> found;
    for (int way : model_->able[vehicle][0])
      for (const auto& order : orders(model_->ways[way].visits))
        for (size_t place = 0; place <= (order.empty() ? 0 : own.size()); ++place) {
          Sequence tour{{own_way, way}, own};
          tour.visits.insert(tour.visits.begin() + place, order.begin(), order.end());
          Price price = priced(vehicle, tour);
          const auto cut = whole.end() - (own.size() - place);
          const bool splits = std::any_of(whole.begin(), cut, [&](const Visit& done) {
            // A robot's capacity says how many loads it may carry.
            return done.job.first != model_->jobs[0].id.first && done.load == 0 &&
                   std::any_of(cut, whole.end(),
                               [&](auto& later) { return later.job.first == done.job.first; });
          });
          // A job that has just been done goes behind the robot's next visit.
          const bool is_again = model_->jobs[0].repeats && place == 0 && !own.empty();
          price.cost += prices_.split * splits - (before < INF ? before : 0);
          if (price.cost < INF && !is_again)
            found.push_back({price, way, order, size_t(cut - whole.begin())});
        }
    return found;
  }

  Insertion made(int vehicle, const Option& option) const {
    const Tour added = model_->tour_of({{option.way}, option.order});
    return {option.cost, option.slack, model_->travel.vehicles[vehicle].robot,
            tours_[vehicle].inserted(added, option.place), option.driving};
  }

  const Prices prices_;
  const double now_;
  std::vector<Tour> tours_;
  std::optional<TourModel> model_;
};

}  // namespace fleet
