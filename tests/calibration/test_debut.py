import numpy as np
import pytest
from scipy import integrate, stats

import hpvjax as hj
from hpvjax.population.debut import hernes_log_survival
from tests.shown import drawn, lines_of

HERNES = {"imitation": 1.3, "decline": 0.11, "initial": 0.002}
TIMES = np.linspace(0, 40, 4001)


def hernes_survival():
    """From the hazard as the paper states it, by integration."""
    k, h, begun = HERNES.values()
    path = integrate.solve_ivp(
        lambda t, p: -k * np.exp(-h * t) * (1 - p) * p, (0, 40), [1 - begun], t_eval=TIMES, rtol=1e-9
    )
    return path.y[0] / (1 - begun)


def fit(tmp_path, text, encoding="utf-8"):
    (tmp_path / "survey.csv").write_text(text, encoding)
    return hj.fit_debut(tmp_path / "survey.csv")


def test_the_closed_form_solves_the_hazard():
    closed = np.exp(hernes_log_survival(TIMES, *HERNES.values()))
    np.testing.assert_allclose(closed, hernes_survival(), atol=2e-4)


def test_hernes_is_recovered_and_preferred_from_exact_bounded_and_censored_answers(tmp_path):
    rng, rows = np.random.default_rng(0), ["sex,age,debut_age,debut_from,debut_to"]
    debuts = 10 + np.interp(rng.random(8000), 1 - hernes_survival(), TIMES, right=np.inf)
    for i, (debut, age) in enumerate(zip(debuts, rng.uniform(14, 35, 8000).round(1), strict=True)):
        quarter = np.floor(4 * debut) / 4
        answer = ",," if debut > age else f"{debut:.4f},," if i % 3 else f",{quarter},{quarter + 0.25}"
        rows.append(f"{'fm'[i % 2]},{age},{answer}")
    found = fit(tmp_path, "\n".join(rows))
    assert found.to_frame().converged.all()
    assert found.to_frame().groupby("sex").hazard.first().tolist() == ["hernes"] * 2
    rates = found.by_age().query("sex == 'female' and hazard == 'hernes'").rate
    np.testing.assert_allclose(lines_of(drawn(found.plot()))[0], rates)
    assert "hernes" in repr(found)
    italy = hj.load("italy").replace(**found.hernes())
    for name, tolerance in {"imitation": 0.1, "decline": 0.08, "initial": 0.5}.items():
        np.testing.assert_allclose(italy.values[f"debut_{name}"], HERNES[name], rtol=tolerance)


def test_the_likelihood_is_scipys_for_censored_data(tmp_path):
    times = stats.weibull_min(3, scale=8).rvs(300, random_state=0).round(2)
    rows = [
        f"f,19.5,{10 + t}," + "," if t < 6 else "f,19.5,,," if t > 9.5 else "f,19.5,,16.0,19.5" for t in times
    ]
    found = fit(tmp_path, "\n".join(["sex,age,debut_age,debut_from,debut_to", *rows]))
    between = [[6, 9.5]] * ((times >= 6) & (times <= 9.5)).sum()
    data = stats.CensoredData(times[times < 6], right=[9.5] * (times > 9.5).sum(), interval=between)
    for name, family in {"weibull": stats.weibull_min, "gamma": stats.gamma}.items():
        shape, _, scale = family.fit(data, 3, scale=4, floc=0)
        assert found.estimates["female"][name].parameters == pytest.approx(
            {"shape": shape, "scale": scale}, rel=5e-3
        )
    with pytest.raises(hj.InputError, match="no male answers"):
        found.hernes()


def test_in_whole_years_the_piecewise_hazard_is_the_life_table(tmp_path):
    counts = {14: 10, 15: 25, 16: 30, 17: 15, 18: 8, "": 12}
    rows = [f" Women ;25;{age};{n}" for age, n in counts.items()]
    found = fit(tmp_path, "\r\n".join(["Enquête 2020", "Sex;Age;Debut age;Count", *rows]), "utf-16")
    begun = found.by_age().query("hazard == 'piecewise' and age >= 14").begun
    np.testing.assert_allclose(begun, np.cumsum([10, 25, 30, 15, 8]) / 100, rtol=1e-4)
    table = found.to_frame().set_index("hazard")
    shares = np.array(list(counts.values())) / 100
    assert table.log_likelihood["piecewise"] == pytest.approx(100 * shares @ np.log(shares))
    assert (table.likelihood_ratio >= 0).all()
    assert table.p_value["gamma"] == pytest.approx(stats.chi2.sf(table.likelihood_ratio["gamma"], 5 - 2))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("f,17,19,,", "row 2: debut_age is 19, which is after the age at the interview"),
        ("f,,,,", "row 2: has no debut, so it needs the age"),
        ("f,20,,17,15", "row 2: debut_to is 15"),
        ("f,20,16,15,17", "row 2: needs debut_age, or"),
        ("f,20,999,,", "row 2: debut_age is 999"),
        ("x,20,16,,", "row 2: unknown sex"),
        ("f,20,16,,", "fewer than three"),
    ],
)
def test_an_impossible_survey_is_refused_with_its_place(tmp_path, row, message):
    with pytest.raises(hj.InputError, match=f"survey.csv.*{message}"):
        fit(tmp_path, f"sex,age,debut_age,debut_from,debut_to\n{row}")
