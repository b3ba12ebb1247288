// A complete search for a few robots that move one at a time, with no regard for time.
//
// A state is each robot's node and the number of visits that it has made. In a move, one robot
// drives anywhere that it can get to while the others stand. The search is greedy best-first on the
// visits that are left and the robots that stand in each other's way. As in LaCAM (Okumura, 2023),
// a state's successors are generated one at a time, the promising ones first and in the end all.
// States with the same robots in each other's way share a rising penalty, as in type-based
// exploration (Xie et al., 2014), so that no plateau holds the search.
#pragma once

#include <bitset>
#include <numeric>
#include <random>
#include <set>

#include "group.hpp"

namespace fleet {

class JointSearch {
 public:
  // Each node that a way is sought through adds to `effort`.
  JointSearch(const Group& group, std::mt19937& random, long& effort)
      : group_(group),
        map_(group.map),
        random_(random),
        effort_(effort),
        price_(BLOCKER_PITCHES * group.instance.settings.pitch),
        reached_(map_.nodes.size()) {}

  // None if there is no solution on the roadmap, or if the effort reaches `enough` first.
  std::optional<std::vector<Action>> run(double enough, const TimeLimit& limit) {
    State first;
    for (int robot : group_.robots) first.places.push_back({map_.starts[robot], 0});
    first.driven.resize(group_.size());
    bool is_done = add(std::move(first));
    while (!is_done && !open_.empty() && effort_ < enough) {
      limit.check();
      const auto [rank, type] = *open_.begin();
      open_.erase(open_.begin());
      auto& queue = types_[type];
      const auto [tries, index] = *queue.begin();
      queue.erase(queue.begin());
      const auto move = next_move(states_[index]);
      if (move) queue.insert({tries + 1, index});
      if (!queue.empty()) open_.insert({rank + TRY_PENALTY, type});
      if (move) is_done = add(after(index, move->first, move->second));
    }
    if (!is_done) return {};
    std::vector<Action> actions;
    for (int k = int(states_.size()) - 1; k >= 0; k = states_[k].parent)
      actions.insert(actions.begin(), states_[k].actions.begin(), states_[k].actions.end());
    return actions;
  }

 private:
  // The detour that is as bad as a robot in the way.
  static constexpr double BLOCKER_PITCHES = 40;
  // A state's rank counts 1 for each robot that is not at its next visit, and this much for a robot
  // in the way of another's visit, for one in the way of another that makes room, and for a try.
  static constexpr double BLOCKER = 2, SECOND_BLOCKER = 0.25, TRY_PENALTY = 0.02;
  // A move that nothing recommends ends at one of so many nearest nodes.
  static constexpr size_t NEAREST = 300;

  struct State {
    std::vector<Place> places;
    // The metres that each member has driven, and what led here from the parent.
    std::vector<double> driven;
    int parent = -1;
    std::vector<Action> actions;
    // The moves yet to be tried, from the last, each a member and a node.
    std::vector<std::pair<int, int>> moves;
    bool has_all_moves = false;
  };

  struct Reached {
    float cost = 0;
    int stamp = 0, parent = -1, edge = -1;
    // The members that stand on the way here, as bits.
    unsigned blockers = 0;
  };

  static int count(unsigned members) { return int(std::bitset<32>(members).count()); }

  // A* for one member, to the node with the least cost and `final_cost`, or -1. It may pass through
  // other members at a price if it `pushes`.
  template <class Cost>
  int find_way(const State& state, int member, bool pushes, const Distances::Field* estimates,
               Cost final_cost) {
    using Item = std::pair<float, int>;
    std::priority_queue<Item, std::vector<Item>, std::greater<>> open;
    auto key = [&](int node) {
      return reached_[node].cost + (estimates ? (*estimates)[node].effort : 0);
    };
    const auto [start, stage] = state.places[member];
    const auto rules = group_.binding_rules(member, stage);
    reached_[start] = {0, ++stamp_};
    open.push({key(start), start});
    double least = INF;
    int best = -1;
    while (!open.empty() && open.top().first < least) {
      const auto [known, node] = open.top();
      open.pop();
      if (known > key(node)) continue;
      ++effort_;
      const Reached here = reached_[node];
      if (const double total = here.cost + final_cost(node); total < least)
        least = total, best = node;
      for (const Arc& arc : map_.arcs[node]) {
        Reached& next = reached_[arc.to];
        const double old = next.stamp == stamp_ ? next.cost : INF;
        float cost = here.cost + group_.effort(member, arc);
        if (cost >= old || !group_.is_open(member, node, arc, rules)) continue;
        const unsigned blockers = group_.blockers(member, node, arc, state.places);
        cost += price_ * count(blockers & ~here.blockers);
        if (cost >= old || (blockers && !pushes)) continue;
        next = {cost, stamp_, node, arc.edge, blockers | here.blockers};
        open.push({key(arc.to), arc.to});
      }
    }
    return best;
  }

