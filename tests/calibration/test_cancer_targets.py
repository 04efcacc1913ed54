import numpy as np

import hpvjax as hj
from hpvjax.calibration import curves
from hpvjax.calibration.observer import Observer
from hpvjax.calibration.targets import Target


def test_cancer_targets_come_from_the_screened_cohort(model, before, monkeypatch):
    monkeypatch.setattr(curves, "equilibrium", lambda *_, **__: before)  # which other tests have compiled
    pap = hj.screening("netherlands-cytology")
    kinds = (("all", "cancer_incidence"), (16, "cancer_share"), ("all", "stage1_share"))
    rows = [Target("t, row 1", hpv, "female", 40, 44, measure, value=0.1) for hpv, measure in kinds]
    found = Observer(rows, model, curves.History(screening=pap)).predict(model)
    cohort = hj.expected_cohort(model, before, screening=pap)
    cancers, lived, early = (
        float(cohort.total(x, ages=(40, 44))) for x in ("cancers", "life_years", "cancers_figo1")
    )
    by_hpv16 = float(cohort.total("cancers", ages=(40, 44), hpv=16))
    np.testing.assert_allclose(found, [cancers / lived, by_hpv16 / cancers, early / cancers], rtol=1e-3)
