import equinox as eqx
import numpy as np

import hpvjax as hj


def test_the_steady_state_has_right_gradients_in_every_parameter_on_both_sides_of_elimination(
    model, checked_gradient
):
    programme = hj.Vaccination(hj.Vaccine({16: 0.9, 18: 0.9}), age=17.0, girls=0.5, boys=0.2)
    ratio = np.ones(14)
    ratio[-3:] = np.array([0.0, 0.99, 1.01]) / hj.reproduction_number(model)[-3:]
    model = model.replace(transmission_probability=ratio * model.parameters()["transmission_probability"])

    def loss(point):
        result = hj.equilibrium(*point)
        return result.prevalence.mean() + result.incidence[..., 20:30].mean()

    gradient = checked_gradient(loss, (model, programme))
    assert gradient[0].values["class_mixing"] != 0  # at 1, where the solver takes a short cut
    assert (gradient[0].values["transmission_probability"][-3:] > 0).tolist() == [False, False, True]


def test_a_projection_has_right_gradients_in_the_programme(model, checked_gradient, first_type):
    model = first_type(model)

    def loss(x):
        vaccine = hj.Vaccine({16: x["efficacy"]}, hj.Waning(x["waning"], x["from_age"]))
        campaign = hj.CatchUp((18.0, x["oldest"]), girls=x["catch_up"], duration=2.0)
        programme = hj.Vaccination(vaccine, x["age"], x["girls"], 0.3, x["start"], catch_up=campaign)
        changed = eqx.tree_at(lambda m: m.values["immunity_waning"], model, x["immunity"])
        return (
            hj.project(changed, programme, years=25, from_year=2005, measures=["incidence"])
            .incidence[:, 0]
            .mean()
        )

    point = {"girls": 0.6, "efficacy": 0.9, "waning": 0.1, "catch_up": 0.4}
    point["immunity"] = model.values["immunity_waning"]
    for start, age in ((2010.0, 16.0), (2011.37, 15.21)):
        timing = {"start": start, "age": age, "from_age": age + 5, "oldest": age + 9}
        assert checked_gradient(loss, point | timing)["start"] > 0
