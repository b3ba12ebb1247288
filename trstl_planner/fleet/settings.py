"""The tuning constants of the fleet planner."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class RouterSettings:
    """Lengths are in radii of the smallest robot, and costs are in steps of driving."""

    #: The spacing of the roadmap's nodes. At a little over a diameter, neighbours can pass.
    pitch: float = 2.6
    #: The most lattice nodes, by dimensions. A larger map gets a wider pitch.
    most_nodes: tuple[int, int, int] = (500, 16_000, 3_000)
    #: A robot that is a point, or nearly, is planned as if it were this share of the map across.
    least_size: float = 1 / 2000
    point_size: float = 1 / 100
    #: The clearance from walls that nodes have where there is room.
    comfort: float = 0.5
    #: For robots that are pushed about, it is at least so many times how far they may be pushed.
    comfort_pushes: float = 2.0
    #: How far a trajectory may leave its path. Less lets robots pass closer, but turn slower.
    deviation: float = 0.1
    #: Where a step is long, the deviation is that share of this many steps, up to four radii.
    stride: float = 0.5
    #: The first price of a conflict. It rises for as long as the conflict remains.
    conflict_cost: float = 30.0
    #: The weights of a route's length and of its time of arrival. A short route blocks less space.
    length_cost: float = 1.0
    time_cost: float = 0.12
    #: A search label that gains less than this on another, in time and in cost, is dropped.
    time_resolution: float = 0.5
    cost_resolution: float = 12.0
    #: With at least so many robots, a way counts this much longer for each route that goes against
    #: it, and for each that goes along it.
    guided_robots: float = 30
    contraflow_cost: float = 0.1
    flow_cost: float = 0.02
    #: Such ways cost more, so a conflict does too, by this factor. Robots that keep apart in time
    #: are found routes sooner with the second.
    guided_conflicts: float = 3.3
    timed_conflicts: float = 1.5
    #: How many tours each robot may choose from, and how many partial orders are kept.
    tours: int = 5
    beam: int = 24
    #: A robot whose jobs have been put in order may still choose another, up to this many visits.
    reordered_visits: int = 6
    seed: int = 0

    def refined(self) -> RouterSettings:
        """A finer roadmap with less clearance, for where this one finds no way."""
        nodes = self.most_nodes
        return replace(
            self,
            pitch=self.pitch * 0.62,
            most_nodes=(2 * nodes[0], 2 * nodes[1], 3 * nodes[2]),
            comfort=self.comfort * 0.5,
            deviation=self.deviation * 0.55,
            seed=self.seed + 1,
        )


@dataclass(frozen=True)
class TourSettings:
    """Effort is counted in the visits that the tour search times: about 5·10⁷ in a second."""

    #: The first search for tours, for each robot and squared number of jobs, and the most.
    first_effort: float = 5e3
    most_effort: float = 3e8
    #: What a step of driving costs, beside a step of lateness. Short tours meet less traffic.
    driving_cost: float = 0.1
    #: Robots of one size and with the same rules share a table of distances. The most tables.
    most_kinds: int = 8
    #: A rule's detour counts from this many steps. Tours are mended so often, with so much effort.
    least_detour: float = 1.5
    detour_rounds: int = 6
    detour_effort: float = 0.02
    #: The MILP over tours: its branch-and-bound nodes, and its columns.
    milp_nodes: int = 20
    most_columns: int = 800


@dataclass(frozen=True)
class ScheduleSettings:
    """Times are in steps unless they say otherwise."""

    #: A waiting robot leaves this many safety margins to another's path, or this share of a radius.
    gap_margins: float = 2.5
    gap_radii: float = 0.24
    #: The share of that gap that traffic control keeps for a robot on a new route.
    least_room: float = 0.25
    #: A robot that starts near another comes no nearer than this many margins. Traffic control
    #: keeps 1.2, of a margin that may have grown since.
    least_margins: float = 1.6
    #: The order is found again once the margin has grown by this factor.
    margin_growth: float = 1.25
    #: A robot that could be this much sooner than its plan does not keep to the plan's timing.
    spare_time: float = 2.0
    #: By how much a prediction may be late.
    time_error: float = 1.0
    #: In seconds: how long a new stall is expected to last, and after how long it is for good.
    least_stall: float = 2.0
    patience: float = 10.0
    #: What stands for a stall for good. Any detour must be shorter.
    long_stall: float = 1500.0
    #: A job costs 1 with no slack, half of that with this much, and `lost_penalty` if it is lost.
    slack_scale: float = 10.0
    lost_penalty: float = 2.0
    #: What each step until a robot's arrival costs, and what it is worth to have the margin.
    time_penalty: float = 1e-4
    margin_price: float = 0.5
    #: The order is switched at the stretches this far ahead, where a robot waits at least so long.
    switch_horizon: float = 20.0
    least_wait: float = 1.5
    most_switches: int = 12
    #: In the MILP, in steps of the least slack: a reversal, and the least that a step costs.
    switch_price: float = 0.02
    least_price: float = 0.02
    ample_slack: float = 1e4
    #: A robot is rerouted if it is to wait this long, or has been blocked for this long.
    detour_wait: float = 5.0
    blocked_steps: int = 3
    #: A replan takes so many robots out of the way of obstacles that they would meet within this
    #: many seconds. After a try that gained nothing, a robot waits so many steps for the next.
    most_avoidances: int = 3
    obstacle_time: float = 8.0
    avoidance_pause: int = 2
    #: Robots below this share of their speed stand. If they wait only for each other or for an idle
    #: one, and one of them has been blocked for this long, that is a standstill.
    standing_share: float = 0.05
    standstill_steps: int = 2
    #: A new route must save this share of what the robot's waiting costs.
    least_gain: float = 0.1
    #: After each refusal the pause doubles and the effort grows, up to so many times.
    retry_steps: int = 2
    most_doublings: int = 4
    reroute_effort: float = 1e4
    #: A new route's weights, and the share of its top speed at which a robot is taken to drive.
    length_cost: float = 0.4
    time_cost: float = 1.0
    pace: float = 0.9
    #: The same where no robot has to turn, and each is at its top speed well within a step.
    agile_pace: float = 0.99
    #: After this many refusals, the roadmap gains nodes around the robots that have stopped.
    failures_to_refine: int = 2
    #: The rows of history in which a robot may have broken a job that it could be given.
    memory: int = 16
    #: For a job: the insertions that are routed, and the cost of each step that it adds to a
    #: robot's driving.
    most_tries: int = 4
    driving_penalty: float = 2e-3
    #: What it costs to put a job between the visits of another job, with both loads on board.
    split_penalty: float = 0.3
    #: The seconds of slack that a job must gain to move to another robot, and below which it
    #: looks for one.
    least_move: float = 2.0
    low_slack: float = 6.0
    #: A robot whose only job repeats lets this share of its period pass before it does it again.
    idle_share: float = 0.25
    #: The share of a replan's time for queued orders and better routes, while an offer waits.
    share_beside_offers: float = 0.1


@dataclass(frozen=True)
class OrderSettings:
    #: How many full loads of orders with a deadline a robot is routed for, beyond those on board.
    ahead: int = 3
    #: With more seconds of slack, an order stays with a stalled robot until that has stopped.
    ample_slack: float = 30.0
    #: Orders with no deadline are matched with robots. Each side is compared with so many.
    most_compared: int = 6
    #: In steps on the way to a pick: a step of the order's own trip, since serving short ones first
    #: lowers the mean wait, and a step that it has waited.
    trip_weight: float = 0.3
    ageing: float = 0.01
    #: What a higher priority multiplies an order's worth by.
    priority_weight: float = 4.0
    #: In steps: what a change of robot must save, and how long before it has room a robot is
    #: routed for its next order.
    least_gain: float = 1.0
    lead: float = 1.0
    #: In the prices of `ScheduleSettings`: a step until a delivery, and an order that is put before
    #: one of higher priority. The latter is less than the cost of making an order late.
    service_penalty: float = 2e-3
    inversion_penalty: float = 0.4
    #: A replan searches for quicker routes for so many robots, and for the same one again only
    #: after so many steps.
    hastened: int = 4
    hasten_every: int = 4
    #: A search costs more in a larger fleet, so this is the most for their product with its size.
    hastened_robots: int = 200
    #: The same for the idle robots that a replan sends to their bays.
    parked_robots: int = 1000
    #: The most robots that make way for one, the steps that each is taken to lose by that, and the
    #: steps that the fleet's deliveries must gain in all.
    most_displaced: int = 3
    displacement_cost: float = 6.0
    least_saving: float = 0.3
    #: What it costs to take a robot from its charger.
    charging_penalty: float = 1.0


@dataclass(frozen=True)
class ChargingSettings:
    """A share is of the charge above the reserve."""

    #: A tour is taken to need this many times its driving alone, and these seconds more.
    safety: float = 1.5
    spare_time: float = 60.0
    #: Below `low` a robot charges, to `enough` at least. Below `early` it does if a charger is free
    #: and less than this share of the fleet is charging, and then goes on to `until`.
    low: float = 0.1
    enough: float = 0.3
    early: float = 0.6
    until: float = 0.85
    fleet_share: float = 0.4
    #: An idle robot below this share goes to a free charger. It gives that up to one with so much
    #: less, or once it is full.
    idle_below: float = 0.9
    swap_gain: float = 0.2
    full: float = 0.999


TOURS = TourSettings()
ORDERS = OrderSettings()
CHARGING = ChargingSettings()
SCHEDULE = ScheduleSettings()
