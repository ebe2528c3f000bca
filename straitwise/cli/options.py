"""Flags that several commands share. Each is the API's keyword of the same name, and is None unless typed."""

import argparse
from typing import Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.scenarios.sampling.settings import COPULAS, Sampling
from mpisppy_models.solvers.settings import SPOKES, Settings
from straitwise.sources.kinds import KINDS


def keywords(arguments: argparse.Namespace, **defaults: Any) -> dict[str, Any]:
    """What was typed, as the API takes it."""
    given = {name: value for name, value in vars(arguments).items() if value is not None and name != "run"}
    if "pair_correlation" in given:
        try:
            given["pair_correlation"] = [(a, b, float(value)) for a, b, value in given["pair_correlation"]]
        except ValueError:
            raise InputError("--pair-correlation ends in a number, as in: hormuz bab_suez 0.8") from None
    if "model_option" in given:
        from mpisppy_models.user_model.module import Typed

        given["model_option"] = {name: Typed(value) for name, value in given["model_option"]}
    return defaults | given


def add_instance(parser: argparse.ArgumentParser, sampling: bool = True) -> None:
    if sampling:
        add_sampling(parser)
    parser.add_argument("instance", metavar="INSTANCE", nargs="?", help=KINDS["instance"].help)


def add_sources(parser: argparse.ArgumentParser) -> None:
    """An instance, or any other source in its place."""
    add_instance(parser)
    add_extension(parser)
    add = parser.add_argument_group("your own model, in place of INSTANCE").add_argument
    for kind in (kind for kind in KINDS.values() if kind.keyword != "instance"):
        add(kind.flag, metavar=kind.metavar, help=kind.help)
    add("--num-scens", type=int, metavar="N", help="the number of scenarios, if the module needs it")
    add("--scenario-names", nargs="+", metavar="NAME", help="in place of its scenario_names_creator")
    add(
        "--model-option",
        type=_assignment,
        action="append",
        metavar="NAME=VALUE",
        help="one of the module's own options; may be repeated",
    )
    add("--deltas", metavar="CSV", help="how binary variables move probability: scenario, variable, delta")
    add(
        "--maximise", "--maximize", action="store_true", default=None, help="the files' objective is a profit"
    )


def add_extension(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--extension", metavar="FILE.py", help="adds variables, rows and costs to an instance's model"
    )


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write it like crops_multiplier=2, not {text!r}")
    return name.strip(), value


def add_sampling(
    parser: argparse.ArgumentParser, count_flag: str = "--sample", required: bool = False
) -> None:
    """The size and seed of a sample, and an instance's copula."""
    add = parser.add_argument_group("sampled scenarios").add_argument
    add(
        count_flag,
        type=int,
        metavar="N",
        required=required,
        help="draw this many scenarios around an instance's own, or from a model's",
    )
    add("--seed", type=int, metavar="K", help="one seed gives one library (default: 0)")
    add("--copula", choices=COPULAS, help=f"t makes extremes come together (default: {Sampling.copula})")
    for name, metavar, meaning in (
        ("degrees_of_freedom", "NU", "of the t copula"),
        ("correlation", "RHO", "between any two corridors, from 0 to 1"),
        ("severity_spread", "SD", "scatter of the log-odds of a disrupted capacity"),
        ("cost_spread", "SD", "scatter of the logarithm of a freight cost"),
        ("demand_spread", "SD", "scatter of the logarithm of the quantities in scenario_nodes"),
        ("days_spread", "SD", "scatter of the logarithm of a scenario's days"),
    ):
        text = f"{meaning} (default: {getattr(Sampling, name):g})"
        add(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=text)
    add(
        "--pair-correlation",
        nargs=3,
        action="append",
        metavar=("CORRIDOR", "CORRIDOR", "RHO"),
        help="one pair's own correlation; may be repeated",
    )


def add_objective(parser: argparse.ArgumentParser, fallback: str | None = None) -> None:
    """The risk weight, alpha and exposure scale. The help gives `fallback` as their default."""
    for name, metavar, meaning in (
        ("risk_weight", "LAMBDA", "weight of CVaR against the mean, from 0 to 1"),
        ("alpha", "ALPHA", "confidence level of CVaR"),
        ("exposure_scale", "K", "multiplier of the exposure deltas; 0 fixes the probabilities"),
    ):
        text = f"{meaning} (default: {fallback or getattr(Settings, name)})"
        parser.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=text)


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gap",
        type=float,
        help=f"relative gap to prove (default: {Settings.gap}; with prices, of the cost beyond a calm period's)",
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop with the best plan so far")


def add_hedging(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("progressive hedging")
    group.add_argument(
        "--bundles",
        type=int,
        metavar="N",
        help="how many bundles of scenarios (default: by size, at least 2)",
    )
    group.add_argument(
        "--rho", type=float, help="one penalty for every variable (default: one chosen for each)"
    )
    group.add_argument(
        "--rho-scale", type=float, metavar="FACTOR", help="multiplies every penalty (default: 1)"
    )
    group.add_argument(
        "--spokes",
        choices=SPOKES,
        help=f"the hub does the work of those left out (default: {Settings.spokes})",
    )
    group.add_argument(
        "--textbook",
        action="store_true",
        help="ph without bundles or warm-up, and lshaped without aggregates, stabilisation or heuristics",
    )


def add_solver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("another solver, for ef and stock-*").add_argument
    add("--solver", metavar="NAME", help="as Pyomo calls it, such as scip or gurobi (default: highs)")
    add(
        "--solver-option",
        "--solver-options",
        dest="solver_options",
        action="append",
        metavar="NAME=VALUE",
        help="one of the solver's own options; may be repeated",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="write result.json and the tables to this folder")
    parser.add_argument("--duals", action="store_true", help="also give each scenario's duals under the plan")
    parser.add_argument(
        "--all-flows", action="store_true", help="list every scenario's flows, in a large library too"
    )
