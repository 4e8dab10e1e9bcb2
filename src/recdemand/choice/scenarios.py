"""What a fitted model is asked: willingness to pay, predicted trips, and the welfare of a change.

Each question becomes a function of the parameters and a resample's multipliers, so that the delta method and
the bootstrap both serve all of them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from recdemand.choice.arrays import Array
from recdemand.choice.calibration import Grouped, welfare_change
from recdemand.choice.formula import Builder
from recdemand.choice.frames import Variable, smallest
from recdemand.choice.labels import positions
from recdemand.choice.model import Parameters
from recdemand.choice.specification import Specification
from recdemand.choice.terms import Term, combine
from recdemand.errors import EstimationError, InputError, hint

Statistic = Callable[[Parameters, Array | None], Array]


def _changed_terms(spec: Specification, changes: Mapping[str, Array]) -> dict[int, Term]:
    """The terms that use a changed column, rebuilt, by their position in the model."""
    available = spec.model.choices.available
    variables = spec.data._variables.replaced({k: Variable(smallest(v, available)) for k, v in changes.items()})
    before, after = Builder(spec.data), Builder(spec.data, variables)
    changed = {k: recipe for k, recipe in enumerate(spec.recipes) if set(recipe.columns) & set(changes)}
    for text in {text for recipe in changed.values() for text, _ in recipe.factors}:
        if new := set(after.levels(text)) - set(before.levels(text)):
            raise InputError(f"The change gives '{text}' the level {new.pop()}, which has no estimate.")
    return {k: after.term(recipe) for k, recipe in changed.items()}


def _numbers(spec: Specification, column: str, purpose: str) -> Array:
    used = [name for recipe in spec.recipes for name in recipe.columns]
    if column not in used:
        raise InputError(f"{purpose} '{column}' is not a column of the utility formula. {hint(column, used)}")
    variable = spec.data._variables[column]
    if variable.levels is not None:
        raise InputError(f"{purpose} '{column}' holds labels, not numbers. Code it as columns of 0 and 1.")
    return variable.values


def marginal_utility(spec: Specification) -> Callable[[Parameters], Array]:
    """Each case's marginal utility of money, which a log-sum needs to be the same at every site and cost."""
    model, cost = spec.model, _numbers(spec, spec.cost, "The cost column (argument cost=)")
    shape, available = model.choices.shape, model.choices.available
    unit, cases = float(np.abs(cost).max()), np.arange(shape[1])
    open_to = np.ones(shape, dtype=bool) if available is None else available
    once, twice = (_changed_terms(spec, {spec.cost: cost + step * unit}) for step in (1, 2))
    rates = {}
    for k in once:
        rise = combine([once[k], model.terms[k]], [1 / unit, -1 / unit], cases, np.empty(shape))
        again = combine([twice[k], once[k]], [1 / unit, -1 / unit], cases, np.empty(shape))
        rates[k] = rise[open_to.argmax(axis=0), cases]
        if max(np.abs((x - rates[k]) * open_to).max() for x in (rise, again)) > 1e-9 * np.abs(rates[k]).max():
            raise InputError(
                f"Money measures need utility to be linear in '{spec.cost}' with one slope for all of a case's "
                f"sites, which the term '{model.terms[k].name}' is not."
            )
    used = (model.choices.exposure() > 0) & open_to.any(axis=0)

    def at(parameters: Parameters) -> Array:
        value = np.where(used, -sum(parameters.slopes[k] * rate for k, rate in rates.items()), 1.0)
        if not (value > 0).all():
            raise EstimationError(
                f"Utility does not fall with '{spec.cost}' for {(value <= 0).sum():,} cases, so it cannot be "
                "turned into money."
            )
        return value

    return at


def willingness_to_pay(spec: Specification, term: str) -> Statistic:
    """slope / marginal utility of money, averaged over the cases' weighted choices."""
    names = [term.name for term in spec.model.terms]
    if term not in names:
        raise InputError(f"The utility formula has no term '{term}'. {hint(term, names)}")
    money = marginal_utility(spec)

    def statistic(parameters: Parameters, multipliers: Array | None) -> Array:
        values = parameters.slopes[names.index(term)] / money(parameters)
        return np.array([np.average(values, weights=spec.model.choices.exposure(multipliers))])

    return statistic


def predicted_trips(spec: Specification) -> Statistic:
    def statistic(parameters: Parameters, multipliers: Array | None) -> Array:
        return spec.model.demand(parameters).chances @ spec.model.choices.exposure(multipliers)

    return statistic


