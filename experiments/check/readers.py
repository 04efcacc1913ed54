"""Read other people's tables as they saved them, and check what comes out against what is known of them.

python -m experiments.check.readers --reference DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import hpvjax as hj
from hpvjax.calibration.curves import History
from hpvjax.calibration.observer import Observer
from hpvjax.economics.inputs import CANCERS, SITES
from hpvjax.population.curves import survival

SEXES = {"female": "Women", "male": "Men"}


def hpvsim(folder: Path) -> None:
    pyramid = folder / "south_africa_age_pyramid.csv"  # another country's, but in the layout to be read
    cases = hj.read_targets(folder / "nigeria_cancer_cases.csv", population=pyramid)
    frame, people = cases.to_frame(), pd.read_csv(pyramid).query("year == 2020")
    assert frame.cases.sum() == pd.read_csv(folder / "nigeria_cancer_cases.csv").value.sum()
    assert frame.person_years.sum() == people.females.sum()
    assert (cases.rows[0].ages, cases.rows[-1].ages) == ("0-14", "85+")
    shares, lesions = (hj.read_targets(folder / f"india_{x}.csv") for x in ("cancer_types", "hpv_prevalence"))
    assert np.isclose(shares.to_frame().value.sum(), 1)
    assert (lesions.rows[0].ages, lesions.rows[0].lower, lesions.rows[0].upper) == ("15-23", 0.1, 0.19)
    rows = cases.rows + shares.rows + lesions.rows
    Observer(rows, hj.load("netherlands"), History(screening=hj.screening("none")))


def registry(folder: Path) -> None:
    """The economic inputs and the life table of the presets were taken from these tables, and rounded."""

    def table(kind: str, label: str) -> Path:
        site, _, sex = label.partition("_")
        return folder / f"{kind}_{site.capitalize()}{f'_{SEXES[sex]}' if sex else ''}.txt"

    people = {sex: folder / f"Pop{word}_Agegrp.txt" for sex, word in SEXES.items()}
    survivals = {site: table("Surv", site) for site in SITES}
    tables = {
        "population": (people, 0.5),
        "cancer_cases": ({cancer: table("Inc", cancer) for cancer in CANCERS}, 1e-9),
        "cancer_survival": (survivals, 1e-9),
        "cancer_patients": (survivals, 0),
        "birth_rate": (folder / "BirthsPer1000_AgeWomen2020.txt", 5e-5),
    }
    read = hj.economic_inputs(calendar_years=(2015, 2019), **{name: x for name, (x, _) in tables.items()})
    for name, (_, rounding) in tables.items():
        np.testing.assert_allclose(
            read.values[name], hj.economic_inputs().values[name], 0, rounding, err_msg=name
        )

    lives = {sex: folder / f"TablePop_{word}2020.txt" for sex, word in SEXES.items()}
    ours, preset = (
        survival(hj.load("netherlands", **x).curve("mortality")) for x in ({"mortality": lives}, {})
    )
    np.testing.assert_allclose(ours[:, 5::5], preset[:, 5::5], rtol=1e-3)
    options = {
        "population": people["female"],
        "hpv": "all",
        "measure": "cancers",
        "calendar_years": (2015, 2019),
    }
    counts = hj.read_targets(table("Inc", "cervix"), **options).to_frame().query("age_from == 30")
    assert (counts.cases.mean(), round(counts.person_years.mean())) == (109.6, 515694)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, required=True)
    reference = parser.parse_args().reference
    hpvsim(reference / "hpvsim-layouts")
    registry(reference / "dutch-registry")
    print("Every table in hpvsim-layouts and dutch-registry was read, and agrees with what is known of it.")


if __name__ == "__main__":
    main()
