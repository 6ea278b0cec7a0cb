import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from skfda import FDataGrid

from skfts.datasets import make_mortality
from skfts.mortality import life_expectancy, life_table

# Austria's men in 1992, from box 3.1 of Preston, Heuveline and Guillot, Demography.
AGES = [0, 1, *range(5, 90, 5)]
PEOPLE = [47925, 189127, 234793, 238790, 254996, 326831, 355086, 324222, 269963, 261971]
PEOPLE += [238011, 261612, 181385, 187962, 153832, 105169, 73694, 57512, 32248]
DEATHS = [419, 70, 36, 46, 249, 420, 403, 441, 508, 769]
DEATHS += [1154, 1866, 2043, 3496, 4366, 4337, 5279, 6460, 6146]


@pytest.fixture(scope="module")
def rates():
    return make_mortality(5, random_state=0)


def test_a_published_table():
    rates = pd.Series(np.divide(DEATHS, PEOPLE), AGES)
    table = life_table(rates, sex="male", infant="coale-demeny")
    assert_allclose(table["ax"][[0, 1, 85]], [0.068, 1.626, 5.247], atol=5e-4)
    assert_allclose(table["qx"][[0, 1, 85]], [0.008672, 0.001479, 1], atol=5e-7)
    assert table["lx"][1].round() == 99133
    # The book graduates the other groups, where we use Greville's rule.
    assert table["ex"][0] == pytest.approx(72.889, abs=0.02)


@pytest.mark.parametrize(
    ("sex", "rate", "years"),
    [
        ("male", 0.01, 0.14929 - 1.99545 * 0.01),
        ("male", 0.05, 0.02832 + 3.26021 * 0.05),
        ("male", 0.2, 0.29915),
        ("female", 0.01, 0.14903 - 2.05527 * 0.01),
        ("female", 0.05, 0.04667 + 3.88089 * 0.05),
        ("female", 0.2, 0.31411),
    ],
)
def test_the_rule_of_andreev_and_kingkade(sex, rate, years):
    table = life_table(np.full(101, rate), sex=sex)
    assert table["ax"][0] == pytest.approx(years, abs=1e-4)


def test_against_the_integral_of_gompertz_survival():
    def alive(age):
        return np.exp(-3e-5 / 0.1 * np.expm1(0.1 * age))

    ends = [*range(1, 101), 150]
    rates = [(alive(a) - alive(b)) / quad(alive, a, b)[0] for a, b in enumerate(ends)]
    for age in (0, 65):
        expected = quad(alive, age, 150)[0] / alive(age)
        found = life_expectancy(pd.Series(rates), age)
        assert found == pytest.approx(expected, abs=0.01)
    assert life_expectancy(pd.Series(rates)[60:], 65) == pytest.approx(found)


def test_columns_agree(rates):
    table = life_table(rates).loc[(2020, "male")]
    assert_allclose(table["dx"] / table["Lx"], rates.loc[2020, "male"])
    assert table["dx"].sum() == pytest.approx(100_000)
    assert table["ex"][0] == life_expectancy(rates["male"], sex="male")[2020]


def test_every_kind_of_input_agrees(rates):
    expected = life_expectancy(rates)
    paths = np.stack([rates, rates])
    assert_allclose(life_expectancy(paths, like=rates)[1], expected)
    panel = np.dstack([rates["female"], rates["male"]])
    grid = FDataGrid(panel, np.arange(101), coordinate_names=["Female", "Male"])
    assert_allclose(life_expectancy(grid), expected)
    assert_allclose(life_expectancy(panel[None], like=grid)[0], expected)
    assert_allclose(life_expectancy(panel[..., 1], sex="male"), expected["male"])
    assert_allclose(life_expectancy(rates.loc[2020]), expected.loc[2020])


@pytest.mark.parametrize("end", [0, np.nan])
def test_the_highest_ages_may_be_empty(rates, end):
    longer = rates["male"].reindex(columns=range(111), fill_value=end)
    assert_allclose(life_expectancy(longer), life_expectancy(rates["male"]))


def test_no_one_outlives_a_very_high_rate(rates):
    spoilt = rates["male"].copy()
    spoilt[98] = 6.0
    table = life_table(spoilt).loc[2020]
    assert table["qx"].max() == 1
    assert table["lx"][99] == 0
    assert table["ex"][98] == pytest.approx(1 / 6)


def test_a_gap_that_matters_gives_no_number(rates):
    spoilt = rates["male"].copy()
    spoilt.loc[2019, 50] = np.nan
    with pytest.warns(UserWarning, match="1 curve.* such as 50"):
        assert life_expectancy(spoilt).isna().tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda X: np.log(X + 1e-6), "logs"),
        (lambda X: 1000 * X, "per 1,000"),
        (lambda X: np.stack([X, X]), "like"),
        (lambda X: np.dstack([X["female"], X["male"]]), "like"),
        (lambda X: FDataGrid(X["male"].to_numpy()), "whole years"),
        (lambda X: X["male"].iloc[:, 20:], "none of the ages"),
    ],
)
def test_what_is_no_table_of_rates_is_refused(rates, spoil, cause):
    with pytest.raises(ValueError, match=cause):
        life_expectancy(spoil(rates))


def test_ages_that_start_late_or_end_early_warn(rates):
    with pytest.warns(UserWarning, match="ages start later"):
        life_expectancy(
            rates["male"].to_numpy()[:, 24:] * np.linspace(1, 99, 77) ** 0.2
        )
    with pytest.warns(UserWarning, match="last age, 59, is taken as open"):
        life_expectancy(rates["male"].iloc[:, :60])
    with pytest.warns(UserWarning, match="last age, 84, is taken as open"):
        life_expectancy(rates["female"].iloc[:, :85])
    with pytest.warns(UserWarning, match="999 at age 50"):
        life_expectancy(rates["male"].iloc[0].mask(lambda m: m.index == 50, 999))
