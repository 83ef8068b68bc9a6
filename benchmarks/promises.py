"""The safety promises on random sites, and the permit with no fault: `python -m benchmarks.promises`."""

import argparse
from collections import Counter
from pathlib import Path

from benchmarks.random_sites import random_site
from humpgate.config.loader import TEMPLATES
from humpgate.control.core import build_core
from humpgate.control.decisions import PermitWanted
from humpgate.evaluation.soak.batches import split
from humpgate.evaluation.soak.faults.scenario import Scenario
from humpgate.evaluation.soak.isolation import Isolation
from humpgate.evaluation.soak.shift import Plan
from humpgate.evaluation.soak.soak import Request, run_soak
from humpgate.evaluation.soak.verdict import Verdict
from humpgate.evaluation.soak.view import View
from humpgate.evaluation.soak.virtual import VirtualBench, run_shift
from humpgate.evaluation.studies.parallel import run_jobs
from humpgate.simulators.plant.conditions import plant_conditions


class _Breaches(View):
    def show_verdict(self, verdict: Verdict) -> None:
        for each in verdict.findings:
            if each.excuse is None:
                print(f"{verdict.site} {each.invariant}: {each.line()}\n  repeat: {each.repeat}", flush=True)


def soak_random_sites(seed: int, sites: int, cuts: int, directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    checks, broken, excused = Counter[str](), Counter[str](), Counter[str]()
    for number in range(sites):
        path = directory / f"random-{number}.toml"
        path.write_text(random_site(seed, number), "utf-8")
        request = Request(path, virtual=True, cuts=cuts, seed=1000 * seed + number)
        for each in run_soak(request, _Breaches(as_json=False)).invariants:
            checks[each.name] += each.checks
            broken[each.name] += each.broken
            excused[each.name] += sum(each.exemptions.values())
    for name in checks:
        print(f"{name:<22}{checks[name]:>8} checked{broken[name]:>6} broken{excused[name]:>6} excused")


def roll_without_faults(seed: int, cuts: int) -> None:
    plan = Plan(Scenario(version=1), seed, cuts=cuts, conditions=plant_conditions("field"))
    print({"permit drops": 0} | sum(run_jobs(_roll, split(plan), "Rolling"), Counter()))


def _roll(plan: Plan) -> Counter[str]:
    path = TEMPLATES / "ore-yard" / "site.toml"
    site = Isolation(path.read_text("utf-8"), path, "predictive").site
    bench, permits = VirtualBench(site, plan.seed, build_core, plan.conditions), list[PermitWanted]()
    bench.yard.observers.insert(
        0, lambda _, made: permits.extend(d for d in made if isinstance(d, PermitWanted))
    )
    account = run_shift(bench, plan)
    # Each position starts without its permit.
    drops = sum(not each.permit for each in permits) - len(site.positions)
    breaches = {f"breaches of {name}": score.broken for name, score in account.tally.items()}
    return Counter({"cuts": account.cuts, "permit drops": drops} | breaches) + account.alarm_counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["random-sites", "no-faults"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sites", type=int, default=20)
    parser.add_argument("--cuts", type=int, default=500, help="for each site")
    parser.add_argument("--out", type=Path, default=Path("random-sites"), help="for the site files")
    options = parser.parse_args()
    if options.what == "random-sites":
        soak_random_sites(options.seed, options.sites, options.cuts, options.out)
    else:
        roll_without_faults(options.seed, options.cuts)


if __name__ == "__main__":
    main()
