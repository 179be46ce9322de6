"""Among sites that would do equally well, prefer those whose links have the most to spare."""

import numpy as np

from sensor_repair.geometry import Floats, Indices
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.candidates import Candidates, Gap

_MAX_RIVALS, _MAX_TRIED = 80, 4


def prefer_robust(
    choice: Candidates, chosen: list[int], fixed: set[int], context: SolveContext
) -> list[int]:
    """Swap each site that is not `fixed` for the one whose weakest needed link is strongest."""
    chosen = list(chosen)
    for place, site in enumerate(chosen):
        if not context.go_on("choosing robust sites", place, len(chosen)):
            break
        others = chosen[:place] + chosen[place + 1 :]
        if site in fixed or not (gaps := choice.gaps(others, choice.violations(others))):
            continue
        able = np.all([gap.spanning for gap in gaps], axis=0)
        able &= choice.costs <= choice.costs[site]
        rivals = np.flatnonzero(able & ~choice.crowded(others))
        rivals = rivals[np.argsort(-choice.links.degree[rivals], kind="stable")[:_MAX_RIVALS]]
        rivals = np.append(site, rivals[rivals != site])
        strength = _weakest_links(choice, rivals, others, gaps)
        for rival in np.argsort(-strength, kind="stable")[:_MAX_TRIED].tolist():
            if rival == 0 or not next(choice.violations([*others, int(rivals[rival])]), None):
                chosen[place] = int(rivals[rival])
                break
    return chosen


def _weakest_links(
    choice: Candidates, rivals: Indices, others: list[int], gaps: list[Gap]
) -> Floats:
    """Return each rival's slack to the side of a gap that it hears worst."""
    problem, model = choice.problem, choice.problem.relay_radio
    sites = problem.relays_at(choice.positions[rivals])
    radios = problem.fixed.joined(problem.relays_at(choice.positions[others]))
    heard = choice.links.listeners_of(rivals, others)
    slack = np.full(heard.shape, -np.inf)
    radio, rival = np.nonzero(heard)
    slack[heard] = model.slack(radios.take(radio), sites.take(rival))
    sides = [side for gap in gaps for side in gap.sides]
    best = np.array([side[slack[side].argmax(axis=0)] for side in sides])
    rival = np.tile(np.arange(len(rivals)), len(sides))
    # On rough ground a strong link may hang on one lucky spot, so its neighbourhood is asked too.
    weakest = model.robust_slack(radios.take(best.ravel()), sites.take(rival), problem.drop_error)
    return np.asarray(weakest.reshape(best.shape).min(axis=0))
