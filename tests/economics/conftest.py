import jax
import pytest

import hpvjax as hj


@pytest.fixture(scope="package")
def offer():
    """A built-in vaccine for girls and boys at 10."""

    def programme(name, uptake=0.6, start=2010, **more):
        return hj.Vaccination(hj.vaccine(name), age=10, girls=uptake, boys=uptake, start=start, **more)

    return programme


@pytest.fixture(scope="package")
def analyse(model):
    """An analysis on the central transmission model, so that all tests share its compiled programs."""

    def run(strategies, draws=500, **options):
        return hj.cost_effectiveness(model, strategies, draws, jax.random.key(0), model_draws=1, **options)

    return run


@pytest.fixture(scope="package")
def strategies(offer):
    return {"none": None, "bivalent": offer("bivalent"), "nonavalent": offer("nonavalent")}


@pytest.fixture(scope="package")
def cea(analyse, strategies):
    return analyse(strategies)