@dataclass(frozen=True, eq=False)
class Scenario:
    """`group_of_site` is 0 at unaffected sites. Groups keep `kept` of their trips, or NaN if not calibrated."""

    group_of_site: Array
    closed: Array
    terms: dict[int, Term]
    kept: Array | None


def read_scenario(spec: Specification, close: Any, change: Any, at: Any, losses: Any) -> Scenario:
    sites = spec.model.choices.sites
    group, closed = np.zeros(len(sites), dtype=np.int64), np.zeros(len(sites))
    if at is not None and not change:
        raise InputError("at= says where a change applies, so it needs change=.")
    if losses is not None:
        if close is not None or change:
            raise InputError("Observed losses already hold the effect of any closure or change. Give losses alone.")
        return Scenario(group, closed, {}, _read_losses(losses, spec, group))
    if close is None and not change:
        raise InputError("Say what happens: close=, change= or losses=.")
    if close is not None:
        shut = positions(close, sites, "close")
        group[shut], closed[shut] = 1, -np.inf
    if change is not None and not isinstance(change, Mapping):
        raise InputError("change maps each column to its new value, as in {'cost': 'cost + 5'}.")
    where = np.zeros((len(sites), 1), dtype=bool)
    where[slice(None) if at is None else positions(at, sites, "at")] = bool(change)
    columns = {}
    for column, value in (change or {}).items():
        old, new = _numbers(spec, column, "The changed column"), Builder(spec.data).factor(str(value))
        if new.levels is not None:
            raise InputError(f"The new value of '{column}' must be a number, but '{value}' holds labels.")
        columns[column] = np.where(where, new.values, old)
    group[where[:, 0]] = 1
    return Scenario(group, closed, _changed_terms(spec, columns) if columns else {}, None)


def _read_losses(losses: Any, spec: Specification, group_of_site: Array) -> Array:
    form = "losses maps each group's name to {'sites': [...], 'percent': the fall in its trips}."
    if not isinstance(losses, Mapping) or not losses:
        raise InputError(form)
    kept = [np.nan]
    for name, loss in losses.items():
        if not isinstance(loss, Mapping) or set(loss) != {"sites", "percent"}:
            raise InputError(form)
        if not isinstance(loss["percent"], Real) or not 0 <= float(loss["percent"]) <= 100:
            raise InputError(f"The percent of group '{name}' must be from 0 to 100, not {loss['percent']!r}.")
        members = positions(loss["sites"], spec.model.choices.sites, f"Group '{name}'")
        if group_of_site[members].any():
            raise InputError(f"Group '{name}' shares a site with another group. Each site may be in one only.")
        group_of_site[members] = len(kept)
        kept.append(1 - loss["percent"] / 100)
    return np.array(kept)


def welfare(spec: Specification, scenario: Scenario) -> Statistic:
    """The change in surplus, it per baseline trip, the fall in trips to affected sites, and loss per lost trip."""
    model, money = spec.model, marginal_utility(spec)
    affected = scenario.group_of_site > 0

    def statistic(parameters: Parameters, multipliers: Array | None) -> Array:
        exposure = model.choices.exposure(multipliers)
        cases = np.flatnonzero(exposure)
        exposure, demand = exposure[cases], model.demand(parameters, cases)
        before = Grouped.of(demand, scenario.group_of_site, exposure)
        trips = before.trips()
        if scenario.kept is not None:
            after = before.calibrated(scenario.kept * trips)[0]
        else:
            change = scenario.closed[:, None]
            if scenario.terms:
                slopes = parameters.slopes[list(scenario.terms)]
                terms = [*scenario.terms.values(), *(model.terms[k] for k in scenario.terms)]
                change = change + combine(terms, [*slopes, *-slopes], cases, np.empty(demand.utility.shape))
            after = Grouped.of(demand.shifted(change), scenario.group_of_site, exposure)
        if np.isinf(after.demand.log_sum).any():
            raise EstimationError("The scenario leaves some cases with nothing to choose, so the loss is infinite.")
        total = welfare_change(before.demand, after.demand, exposure, money(parameters)[cases])
        lost = (trips - after.trips())[1:].sum()
        if affected.all() and not model.no_trip:
            lost = 0.0  # Trips only move between affected sites; what is left is rounding.
        return np.array([total, total / trips.sum(), lost, -total / lost if lost else np.nan])

    return statistic
