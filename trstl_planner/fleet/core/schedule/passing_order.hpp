// The passing order of a running schedule: the cells of `encounters.hpp`, joined into stretches at
// each of which the order can be reversed.
#pragma once

#include <set>

#include "encounters.hpp"

namespace fleet {

// A connected stretch that two robots share.
struct SharedStretch {
  int robots[2];
  // On each robot's path.
  Span along[2];
  // What each robot waits for if it goes second, in the order of its path.
  std::vector<Precedence> waits[2];
};

// Collects the cells of one pair of robots, and joins them into shared stretches.
class PairOrder {
 public:
  // The least distance between the two centres at one time, if that is within the gap. It is
  // negative if one enters a zone that is full, with the other in it.
  double nearest = INF;

  // The first move is that of the robot with the lower number.
  void add(const Encounters& given, const Move& one, const Move& other) {
    if (const double between = one.nearest(other); between < given.apart(one.robot, other.robot))
      nearest = std::min(nearest, between);
    if (one.is_wait() || other.is_wait()) return;
    given.for_each_cell(one, other, [&](const Move& ours, const Move& theirs, bool first) {
      Cell cell{{ours.along, theirs.along}, first, {waits_.size()}};
      given.add_waits(ours, theirs, first, -INF, waits_);
      cell.waits[1] = waits_.size();
      given.add_waits(theirs, ours, !first, -INF, waits_);
      cell.waits[2] = waits_.size();
      if (cell.waits[1 - first] < cell.waits[2 - first]) cells_.push_back(cell);
    });
  }

  void add_stays(const ZoneStay& one, const ZoneStay& other, const std::vector<ZoneStay>& all) {
    if (const Span both = one.when.meet(other.when); both.lo < both.hi) {
      const auto inside = std::count_if(all.begin(), all.end(), [&](const ZoneStay& stay) {
        return stay.when.lo <= both.lo && both.lo < stay.when.hi;
      });
      if (inside > one.capacity && both.lo > -INF && !both.meet(one.window).empty()) nearest = -1;
      return;
    }
    const size_t next = waits_.size();
    waits_.push_back({one.along.lo, other.along.hi, other.robot});
    waits_.push_back({other.along.lo, one.along.hi, one.robot});
    cells_.push_back(
        {{one.along, other.along}, one.when.hi > other.when.lo, {next, next + 1, next + 2}});
  }

  // Each stretch, with the robot that passes first, as 0 or 1.
  std::vector<std::pair<SharedStretch, int>> stretches(int one, int other) {
    std::stable_sort(cells_.begin(), cells_.end(),
                     [](const Cell& a, const Cell& b) { return a.along[0].lo < b.along[0].lo; });
    std::vector<std::pair<SharedStretch, int>> found;
    for (const Cell& cell : cells_) {
      SharedStretch joined{{one, other}, {cell.along[0], cell.along[1]}, {}};
      for (size_t k = found.size(); k-- > 0;) {
        if (found[k].second != cell.first || !touch(found[k].first, cell)) continue;
        absorb(joined, found[k].first);
        found.erase(found.begin() + k);
      }
      for (int side : {0, 1})
        joined.waits[side].insert(joined.waits[side].end(), waits_.begin() + cell.waits[side],
                                  waits_.begin() + cell.waits[side + 1]);
      found.push_back({std::move(joined), cell.first});
    }
    for (auto& [stretch, first] : found)
      for (auto& waits : stretch.waits) {
        double awaited = -INF;
        drop_implied(waits, [&](int) -> double& { return awaited; });
        waits.shrink_to_fit();
      }
    return found;
  }

 private:
  struct Cell {
    Span along[2];
    int first;
    // Where in `waits_` those of each robot begin, and where they end.
    size_t waits[3];
  };

  static bool touch(const SharedStretch& stretch, const Cell& cell) {
    for (int side : {0, 1})
      if (const Span both = stretch.along[side].meet(cell.along[side]); both.lo > both.hi + 1e-6)
        return false;
    return true;
  }

  static void absorb(SharedStretch& into, SharedStretch& part) {
    for (int side : {0, 1}) {
      Span& along = into.along[side];
      along = {std::min(along.lo, part.along[side].lo), std::max(along.hi, part.along[side].hi)};
      auto &kept = into.waits[side], &more = part.waits[side];
      if (kept.size() < more.size()) kept.swap(more);
      kept.insert(kept.end(), more.begin(), more.end());
    }
  }

