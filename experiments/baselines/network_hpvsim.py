"""Time HPVsim, set up as near to the network model as it allows. The benchmark runs this file.

It needs an interpreter with `pip install hpvsim==3.2.1`, takes the setting as JSON on standard input, and
prints the person-years and the seconds of a run.
"""

import json
import sys
import time
from typing import Any

import hpvsim
import numpy as np
import pandas as pd
import starsim as ss


def simulation(setting: dict[str, Any], n: int, years: int) -> Any:
    ages = np.arange(100)
    deaths = pd.concat(
        pd.DataFrame({"Time": 2000, "Sex": sex, "AgeGrpStart": ages, "mx": rates})
        for sex, rates in zip(("Female", "Male"), setting["mortality"], strict=True)
    )
    pyramid = pd.DataFrame({"age": ages, "value": setting["pyramid"]})
    per_contact = dict(zip(("hpv16", "hpv18"), setting["transmission"], strict=True))
    sim = hpvsim.Sim(
        genotypes=[16, 18],
        genotype_pars={
            name: {"beta": x, "rel_beta": 1, "transm2f": 1, "transf2m": 1} for name, x in per_contact.items()
        },
        people=ss.People(n, age_data=pyramid, extra_states=[ss.BoolArr("fine", default=False)]),
        demographics=[ss.Births(birth_rate=ss.peryear(12.2)), ss.Deaths(death_rate=deaths, rate_units=1)],
        nw_pars={
            "debut_f": ss.normal(loc=17.1, scale=2.5),
            "debut_m": ss.normal(loc=17.1, scale=2.5),
            "dur_pship_casual": ss.expon(scale=setting["durations"][0]),
            "dur_pship_marital": ss.expon(scale=setting["durations"][1]),
        },
        start=2000,
        stop=2000 + years,
        dt=setting["step"],
        verbose=0,
    )
    return sim.init()


def main() -> None:
    setting = json.load(sys.stdin)
    simulation(setting, 2000, 2).run()  # compiles its Numba functions
    sim = simulation(setting, setting["n"], setting["years"])
    began = time.process_time()
    sim.run()
    seconds = time.process_time() - began
    alive = np.asarray(sim.results.n_alive)
    infected = float(np.mean(sim.results.hpv16.prevalence))
    print(
        json.dumps(
            {"person_years": float(alive.sum()) * setting["step"], "seconds": seconds, "hpv16": infected}
        )
    )


if __name__ == "__main__":
    main()
