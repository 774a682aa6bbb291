"""A figure's settings, with a reader's numbers or matrix."""

import pickle

import numpy as np
import pytest

import nclib
from nclib.experiments import d_grid, figure_1_budgets, figure_settings, paper_setting


def test_what_is_not_given_is_as_in_the_paper():
    for noise, setting in figure_settings("synthetic", budget=None, entry_cost=2).items():
        paper = paper_setting("synthetic", noise)
        assert vars(setting.model) == vars(paper.model) | {"entry_cost": 2}
        assert setting.budget == 720 and setting.name != paper.name
    (given,) = figure_settings("synthetic", sigma_c=0).values()
    assert (given.model.sigma_e, given.model.sigma_c) == (0.1, 0)


@pytest.mark.parametrize("shape", [(2, 2), (5, 300), (300, 5), (40, 40)])
@pytest.mark.parametrize("rank", [1, 2, 3, 9])
def test_the_defaults_suit_any_matrix(shape, rank):
    rng = np.random.default_rng(0)
    A = 1e3 * rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    (setting,) = figure_settings(A.round(4), entry_cost=0.5).values()
    assert setting.rank == min(4, rank, *shape) - 1 and setting.baseline > 1e-9 * A.size
    assert setting.model.column_cost == shape[0] / 10 and len(d_grid(setting)) >= 2


@pytest.mark.parametrize(
    "bad",
    [
        *(dict(budget=x) for x in (0, "1,200", float("nan"), True)),
        dict(entry_cost=0),
        dict(column_cost=-1),
        dict(sigma_c="high"),
        dict(rank=60),
        dict(seed=-1),
    ],
)
def test_a_bad_value_gets_one_line_that_names_it(bad):
    ((name, value),) = bad.items()
    with pytest.raises(ValueError, match=rf"^{name}={value!r}: [^\n]*$"):
        figure_settings("synthetic", **bad)


@pytest.mark.parametrize("level", [0, 1e7])
def test_the_ranks_on_offer_are_those_that_leave_an_error(level):
    rng = np.random.default_rng(0)
    A = level + rng.normal(size=(30, 5)) @ rng.normal(size=(5, 20))
    last = 5 if level else 4
    assert figure_settings(A)["given"].rank == 3
    assert figure_settings(A, rank=last)["given"].baseline > 1
    with pytest.raises(ValueError, match=f"^rank={last + 1}: .* from 0 to {last}$"):
        figure_settings(A, rank=last + 1)


@pytest.mark.parametrize("A", [np.ones((4, 4)), [[1.0, 2, 3]]])
def test_a_matrix_with_nothing_to_complete_is_refused(A):
    with pytest.raises(ValueError, match="two rows and two columns, and must not be const"):
        figure_settings(A)


def test_figure_1_keeps_its_shares_and_drops_what_buys_no_cross():
    def budgets(**given):
        return figure_1_budgets(figure_settings("synthetic", **given)["low"])

    assert budgets() == list(nclib.experiments.PUBLISHED_FIGURE_1.index)
    assert budgets(entry_cost=2) == [2 * B for B in budgets()]
    assert budgets(column_cost=300) == budgets()[2:]
    with pytest.raises(ValueError, match="^column_cost=900"):
        budgets(column_cost=900)


def test_using_a_setting_does_not_change_it():
    setting = paper_setting("synthetic", "low")
    before = pickle.dumps(setting)  # which is how the page notices a change
    assert setting.baseline == pickle.loads(before).baseline
    assert pickle.dumps(setting) == before
