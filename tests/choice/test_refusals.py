"""Data and models that have no right answer get an error that names the cause."""

import numpy as np
import oracles
import pandas as pd
import pytest

import recdemand as rd

FRAME = oracles.trips(30)
pytestmark = pytest.mark.filterwarnings("ignore:.*chose nothing")


def fit(frame, formula="cost + quality", data=None, **options):
    return rd.fit(rd.ChoiceData.from_long(frame, "person", "site", "trips", **data or {}), formula, **options)


def edited(column, row, value):
    frame = FRAME.astype({column: object if isinstance(value, str) else float})
    frame.loc[row, column] = value
    return frame


VISITED = int(FRAME.index[FRAME["trips"] > 0][0])
OCCASIONS = {"occasions": "days"}


@pytest.mark.parametrize(
    ("frame", "data", "message"),
    [
        (pd.concat([FRAME, FRAME.iloc[[7]]]), {}, "repeats rows, such as case '1' with '1'"),
        (edited("cost", 8, np.nan), {}, "'cost' has missing or infinite values, in row 8"),
        (edited("cost", 8, np.inf), {}, "'cost' has missing or infinite values, in row 8"),
        (edited("cost", 8, "n/a"), {}, "'cost' holds numbers stored as text, with 'n/a'"),
        (edited("trips", 8, -1), {}, "negative counts, in row 8"),
        (edited("site", 8, np.nan), {}, "'site' has missing labels, in row 8"),
        (edited("open", VISITED, 0), {"available": "open"}, f"marked unavailable, in row {VISITED}"),
        (edited("open", 8, 2), {"available": "open"}, "must be 0 or 1"),
        (edited("weight", slice(6, 11), -1), {"weight": "weight"}, "'weight' is negative for case 1"),
        (edited("weight", 8, 9), {"weight": "weight"}, "varies within case 1"),
        (FRAME, {"weight": "wieght"}, "Did you mean 'weight'"),
        (FRAME.iloc[:0], {}, "no rows"),
        (FRAME.assign(trips=0), {}, "took a trip"),
    ],
)
def test_bad_data(frame, data, message):
    with pytest.raises(rd.RecdemandError, match=message):
        fit(frame, data=data)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("cost + quality + I(2 * cost - quality)", {}, "is collinear with 'cost', 'quality'"),
        ("cost + income", {}, "'income' does not vary across alternatives"),
        ("cost + size", {"constants": True}, "'size' is collinear with the site constants"),
        ("cost + size", {"constants": True, "data": OCCASIONS, "nests": "sites"}, "with the site constants"),
        ("cost + income", {"data": OCCASIONS, "no_trip": "income"}, "collinear with 'no_trip:income'"),
        ("cost + only", {"constants": True}, "no maximum in 'only'"),
        ("cost + never", {"constants": True}, "no maximum in 'never'"),
        ("cost", {"data": OCCASIONS, "no_trip": "homebody"}, "no maximum in 'no_trip:homebody'"),
        ("1", {"constants": True, "data": OCCASIONS, "nests": "sites"}, "do not identify dissimilarity"),
        ("cost + qualty", {}, "Did you mean 'quality'"),
        ("cost + trips", {}, "no column 'trips'"),
        ("cost +", {}, "Cannot read the formula"),
        ("cost / 100", {}, r"inside I\(\)|Cannot read"),
        ("cost + quality**2", {}, r"inside I\(\)"),
        ("cost + (quality - 1)**2", {}, r"inside I\(\)"),
        ("cost", {"cluster": ["town"]}, "no column"),
        ("cost + log(quality)", {}, "not a finite number for case"),
        ("cost", {"nests": "sites"}, "needs a no-trip option"),
        ("cost", {"no_trip": "income"}, "needs a no-trip option"),
        ("cost", {"data": OCCASIONS, "no_trip": "z"}, "varies across alternatives"),
        ("cost", {"nests": {"a": [0, 1], "b": [1, 2]}}, "in several: 1"),
        ("cost", {"nests": {"a": [0, 11]}}, "names '11'"),
        ("cost + quality", {"instruments": "quality"}, "instrument 'quality' is collinear with 'quality'"),
        ("cost", {"instruments": "size", "constants": True}, "collinear with the site constants"),
        ("cost", {"instruments": "income"}, "No instrument varies across alternatives"),
        ("cost", {"instruments": "cost:z"}, "holds the cost itself"),
        ("quality", {"instruments": "z"}, "which the formula does not use"),
        ("cost", {"cluster": "z"}, "varies within a case"),
        ("cost", {"errors": "jackknife"}, "'classical' or 'robust'"),
    ],
)
def test_bad_models(formula, options, message):
    taken = FRAME.groupby("person")["trips"].transform("sum")
    frame = FRAME.assign(
        size=FRAME["site"] ** 2,
        only=(FRAME["trips"] == taken) & (taken > 0),
        never=(FRAME["trips"] == 0) & (FRAME["person"] < 30),
        homebody=taken == 0,
    )
    with pytest.raises(rd.RecdemandError, match=message):
        fit(frame, formula, **options)


