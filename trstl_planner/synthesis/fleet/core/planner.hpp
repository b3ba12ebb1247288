// One instance with its roadmap and its routes.
#pragma once

#include <memory>

#include "message.hpp"
#include "repair.hpp"
#include "timing.hpp"

namespace fleet {

struct Planner {
  Planner(Reader message, unsigned seed, const Deadline& deadline)
      : instance(message.instance()),
        map(message.roadmap(instance, deadline)),
        distances(instance, map),
        repair(instance, map, distances, seed) {}

  Instance instance;
  Roadmap map;
  Distances distances;
  Repair repair;
  std::unique_ptr<Timing> timing;
};

}  // namespace fleet