  State after(int index, int member, int goal) {
    const State& from = states_[index];
    State next{from.places, from.driven, index, {}, {}};
    find_way(from, member, false, nullptr, [&](int node) { return node == goal ? 0 : INF; });
    for (int node = goal; reached_[node].parent >= 0; node = reached_[node].parent)
      next.actions.insert(next.actions.begin(), {member, {node, reached_[node].edge}});
    next.places[member].node = goal, next.driven[member] += reached_[goal].cost;
    return next;
  }

  // Makes the visits that can be made, and queues the state if it is new. True if none is left.
  bool add(State state) {
    for (int member; (member = group_.next_to_visit(state.places)) >= 0;)
      ++state.places[member].stage, state.actions.push_back({member, {-1, -1}});
    if (!seen_.insert(state.places).second) return false;
    int left = 0;
    for (int member = 0; member < group_.size(); ++member)
      left += int(group_.tour(member).visits.size()) - state.places[member].stage;
    std::vector<unsigned> signature{unsigned(left)};
    const double rank = (BLOCKER * group_.size() + 1) * left + assess(state, signature);
    if (rank == INF) return false;
    const auto [known, is_new] = numbers_.try_emplace(signature, int(types_.size()));
    if (is_new) types_.emplace_back();
    auto& queue = types_[known->second];
    if (queue.empty()) open_.insert({rank, known->second});
    const double driven = std::accumulate(state.driven.begin(), state.driven.end(), 0.0);
    queue.insert({driven / group_.instance.settings.pitch / 4, int(states_.size())});
    states_.push_back(std::move(state));
    return left == 0;
  }

  // Finds each member's way to its next visit, and for each that stands on a way, one to a place
  // that is on none. The ways that are clear are the promising moves. Returns how bad the rest is.
  double assess(State& state, std::vector<unsigned>& signature) {
    // For each node, the members whose ways pass it.
    std::vector<unsigned> claims(map_.nodes.size());
    unsigned in_the_way = 0, asked = 0;
    double rank = 0;
    auto note = [&](int member, int goal, double weight) {
      const unsigned blockers = reached_[goal].blockers;
      for (int node = goal; reached_[node].parent >= 0; node = reached_[node].parent)
        group_.for_each_node_near(member, reached_[node].edge,
                                  [&](int near) { claims[near] |= 1u << member; });
      if (!blockers && goal != state.places[member].node) state.moves.push_back({member, goal});
      in_the_way |= blockers, rank += weight * count(blockers);
      return blockers;
    };
    for (int member = 0; member < group_.size(); ++member) {
      const Place place = state.places[member];
      const Distances::Field* ways = group_.ways(member, place.stage);
      const bool is_away = ways && !group_.is_at_visit(member, place);
      signature.insert(signature.end(), {unsigned(place.stage), is_away});
      if (!is_away) continue;
      const int goal = find_way(state, member, true, ways, [&](int node) {
        return group_.is_at_visit(member, {node, place.stage}) ? 0 : INF;
      });
      if (goal < 0) return INF;
      rank += 1, signature.push_back(note(member, goal, BLOCKER));
    }
    // The member that has driven least goes first, so that few wait once the moves have times.
    std::stable_sort(state.moves.begin(), state.moves.end(),
                     [&](auto a, auto b) { return state.driven[a.first] < state.driven[b.first]; });
    while (const unsigned waiting = in_the_way & ~asked) {
      const int member = count((waiting & -waiting) - 1);
      asked |= 1u << member;
      const int goal = find_way(state, member, true, nullptr, [&](int node) {
        return 2 * price_ * group_.size() * count(claims[node] & ~(1u << member));
      });
      signature.push_back(note(member, goal, SECOND_BLOCKER));
    }
    std::reverse(state.moves.begin(), state.moves.end());
    return rank;
  }

  // After the promising moves come all others, in a random order that favours the short ones.
  std::optional<std::pair<int, int>> next_move(State& state) {
    if (state.moves.empty() && !std::exchange(state.has_all_moves, true)) {
      std::multimap<double, std::pair<int, int>, std::greater<>> all;
      for (int member = 0; member < group_.size(); ++member) {
        const int start = state.places[member].node;
        const size_t most = NEAREST + map_.arcs[start].size();
        size_t found = 0;
        find_way(state, member, false, nullptr, [&](int node) {
          if (node != start) all.insert({std::sqrt(++found) * random_(), {member, node}});
          return found < most ? INF : 0;
        });
      }
      for (const auto& [order, move] : all) state.moves.push_back(move);
    }
    if (state.moves.empty()) return {};
    const auto move = state.moves.back();
    return state.moves.pop_back(), move;
  }

  const Group& group_;
  const Roadmap& map_;
  std::mt19937& random_;
  long& effort_;
  const double price_;
  std::vector<Reached> reached_;
  int stamp_ = 0;
  std::vector<State> states_;
  std::set<std::vector<Place>> seen_;
  // Each type's number and its queue of states, and the types that have any, by their rank.
  std::map<std::vector<unsigned>, int> numbers_;
  std::vector<std::set<std::pair<double, int>>> types_;
  std::set<std::pair<double, int>> open_;
};

}  // namespace fleet
