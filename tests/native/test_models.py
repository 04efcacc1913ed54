"""The kernels of whole models against the JAX path. experiments/check/native.py has more of the presets."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hpvjax as hj
from experiments.check.native import PROGRAMMES, TOLERANCE, both_paths, largest_gap
from hpvjax import define
from hpvjax.kernels import threshold
from hpvjax.kernels.native import switch
from hpvjax.prevention.vaccination import alike
from hpvjax.sensitivity.designs import as_design
from hpvjax.sensitivity.program import Program
from hpvjax.transmission import engine, solve
from tests.native.test_stepping import of_two


def test_the_dutch_projection_is_the_same_on_both_paths(model, girls, future):
    """JAX also steps the types that the vaccine leaves alone, in which the steady state's rounding shows."""
    with switch.switched_off():
        plain = hj.project(model, girls, years=100)
    for name, values in plain.measures.items():
        for ours, theirs in zip(
            *(np.swapaxes(x, 0, 1) for x in (future.measures[name], values)), strict=True
        ):
            assert largest_gap(ours, theirs) < 1e-4
    assert not np.array_equal(plain.prevalence, future.prevalence)


@pytest.mark.parametrize(
    ("vaccine", "options", "expected"),
    [
        (hj.Vaccine({16: 0.9}), {}, [False, True, True]),
        (hj.Vaccine({16: 0.9}, cin2plus_efficacy={18: 0.5}, leaky=True), {}, [False, False, True]),
        (hj.Vaccine({16: 0.9}), {"status": "vaccinated"}, [False] * 3),
        (hj.Vaccine({16: 0.9}, leaky=True), {"measure": "protected"}, [False] * 3),
    ],
)
def test_a_type_is_skipped_only_if_nothing_that_was_asked_for_can_change(vaccine, options, expected):
    requests, types = [engine.Request("incidence")._replace(**options)], (16, 18, 31)
    assert engine.untouched(requests, alike([hj.Vaccination(vaccine)], types), types).tolist() == expected


def test_a_sweep_is_known_for_the_same_on_both_paths(monkeypatch):
    def digest():
        return Program(lambda x: {"y": of_two([x["x"], 1.0])}, as_design({"x": np.ones(2)})).digest()

    compiled = digest()
    monkeypatch.setenv("HPVJAX_NATIVE", "0")
    assert digest() == compiled


def random_model(seed, exact_ageing, ages, types, classes):
    """Two random natural histories, in which infection leads from the first state to the second."""
    random = np.random.default_rng(seed)

    def history():
        states = [f"state{i}" for i in range(random.integers(2, 5))]
        edges = [(a, b) for a in states[1:] for b in states if a != b and random.random() < 0.5]
        edges = list(dict.fromkeys([(states[1], states[0]), *edges]))
        flows = [define.Flow(*edge, random.uniform(0.1, 0.6, (types, ages))) for edge in edges]
        infections = [(x, states[1]) for x in (states[0], *states[2:3])]
        infectious = [states[1], *(x for x in states[3:] if random.random() < 0.5)]
        return define.NaturalHistory(states, infections, flows, infectious, {"cin2plus_incidence": edges[:1]})

    histories, moving = (history(), history()), random.uniform(0, 0.3, (2, classes + 1, classes + 1, ages))
    moving *= 1 - np.eye(classes + 1)[..., None]
    moving[:, 0] = 0
    groups = tuple(age // 4 for age in range(ages)) if seed % 2 and not exact_ageing else None
    partners = random.uniform(1, 3, (2, classes, ages))

    class Random(define.CompartmentalModel):
        AGES = range(12, 12 + ages)
        PARAMETERS = {"transmission_probability": define.Parameter("", "probability", ("type",))}

        def histories(self):
            return histories

        def system(self):
            rule = (
                define.Characteristics(moving, 14)
                if exact_ageing
                else define.YearClasses(debut=moving[:, 1:, 0])
            )
            chance = jnp.stack([self.parameters()["transmission_probability"]] * 2)
            mixing = define.PreferredMixing(partners, 0.7, 1.0 if seed % 3 else 0.6, groups=groups)
            return define.System(chance, jnp.full((2, ages), 0.02), rule, mixing)

    return Random.create([16, 18, 31, 33, 45][:types], transmission_probability=np.linspace(0.9, 0.6, types))


@pytest.mark.slow
@pytest.mark.usefixtures("float64", "unoptimised")
@pytest.mark.parametrize("exact_ageing", [True, False])
def test_random_wirings_agree_in_value_and_in_the_gradient_of_every_array(exact_ageing):
    @settings(max_examples=2, phases=[Phase.generate])
    @given(
        seed=st.integers(1, 99),
        ages=st.sampled_from([17, 7, 32, 23]),
        types=st.sampled_from([3, 1, 5]),
        classes=st.sampled_from([2, 1, 3]),
        substeps=st.sampled_from([3, 1, 2]),
        kind=st.sampled_from(["leaky", "lifelong", "waning", "two", *["dated"] * exact_ageing]),
    )
    def check(seed, ages, types, classes, substeps, kind):
        assert_paths_agree(random_model(seed, exact_ageing, ages, types, classes), substeps, kind)

    check()


def assert_paths_agree(model, substeps, kind):
    model = model.for_solver()
    programmes = alike(solve.as_sequence(PROGRAMMES[kind](), (16, 18)), model.types)
    problem = engine.pose(model, programmes, engine.Options(substeps))

    def searches():
        return engine.search(problem, threshold.GAIN)[:3], engine.search(problem, threshold.STEADY_STATE, 0.0)

    found, (before, converged) = searches(), engine.steady_state(problem, 0.0)
    with switch.switched_off():
        assert largest_gap(found, searches()) < TOLERANCE
    assert converged.all()
    assert before.yearly[0].driver.max() > 1e-3

    def steady(factors):
        """In factors, since only JAX gives a slope to the entries that a wiring leaves at zero."""
        scaled = jax.tree.map(lambda x, y: x if x.dtype == bool else x * y, problem, factors)
        return engine.steady_state(scaled, 0.3)[0].yearly

    np.testing.assert_array_less(both_paths(steady, jax.tree.map(jnp.ones_like, problem)), TOLERANCE)

    def course(point):
        problem, programmes, before = point
        span, keep = solve.Span(2010.0, 9, 0), functools.partial(engine.measure, problem.labels)
        still = engine.untouched(problem.labels[0].requests, programmes, model.types)
        return problem.setting.course(problem.sides, programmes, before, span, True, keep, still)[:2]

    np.testing.assert_array_less(both_paths(course, (problem, programmes, before)), TOLERANCE)
