"""Space against time: what each margin costs in temporal robustness."""

import math
from collections.abc import Sequence
from dataclasses import replace

from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.planner import DEFAULT_OPTIONS, plan
from trstl_planner.synthesis.results import Options, Plan

_POINTS = 6


def margin_tradeoff(
    mission: Mission, options: Options = DEFAULT_OPTIONS, margins: Sequence[float] | None = None
) -> tuple[tuple[float, Plan], ...]:
    """The best plan at each margin. By default they run from 0 to the widest that there is."""
    objective = replace(mission.objective, minimum=0.0, margin=0.0)
    if margins is None:
        spatial = replace(mission, objective=replace(objective, kind="spatial"))
        widest = plan(spatial, replace(options, encoding="levels", progress=None)).objective or 0.0
        widest = 0.0 if math.isinf(widest) else widest
        spaced = (widest * i / (_POINTS - 1) for i in range(_POINTS))
        margins = sorted({math.floor(margin * 1000 + 1e-6) / 1000 for margin in spaced})
    if objective.kind == "spatial":
        objective = replace(objective, kind="async")
    missions = (replace(mission, objective=replace(objective, margin=margin)) for margin in margins)
    return tuple((m.objective.margin, plan(m, options)) for m in missions)