@pytest.mark.parametrize(
    "term",
    ["I(__import__('os').mkdir('{}'))", "open('{}', 'w')", "I(cost.__class__)", "{{[x for x in cost]}}", "I(cost[0])"],
)
def test_formulas_run_no_python(term, tmp_path):
    with pytest.raises(rd.RecdemandError, match="not allowed"):
        fit(FRAME, "cost + " + term.format(tmp_path / "made"))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("nests", [None, {"a": [0, 1, 2], "b": [3, 4, 5]}])
@pytest.mark.filterwarnings("ignore:The dissimilarity")
def test_a_site_that_nobody_chose_is_named_and_leaves_the_choice_set(nests):
    with pytest.warns(rd.RecdemandWarning, match="Nobody chose 1 of 6 sites.*: 0"):
        found = fit(FRAME.assign(trips=FRAME["trips"] * (FRAME["site"] != 0)), constants=True, nests=nests)
    without = fit(FRAME[FRAME["site"] != 0], constants=True, nests=nests and {"a": [1, 2], "b": [3, 4, 5]})
    np.testing.assert_allclose(found.tidy().iloc[:, 1:3], without.tidy().iloc[:, 1:3], rtol=1e-6)
    assert found.constants.loc[0, "estimate"] == -np.inf
    assert found.predict().loc[0, "estimate"] == 0


def test_a_dissimilarity_above_one_is_flagged():
    with pytest.warns(rd.RecdemandWarning, match=r"outside \(0, 1\]"):
        found = fit(oracles.trips(31, rho=1.6), data=OCCASIONS, constants=True, nests="sites")
    assert found.coef["dissimilarity"] > 1


def test_a_dissimilarity_that_runs_to_zero_is_an_error():
    frame = oracles.trips(32)
    cheap = frame.groupby("person")["cost"].transform("mean") < 3
    with pytest.raises(rd.RecdemandError, match="dissimilarity runs to its bound"):
        fit(frame.assign(days=np.where(cheap, 400, 20)), data=OCCASIONS, constants=True, nests="sites")


def test_doubtful_rows_are_counted():
    with pytest.warns(rd.RecdemandWarning, match="1 of 400 cases have more trips than occasions"):
        fit(edited("trips", 8, 99), data=OCCASIONS)
    with pytest.warns(rd.RecdemandWarning, match="only for alternatives that were chosen"):
        fit(FRAME[FRAME["trips"] > 0])


def test_a_gap_in_an_unused_column_is_harmless():
    assert fit(edited("z", 8, np.nan)).coef.equals(fit(FRAME).coef)


def test_the_default_errors():
    single = FRAME.assign(trips=(FRAME["cost"] - FRAME["z"]).groupby(FRAME["person"]).rank() == 1)
    assert fit(single).errors == "classical"
    assert fit(single, data={"weight": "weight"}).errors == fit(FRAME).errors == "robust, clustered by case"