  std::vector<Cell> cells_;
  std::vector<Precedence> waits_;
};

// What each robot waits for, in the order of its path.
using Waits = std::vector<std::shared_ptr<const std::vector<Precedence>>>;

struct PassingOrder {
  struct Entry {
    std::shared_ptr<const SharedStretch> stretch;
    // Which of its two robots passes first.
    int first;
    int leader() const { return stretch->robots[first]; }
    int follower() const { return stretch->robots[1 - first]; }
  };
  std::vector<Entry> entries;
  // For the pairs whose times bring them within the gap: the least room between their bodies.
  std::map<std::pair<int, int>, double> tight;

  // From those of an earlier order. Only the pairs of robots whose entries differ cost anything.
  Waits waits(const PassingOrder& earlier, Waits known) const {
    // What both have is in the same order in each.
    std::vector<std::set<int>> leaders(known.size());
    auto note = [&](const Entry& one) { leaders[one.follower()].insert(one.leader()); };
    auto next = entries.begin();
    for (const Entry& one : earlier.entries) {
      if (next == entries.end() || next->stretch != one.stretch) note(one);
      else if (next++->first != one.first) note(one), note(next[-1]);
    }
    std::for_each(next, entries.end(), note);
    std::vector<std::vector<Precedence>> added(known.size());
    for (const Entry& one : entries)
      if (auto& own = added[one.follower()]; leaders[one.follower()].count(one.leader()))
        own.insert(own.end(), one.stretch->waits[1 - one.first].begin(),
                   one.stretch->waits[1 - one.first].end());
    auto is_before = [](auto& a, auto& b) {
      return a.at < b.at ||
             (a.at == b.at && std::tie(a.leader, a.passed) < std::tie(b.leader, b.passed));
    };
    std::vector<char> is_gone(known.size());
    for (size_t robot = 0; robot < known.size(); ++robot) {
      if (leaders[robot].empty()) continue;
      for (int leader : leaders[robot]) is_gone[leader] = true;
      std::vector<Precedence>& own = added[robot];
      std::sort(own.begin(), own.end(), is_before);
      const size_t middle = own.size();
      own.reserve(middle + known[robot]->size());
      for (const Precedence& one : *known[robot])
        if (!is_gone[one.leader]) own.push_back(one);
      std::inplace_merge(own.begin(), own.begin() + middle, own.end(), is_before);
      known[robot] = std::make_shared<std::vector<Precedence>>(std::move(own));
      for (int leader : leaders[robot]) is_gone[leader] = false;
    }
    return known;
  }

  // With the order of the changed robots found anew.
  PassingOrder with(const Encounters& given) const {
    auto is_changed = [&](int one, int other) {
      return given.changed[one] || given.changed[other];
    };
    PassingOrder next;
    for (const Entry& one : entries)
      if (!is_changed(one.leader(), one.follower())) next.entries.push_back(one);
    for (const auto& pair : tight)
      if (!is_changed(pair.first.first, pair.first.second)) next.tight.insert(pair);
    using Pairs = std::map<std::pair<int, int>, PairOrder>;
    auto concluded = [&](Pairs& pairs) {
      PassingOrder part;
      for (auto& [pair, found] : pairs) {
        if (found.nearest < INF)
          part.tight[pair] = found.nearest - given.radii[pair.first] - given.radii[pair.second];
        for (auto& [stretch, first] : found.stretches(pair.first, pair.second))
          part.entries.push_back({std::make_shared<SharedStretch>(std::move(stretch)), first});
      }
      return part;
    };
    // Each robot's pairs with those of higher numbers, or with all the changed ones if it is not.
    std::vector<PassingOrder> parts(given.radii.size());
    given.for_each_robot(TimeLimit(INF), [&](int robot, auto for_each_move) {
      Pairs pairs;
      for_each_move([&](const Move& move, auto near) {
        near([&](const Move& other) {
          if (other.robot > robot) pairs[{robot, other.robot}].add(given, move, other);
          else if (!given.changed[robot]) pairs[{other.robot, robot}].add(given, other, move);
        });
      });
      parts[robot] = concluded(pairs);
    });
    Pairs pairs;
    given.for_each_two_stays([&](const ZoneStay& one, const ZoneStay& other, const auto& all) {
      if (one.robot < other.robot && is_changed(one.robot, other.robot))
        pairs[{one.robot, other.robot}].add_stays(one, other, all);
    });
    parts.push_back(concluded(pairs));
    for (const PassingOrder& part : parts) {
      next.entries.insert(next.entries.end(), part.entries.begin(), part.entries.end());
      for (const auto& [pair, room] : part.tight)
        next.tight[pair] = std::min(room, next.room(pair));
    }
    return next;
  }

  // The least room that the times leave a pair of robots, if that is within the gap.
  double room(std::pair<int, int> pair) const {
    const auto found = tight.find(pair);
    return found == tight.end() ? INF : found->second;
  }
};

}  // namespace fleet
