"""`sensor-repair bench soak`: seeded missions and noisy days, judged against the field's truth."""

import argparse
import statistics
import time
from collections.abc import Sequence

from sensor_repair.bench.soak.days import Day, spend_day
from sensor_repair.bench.soak.missions import Mission, Outcome
from sensor_repair.bench.tables import markdown_table, with_progress
from sensor_repair.errors import InputError
from sensor_repair.text import name_some

MISSIONS, DAYS, QUICK = 10_000, 1_000, 0.02
MIN_REPAIRED = 0.97


def register(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser("soak", help="the whole loop, many times, on a simulated clock")
    add = parser.add_argument
    add("--missions", type=int, metavar="N", help=f"default: {MISSIONS:,}")
    add("--days", type=int, metavar="N", help=f"healthy, noisy site-days (default: {DAYS:,})")
    add("--seed", type=int, default=0, metavar="N", help="that of the first mission and day")
    add("--quick", action="store_true", help=f"{QUICK:.0%}% of each, as a trial run")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the table, and return 1 if the loop falls short of what it promises."""
    share, first = QUICK if arguments.quick else 1, arguments.seed
    missions, days = (
        round(usual * share) if asked is None else asked
        for asked, usual in ((arguments.missions, MISSIONS), (arguments.days, DAYS))
    )
    if min(missions, days, first) < 0:
        raise InputError("--missions, --days and --seed must be 0 or more")
    started = time.process_time()
    seeds = with_progress(range(first, first + missions), "missions")
    outcomes = [Mission(seed).play() for seed in seeds]
    spent = [spend_day(seed) for seed in with_progress(range(first, first + days), "days")]
    rows = [*_mission_rows(outcomes), *_day_rows(spent)]
    rows.append(("CPU seconds", round(time.process_time() - started)))
    print(markdown_table(("Measure", "Result"), rows))
    faults = shortfalls(outcomes, spent)
    for fault in faults:
        print(f"\nFalls short: {fault}")
    return 1 if faults else 0


def shortfalls(outcomes: Sequence[Outcome], days: Sequence[Day]) -> list[str]:
    """Name each broken promise, with the seeds that show it."""
    overdue = [outcome for outcome in outcomes if outcome.false_holds > 1]
    seeds = {
        "a false holds outlasted the detection time": [o.seed for o in overdue],
        "a relay was dropped twice": [o.seed for o in outcomes if o.double_drops],
        "the robot was sent for on a healthy day": [day.seed for day in days if day.trip],
    }
    repairable = [outcome for outcome in outcomes if outcome.repairable]
    unrepaired = [outcome.seed for outcome in repairable if not outcome.repaired]
    if len(unrepaired) > (1 - MIN_REPAIRED) * len(repairable):
        seeds[f"under {MIN_REPAIRED:.0%} of the repairable were repaired"] = unrepaired
    return [f"{what} (seed {name_some(map(str, bad))})" for what, bad in seeds.items() if bad]


def _mission_rows(outcomes: Sequence[Outcome]) -> list[tuple[str, object]]:
    if not outcomes:
        return []
    repairable = [outcome for outcome in outcomes if outcome.repairable]
    spare = [outcome for outcome in outcomes if outcome.harmless]
    overdone = (outcome.needless_trips > 0 for outcome in outcomes if not outcome.harmless)
    repaired = sum(outcome.repaired for outcome in repairable)
    used = sum(outcome.relays for outcome in outcomes if outcome.needed)
    needed = sum(outcome.needed or 0 for outcome in outcomes)
    times = sorted(o.detection for o in outcomes if o.detection is not None) or [float("nan")]
    spread = (statistics.median(times), times[len(times) * 95 // 100], times[-1])
    return [
        ("Missions", len(outcomes)),
        ("Repairable", len(repairable)),
        ("Repaired, of those", f"{repaired:,} ({repaired / max(len(repairable), 1):.1%})"),
        ("Halted at a limit, of those", sum(o.halted and not o.repaired for o in repairable)),
        ("False `holds` past the detection time", sum(o.false_holds > 1 for o in outcomes)),
        ("Longest false `holds`, of that time", f"{max(o.false_holds for o in outcomes):.0%}"),
        ("Double drops", sum(outcome.double_drops for outcome in outcomes)),
        ("Repairs after a harmless death", f"{sum(o.relays > 0 for o in spare)} of {len(spare)}"),
        ("Repairs with one more trip after the field held", sum(overdone)),
        ("Relays used, over an all-knowing planner's", f"{used / max(needed, 1):.2f}"),
        ("Seconds to detect: median, 95%, most", ", ".join(f"{t:,.0f}" for t in spread)),
    ]


def _day_rows(days: Sequence[Day]) -> list[tuple[str, object]]:
    if not days:
        return []
    return [
        ("Healthy, noisy site-days", len(days)),
        ("Trips on those days", sum(day.trip for day in days)),
        ("Alarms a day", f"{statistics.mean(day.alarms for day in days):.2f}"),
        ("Time that read `holds`", f"{statistics.mean(day.holding for day in days):.1%}"),
    ]
