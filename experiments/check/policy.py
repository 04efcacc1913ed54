"""The search for the best policy in the Dutch model, against a grid over the uptake of girls and of boys.

    python -m experiments.check.policy

The grid is run by `cost_effectiveness`, and shares no compiled gradient with the search.
"""

import argparse
import itertools
import time
from typing import Any

import numpy as np

import hpvjax as hj
from experiments.markdown import print_row
from hpvjax.economics.analysis import describe
from hpvjax.economics.inputs import CANCERS
from hpvjax.economics.policy import Goal, Landscape, ask, search
from hpvjax.economics.timeline import COUNT

HIGHEST, YEARS = 0.9, 100
GOALS = {
    "Most health for €150 million": Goal(budget=1.5e8),
    "Most health for €300 million": Goal(budget=3e8),
    "Most health for 20 million doses": Goal(dose_budget=2e7),
    "Least spending for a fall in cancer of 25%": Goal(cancer_fall=0.25),
}


def programme(girls: float, boys: float) -> Any:
    return hj.Vaccination(hj.vaccine("bivalent"), age=12, girls=float(girls), boys=float(boys), start=2010)


def grid(model: Any, points: np.ndarray) -> dict[str, np.ndarray]:
    rows = []
    for point in points:
        cea = hj.cost_effectiveness(model, {"x": programme(*point)}, None, years=YEARS)
        course, cancers = cea.courses[0], cea.averted[0, 0, COUNT, : len(CANCERS)].sum()
        rows.append((cea.effects[0, 0], course.spending.sum(), course.doses[COUNT].sum(), cancers))
    burden = cea.outcomes().query("measure == 'cases' and outcome in @CANCERS").without_vaccination.sum()
    columns = np.array(rows, float).T / np.array([1, 1, 1, burden])[:, None]
    return dict(zip(("effect", "spending", "doses", "cancer_fall"), columns, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10, help="along each side of the grid")
    side, model = np.linspace(0, HIGHEST, parser.parse_args().points), hj.load("netherlands")
    points = np.array(list(itertools.product(side, side)))
    outcomes = grid(model, points)
    given = describe(
        model, {"x": programme(0.5, 0.5)}, hj.economic_inputs(), draws=None, key=None, years=YEARS
    )
    vary = dict.fromkeys(("girls", "boys"), (0, HIGHEST))
    land = Landscape(ask(given, vary, Goal(dose_budget=1), 2))
    print_row("Goal", "Search: girls, boys", "Value", "Grid: girls, boys", "Value", "Converged", "Runs", "s")
    for name, goal in GOALS.items():
        began, before = time.perf_counter(), land.evaluations
        policy = search(ask(given, vary, goal, 2), land)
        seconds = time.perf_counter() - began
        aim, sign = ("spending", -1) if goal.cancer_fall else ("effect", 1)
        allowed = np.all([sign_ * (outcomes[x] - limit) >= 0 for x, limit, sign_ in goal.limits()], 0)
        best = np.where(allowed, sign * outcomes[aim], -np.inf).argmax()
        found = grid(model, np.array([list(policy.settings.values())]))[aim][0]
        print_row(
            name,
            ", ".join(f"{x:.1%}" for x in policy.settings.values()),
            f"{found:,.0f}",
            ", ".join(f"{x:.0%}" for x in points[best]),
            f"{outcomes[aim][best]:,.0f}",
            str(policy.converged),
            str(land.evaluations - before),
            f"{seconds:.0f}",
        )


if __name__ == "__main__":
    main()
