// What crosses the C interface. Every message is a flat array of doubles, in which a list is its
// length followed by its items.
#pragma once

#include "roadmap.hpp"

namespace fleet {

class Reader {
 public:
  explicit Reader(const double* values) : next_(values) {}
  double number() { return *next_++; }
  int integer() { return int(number()); }
  Vec vec() { return {number(), number(), number()}; }
  bool flag() { return number() != 0; }
  Span span() { return {number(), number()}; }
  Box box() { return {vec(), vec()}; }
  Time time() { return {number(), number()}; }
  template <class Read>
  auto list(Read read) {
    std::vector<decltype(read())> items;
    for (int count = integer(); count > 0; --count) items.push_back(read());
    return items;
  }
  std::vector<int> integers() {
    return list([&] { return integer(); });
  }
  std::vector<Vec> points() {
    return list([&] { return vec(); });
  }
  ConvexPiece piece() {
    return {list([&] { return HalfSpace{vec(), number()}; }), box()};
  }
  Region region() {
    return {list([&] { return list([&] { return piece(); }); })};
  }
  Itinerary itinerary() {
    return {list([&] {
              return Visit{integer(), time(), time(), time()};
            }),
            list([&] {
              return Invariant{integer(), time(), time(), {number(), number()}};
            })};
  }
  Robot robot() {
    return {number(),
            number(),
            number(),
            flag(),
            flag(),
            vec(),
            vec(),
            points(),
            list([&] { return Mutex{integer(), integer(), integer(), time(), time()}; }),
            {},
            number(),
            number()};
  }
  FreeSpace space() {
    return {integer(), box(), number(), list([&] { return Segment{vec(), vec()}; }), region()};
  }
  Instance instance() {
    return {
        {number(), number(), number(), number(), number(), number(), number(), number(), number()},
        space(),
        list([&] { return region(); }),
        list([&] { return robot(); }),
        integer(),
        integer(),
        integer(),
        integer(),
        flag()};
  }
  Roadmap roadmap(const Instance& instance, const Deadline& deadline) {
    const auto contours = list([&] { return Contour{number(), points()}; });
    const auto landmarks = points();
    return RoadmapBuilder(instance, deadline).build(contours, landmarks, points());
  }

 private:
  const double* next_;
};

// An answer whose length the caller cannot know. The call returns that, and `fleet_answer` copies.
inline thread_local std::vector<double> answer;

inline void write(double*& out, Vec p) { *out++ = p.x, *out++ = p.y, *out++ = p.z; }

// No exception crosses the interface: -1 is out of time, and -2 out of memory.
template <class Work>
int guarded(Work work) {
  try {
    return work();
  } catch (const OutOfTime&) {
    return -1;
  } catch (const std::bad_alloc&) {
    return -2;
  }
}

}  // namespace fleet
