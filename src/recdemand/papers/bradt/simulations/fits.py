"""The three estimators on simulated data, each through the library's own logit and first stage."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from recdemand.choice.estimator import estimate
from recdemand.choice.first_stage import FirstStageDesign
from recdemand.choice.model import INTERCEPT, Choices, Model, Parameters
from recdemand.choice.nests import Nesting
from recdemand.choice.terms import Term
from recdemand.errors import EstimationError
from recdemand.papers.bradt.simulations.designs import DESIGNS, PEOPLE, Design
from recdemand.papers.bradt.simulations.generate import DataSet, Replication

TOLERANCE = 3e-3  # On the last step. What it leaves in willingness to pay is below 1e-5.
NEVER = -200.0  # A utility at which an option's probability is zero to machine precision.


def logit(data: DataSet) -> Model:
    sites, people = data.x.shape
    ones = np.ones(people)
    choices = Choices(range(sites), np.arange(people), data.chosen, ones, ones)
    return Model(choices, (Term("x", data.x), Term("cost", data.cost)), Nesting.logit(sites))


def with_control_function(model: Model, data: DataSet) -> Model:
    """The first stage holds a constant and z."""
    design = FirstStageDesign(model.terms[1], (Term("z", data.z),), model.choices.shape, site_effects=False)
    return replace(model, control=design)


@cache
def _group_dummies(groups: int, people: int) -> tuple[Term, ...]:
    group = np.arange(people) * groups // people
    return tuple(Term(f"group {g}", case=(group == g).astype(float)) for g in range(groups))


def origin_effects(data: DataSet, baseline: Parameters) -> tuple[Model, Parameters, np.ndarray]:
    """The model, a guess at its estimates, and which of them are held at the guess.

    A constant for each group at every site but the first is the same model as one at the first site alone. So the
    first site plays the no-trip option, with the groups' dummies, and the others are measured from it. A group
    in which nobody chose the first site has the estimate -inf there.
    """
    sites, people = data.x.shape
    went, ones = np.flatnonzero(data.chosen), np.ones(people)
    choices = Choices(range(1, sites), went, data.chosen[went] - 1, ones[went], ones, occasions=ones)
    terms = Term("x", data.x[1:] - data.x[0]), Term("cost", data.cost[1:] - data.cost[0])
    sizes, stayed = np.bincount(data.group), np.bincount(data.group, data.chosen == 0)
    dummies = _group_dummies(len(sizes), people)
    model = Model(choices, terms, Nesting.logit(sites - 1), no_trip=(Term(INTERCEPT), *dummies))

    odds = np.log((stayed + 0.5) / (sizes - stayed + 0.5)) - np.log(stayed.sum() / len(went))
    effects = np.where(stayed > 0, odds, NEVER)
    held = np.concatenate([[False] * 3, (stayed == 0) | (np.arange(len(sizes)) == stayed.argmax())])
    return model, replace(baseline, no_trip=np.append(0.0, effects), constants=baseline.constants[1:]), held


class _Fitter:
    """Fits one replication. Starting values come from its own earlier fits, so shards cannot change them.

    An estimator starts from a guess that the baseline gives, corrected by how far such a guess missed in the last
    design. Neighbouring designs share nearly all their choices, so that is usually two steps from the optimum.
    """

    def __init__(self) -> None:
        self.baseline: Parameters | None = None
        self.misses: dict[str, np.ndarray] = {}

    def fit(self, data: DataSet, estimators: Iterable[str]) -> dict[str, tuple[float, float, str]]:
        """By estimator: willingness to pay, the first stage's F, and the reason if the fit failed."""
        model, found = logit(data), {}
        for name in dict.fromkeys(["baseline", *estimators]):
            try:
                fitted = self._fit(name, model, data)
            except EstimationError as error:
                found[name] = np.nan, np.nan, str(error)
                continue
            r2 = fitted.first_stage.r2 if fitted.first_stage else np.nan
            found[name] = fitted.slopes[0] / fitted.slopes[1], (data.x.size - 2) * r2 / (1 - r2), ""
        return found

    def _fit(self, name: str, model: Model, data: DataSet) -> Parameters:
        if name == "baseline" or self.baseline is None:
            self.baseline = _from_the_first_that_works(model, [self.baseline, None])
        if name == "baseline":
            return self.baseline
        held: np.ndarray | None = None
        if name == "origin_fe":
            model, guess, held = origin_effects(data, self.baseline)
        else:
            model, guess = (
                with_control_function(model, data),
                replace(self.baseline, slopes=np.append(self.baseline.slopes, 0.0)),
            )
        miss, vector = self.misses.get(name), np.concatenate([guess.common, guess.constants])
        starts = [guess.moved(miss)] if miss is not None and miss.shape == vector.shape else []
        fitted = _from_the_first_that_works(model, [*starts, guess], held)
        self.misses[name] = np.concatenate([fitted.common, fitted.constants]) - vector
        return fitted


def _from_the_first_that_works(
    model: Model, starts: list[Parameters | None], held: np.ndarray | None = None
) -> Parameters:
    """The last design may have been far from this one."""
    for start in starts[:-1]:
        with suppress(EstimationError):
            return estimate(model, start=start, held=held, tolerance=TOLERANCE).parameters
    return estimate(model, start=starts[-1], held=held, tolerance=TOLERANCE).parameters


def simulate(
    seed: int, numbers: Iterable[int], designs: Mapping[str, Design] = DESIGNS, people: int = PEOPLE
) -> pd.DataFrame:
    """design, estimator, replication, wtp, first_stage_f, failure: a row for each fit."""
    rows = []
    for number in numbers:
        replication, fitter = Replication(seed, number, people), _Fitter()
        done: dict[Design, dict[str, tuple[float, float, str]]] = {}
        for name, design in designs.items():
            if not set(design.estimators) <= set(done.get(design, ())):
                done[design] = fitter.fit(replication.data(design), design.estimators)
            rows += [(name, estimator, number, *done[design][estimator]) for estimator in design.estimators]
    return pd.DataFrame(rows, columns=["design", "estimator", "replication", "wtp", "first_stage_f", "failure"])
