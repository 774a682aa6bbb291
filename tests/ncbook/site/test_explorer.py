"""The explorer shows what nclib computes, and can be driven by keyboard."""

import re

import numpy as np
import pytest

import nclib
from nclib.experiments import paper_setting

pytestmark = [pytest.mark.built, pytest.mark.filterwarnings("ignore::nclib.PlanWarning")]
EVERY_SETTING = """() => {
  const part = name => document.getElementById(`explorer-${name}`);
  const {controls, states} = JSON.parse(part('numbers').textContent);
  return Object.keys(states).map(key => {
    Object.keys(controls).forEach((name, k) => part(name).value = key.split('-')[k]);
    part('budget').dispatchEvent(new Event('input'));
    const curve = part('curve').querySelector('polyline').getBoundingClientRect();
    const crossed = [...part('curve').querySelectorAll('text')].filter(label => {
      const box = label.getBoundingClientRect();
      return box.right > curve.left && box.left < curve.right
        && box.bottom > curve.top && box.top < curve.bottom;
    });
    return {
      plan: part('plan').innerText,
      runs: part('runs').innerText,
      caution: !part('caution').hidden,
      crossed: crossed.map(label => label.textContent),
    };
  });
}"""


@pytest.fixture
def tab(site, browser_page):
    browser_page.goto((site / "book" / "explorer.html").as_uri())
    yield browser_page
    assert browser_page.problems == []


def assert_shows(text, budget, price, column_noise, entry_noise, d=None):
    setting = paper_setting("synthetic", "low")
    model = nclib.TwoCostModel(1, price, np.sqrt(entry_noise), np.sqrt(column_noise))
    best = nclib.plan((80, 60), setting.singular_values, model, budget, d=d)
    assert f" {best.d} columns " in text and f" {best.s} rows," in text
    shown = float(text.split("error ratio of ")[1].split()[0].rstrip(".,"))
    assert shown == pytest.approx(best.predicted_error / setting.baseline, rel=0.006)
    return best


def test_each_slider_moves_the_plan_by_keyboard(tab):
    assert_shows(tab.inner_text("#explorer-plan"), 720, 16, 0.05, 0.01)
    tab.focus("#explorer-budget")
    for key, setting in [
        ("ArrowRight", (960, 16, 0.05, 0.01)),
        ("ArrowLeft", (960, 8, 0.05, 0.01)),
        ("End", (960, 8, 0.8, 0.01)),
        ("ArrowRight", (960, 8, 0.8, 0.04)),
    ]:
        tab.keyboard.press(key)
        assert_shows(tab.inner_text("#explorer-plan"), *setting)
        tab.keyboard.press("Tab")


def test_another_d_and_back(tab):
    best = assert_shows(tab.inner_text("#explorer-plan"), 720, 16, 0.05, 0.01)
    tab.focus("#explorer-d")
    for key in ("Home", "ArrowRight", "ArrowRight"):
        tab.keyboard.press(key)
    assert_shows(tab.inner_text("#explorer-choice"), 720, 16, 0.05, 0.01, d=3)
    assert 1 <= tab.locator("#explorer-matrix .noisy").count() <= 3
    tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")
    assert tab.input_value("#explorer-d") == str(best.d)
    assert tab.is_hidden("#explorer-choice")


def test_the_measured_error_is_algorithm_1s(tab):
    best = assert_shows(tab.inner_text("#explorer-plan"), 720, 16, 0.05, 0.01)
    mean, margin = map(float, re.findall(r"\d+\.\d+", tab.inner_text("#explorer-runs")))
    setting, rng = paper_setting("synthetic", "low"), np.random.default_rng(1)
    A = nclib.datasets.synthetic(rng=0)
    oracles = (nclib.Oracle(A, setting.model, 720, rng=rng) for _ in range(200))
    fits = (nclib.noisy_cur(o, best.d, ridge=best.ridge, rng=rng) for o in oracles)
    truth = np.mean([fit.squared_error(A) for fit in fits]) / setting.baseline
    assert abs(mean - truth) < 2 * margin < truth / 2


def test_in_every_setting_the_caution_is_earned_and_no_label_is_crossed(tab):
    settings = tab.evaluate(EVERY_SETTING)
    assert len(settings) == 180
    assert 0 < sum(setting["caution"] for setting in settings) < 45
    for setting in settings:
        predicted = float(re.findall(r"ratio of (\d+\.?\d*)", setting["plan"])[0])
        mean, margin = map(float, re.findall(r"([\d.]+) ± (\d+\.?\d*)", setting["runs"])[0])
        miss = abs(mean - predicted) / max(margin, 0.15 * predicted)
        assert miss > 0.85 if setting["caution"] else miss < 1.15, setting  # as rounded
        assert setting["crossed"] == []


def test_it_fits_a_phone(tab):
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.wait_for_function(
        """() => [...document.querySelectorAll('#explorer :is(input, polyline, rect)')]
            .every(element => element.getBoundingClientRect().right <= 390)""",
        timeout=3000,
    )


def test_no_other_page_carries_it(site):
    pages = [p.name for p in site.rglob("*.html") if "explorer.js" in p.read_text("utf-8")]
    assert pages == ["explorer.html"]
