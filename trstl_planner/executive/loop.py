"""What the monitor may assume of the closed loop, when it works out a plan's promise."""

from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.chains import Loop
from trstl_planner.traces.trace import Trace


def default_loop(mission: Mission, trace: Trace) -> Loop | str:
    """With the default settings. For a mission that follows no schedule, a clause on why not."""
    # Only a `holdup` mission gets here, so no other verdict waits for the planner's imports.
    from trstl_planner.drivers.settings import Settings
    from trstl_planner.fleet.clearances import gap_for
    from trstl_planner.synthesis.closed_loop import ClosedLoopPlanner
    from trstl_planner.synthesis.compiler.robots import running_robot
    from trstl_planner.synthesis.results import Options

    if mission.observed:
        return "robots wait for observed agents, for as long as those take"
    if mission.steering:
        return "robots that steer themselves choose their own speed"
    if reason := ClosedLoopPlanner(mission, Options(), len(trace) - 1).mpc_reason:
        return f"it runs by MPC: {reason}"
    robots = [running_robot(mission, name) for name in mission.agents]
    return Loop(gap_for(robots, Settings().least_margin(mission)), Settings().reaction)
