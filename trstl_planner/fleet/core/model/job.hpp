// What robots are asked to do. Times are in the mission's steps.
#pragma once

#include <optional>

#include "space.hpp"

namespace fleet {

// A step that no run reaches.
constexpr double NEVER = 1e9;

// A time that depends on the robustness level.
struct Time {
  double base = 0, slope = 0;
  double at(double level) const { return base + slope * level; }
  bool operator==(Time other) const { return base == other.base && slope == other.slope; }
};

// The name that a user knows a job by, and a number that tells apart the jobs of one name.
using JobId = std::pair<std::string, int>;
// The job of the visit with which an idle robot leaves the others' way. Any work replaces it.
inline const JobId PARKING{"", 1};

// Be in the region for `dwell` steps, beginning between `earliest` and `latest`.
struct Visit {
  JobId job;
  // No two visits of a tour have the same.
  int index = 0;
  std::shared_ptr<Region> region;
  Time earliest, latest, dwell;
  // If there is one, the visit is at fixed times: be there from `latest` until then.
  std::optional<Time> leave;
  // The index of the visit that must come before it, or -1.
  int after = -1;
  // If there is one, it must also begin within this time of that visit's end.
  std::optional<Time> within = {};
  // Whether the robot stands still for it, one robot at a time, and a differential drive's yaw.
  bool stands = false;
  std::optional<double> heading = {};
  // What it adds to the robot's load. A robot carries what the rest of its tour takes off.
  double load = 0;
  int priority = 0;

  // Its deadline, if the visit that it follows ends at that time.
  Time latest_after(double end) const {
    return within && end + within->base < latest.base ? Time{end + within->base, within->slope}
                                                      : latest;
  }

  double ends(double arrival, double level) const {
    return std::max(arrival, earliest.at(level)) + dwell.at(level);
  }
  bool is(const Visit& other) const {
    return index == other.index && job == other.job && earliest == other.earliest;
  }
  // Whether one stay serves both, if they follow each other. Each keeps its own job.
  bool coincides(const Visit& other) const {
    return region->id == other.region->id && after < 0 && other.after < 0 && leave == other.leave &&
           earliest == other.earliest && latest == other.latest && dwell == other.dwell &&
           !stands && !other.stands;
  }
};

// Stay in the region from `first` to `last`, once one visit is done and until another begins.
struct Rule {
  JobId job;
  std::shared_ptr<Region> region;
  Time first, last;
  // The indices of those visits, or -1.
  int since = -1, until = -1;

  Span window(double level) const { return {first.at(level), last.at(level)}; }
};

// From `first` to `last`, the robot is in `region` or else its partner is in `partner_region`.
// With no partner, it is shared by all robots that have one with the same region, which is the
// outside of a zone. No more than `capacity` of them are in the zone at a time.
struct Mutex {
  JobId job;
  std::shared_ptr<Region> region;
  std::string partner;
  std::shared_ptr<Region> partner_region;
  Time first, last;
  int capacity = 1;

  Span window(double level) const { return {first.at(level), last.at(level)}; }
};

template <class Item, class Test>
void erase_if(std::vector<Item>& items, Test unwanted) {
  items.erase(std::remove_if(items.begin(), items.end(), unwanted), items.end());
}

// One robot's visits in their order, and what it must observe meanwhile.
struct Tour {
  std::vector<Visit> visits;
  std::vector<Rule> rules;
  std::vector<Mutex> mutexes;

  // The place in `visits` of the one with this index, or -1.
  int position(int index) const {
    for (size_t k = 0; index >= 0 && k < visits.size(); ++k)
      if (visits[k].index == index) return int(k);
    return -1;
  }
  bool shares_stay(size_t k) const { return k > 0 && visits[k].coincides(visits[k - 1]); }

  template <class Act>
  void for_each_item(Act act) const {
    for (const Visit& visit : visits) act(visit);
    for (const Rule& rule : rules) act(rule);
    for (const Mutex& mutex : mutexes) act(mutex);
  }

  // With the other's visits before the one at `place`. They get new indices, and ours keep theirs.
  Tour inserted(Tour other, size_t place) const {
    int offset = 0;
    for (const Visit& visit : visits) offset = std::max(offset, visit.index + 1);
    other.renumber([&](int index) { return index + offset; });
    Tour both = *this;
    both.visits.insert(both.visits.begin() + std::min(place, visits.size()), other.visits.begin(),
                       other.visits.end());
    both.rules.insert(both.rules.end(), other.rules.begin(), other.rules.end());
    both.mutexes.insert(both.mutexes.end(), other.mutexes.begin(), other.mutexes.end());
    return both;
  }

  template <class Map>
  void renumber(Map map) {
    auto change = [&](int& index) { index = index < 0 ? -1 : map(index); };
    for (Visit& visit : visits) change(visit.index), change(visit.after);
    for (Rule& rule : rules) change(rule.since), change(rule.until);
  }

  template <class Test>
  Tour without(Test is_gone) const {
    Tour kept = *this;
    auto test = [&](const auto& item) { return is_gone(item.job); };
    erase_if(kept.visits, test), erase_if(kept.rules, test), erase_if(kept.mutexes, test);
    return kept;
  }

  // What is left at a step, once the visits at the places that pass the test are done.
  template <class Test>
  Tour after(Test is_done, double step) const {
    Tour left{{}, rules, mutexes};
    for (size_t k = 0; k < visits.size(); ++k)
      if (!is_done(k)) left.visits.push_back(visits[k]);
    erase_if(left.rules, [&](const Rule& rule) {
      return rule.last.base < step || (rule.until >= 0 && left.position(rule.until) < 0);
    });
    erase_if(left.mutexes, [&](const Mutex& mutex) { return mutex.last.base < step; });
    left.renumber([&](int index) { return left.position(index) < 0 ? -1 : index; });
    return left;
  }

  // With every time so many steps later.
  Tour delayed(double steps) const {
    Tour later = *this;
    for (Visit& visit : later.visits) {
      visit.earliest.base += steps, visit.latest.base += steps;
      if (visit.leave) visit.leave->base += steps;
    }
    for (Rule& rule : later.rules) rule.first.base += steps, rule.last.base += steps;
    for (Mutex& mutex : later.mutexes) mutex.first.base += steps, mutex.last.base += steps;
    return later;
  }
};

// One way to do a job: the tour of a robot that has nothing else to do. Any order of its visits
// will serve that keeps each after the one that it must follow.
struct Way {
  std::vector<std::string> robots;
  Tour tour;
};

// Work for one robot, in any one of some ways.
struct Job {
  JobId id;
  std::vector<Way> ways;
  // Whether its window begins anew each time that it is done, as on a patrol.
  bool repeats = false;
};

// What a running fleet minimises. Slack is in steps.
struct Prices {
  // A job costs 1 with no slack, half of that with this much, and `lost` if it is late.
  double slack_scale = 1, lost = 0;
  // A step until a robot's arrival, a step of driving, and a job put between another's visits.
  double time = 0, driving = 0, split = 0;
  // A step until a load is delivered, and a job put before one of higher priority.
  double service = 0, inversion = 0;

  // It falls steeply with the first steps of slack, so that the least slack counts the most.
  double of(double slack) const { return slack < 0 ? lost : slack_scale / (slack_scale + slack); }
};

}  // namespace fleet
