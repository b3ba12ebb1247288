"""The safety filter: an agent follows its reference only while a backup manoeuvre is safe.

A plan is checked only for robots that are on it. Once they are not, or an agent is stale, the
filter simulates a manoeuvre from the measured states that must bring every robot to rest with no
collision. This is model predictive shielding (reviewed by Kim et al., arXiv 2604.02401).
"""

from trstl_planner.control.settings import SAFETY_FILTER
from trstl_planner.control.tracking.collision_checker import CLEAR, CollisionChecker, Overlap
from trstl_planner.control.tracking.estimator import Snapshot
from trstl_planner.control.tracking.tracker import EXACT, TrackingController
from trstl_planner.mission.model import Mission


class SafetyFilter:
    """In a manoeuvre, some agents follow for some steps and then brake. The rest brake at once."""

    def __init__(self, mission: Mission, tracker: TrackingController, tolerance: float) -> None:
        self._checker = CollisionChecker(mission)
        self._tracker = tracker
        self._tolerance = tolerance
        self.off_track: frozenset[str] = frozenset()

    def apply(self, now: Snapshot, stopping: bool) -> None:
        """Set the tracker's followers. With `stopping`, each agent brakes as soon as is safe."""
        tracker, reference = self._tracker, self._tracker.reference
        distances = {} if reference is None else reference.align(now, self._tolerance)
        if reference is None or now.step >= reference.end:
            tracker.abandon()
            self.off_track = frozenset()
            return
        tracker.followers -= frozenset(now.stale)
        self.off_track = now.stuck | {n for n, far in distances.items() if far > self._tolerance}
        as_planned = (
            not (self.off_track or reference.delays)
            and reference.stale.issuperset(now.stale)
            and max(distances.values(), default=0.0) <= EXACT
        )
        length = reference.end - now.step
        if stopping and (followers := self._must_follow(length, now)) is not None:
            tracker.followers = followers
        elif not as_planned:
            tracker.followers = self._may_follow(length, now)
        if not tracker.followers:
            tracker.abandon()

    def _must_follow(self, length: int, now: Snapshot) -> frozenset[str] | None:
        """The agents that cannot brake yet, if the rest can. None if no such split is found."""
        followers: frozenset[str] = frozenset()
        while (risk := self._risk(followers, length, now)) is not CLEAR:
            needed = (risk.parties & self._tracker.followers) - followers
            if not needed:
                return None
            followers |= needed
        return followers

    def _may_follow(self, length: int, now: Snapshot) -> frozenset[str]:
        """Stop the agents that would collide, one by one, until the rest have a safe manoeuvre.
        If none is safe, the one with the least overlap decides."""
        followers, tried = self._tracker.followers, []
        while followers:
            for steps in (SAFETY_FILTER.steps_before_braking, length):
                risk = self._risk(followers, steps, now)
                if risk is CLEAR:
                    return followers
                tried.append((risk.depth, followers))
            # An off-track agent is stopped last, since only a command can show that it responds.
            involved = risk.parties & followers
            followers -= involved - self.off_track or involved or followers
        tried.append((self._risk(followers, 0, now).depth, followers))
        return min(tried, key=lambda pair: pair[0])[1]

    def _risk(self, followers: frozenset[str], steps: int, now: Snapshot) -> Overlap:
        """A manoeuvre's worst overlap, whether the off-track agents follow or brake."""
        if not self._checker.is_needed:
            return CLEAR
        cases = dict.fromkeys([followers, followers - self.off_track])
        motions = (self._tracker.roll_out(now, case, steps, to_rest=True) for case in cases)
        risks = (self._checker.overlap(rows, now.phase, now.stale) for rows in motions)
        return max(risks, key=lambda risk: risk.depth)
