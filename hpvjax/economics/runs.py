"""The runs of the transmission model that an analysis needs, each made once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..prevention.vaccination import Vaccination
from ..transmission.results import Result
from ..transmission.solve import equilibrium, project
from ..transmission.system import CompartmentalModel
from .arrays import backend
from .falls import Infections
from .inputs import SCREENING_AGES, TYPES
from .strategy import fingerprint
from .timeline import Horizon


class Runs:
    """Steady states, or projections over a horizon, of one model or a batch of draws."""

    def __init__(self, models: CompartmentalModel, horizon: Horizon | None, step: float | None) -> None:
        self.models, self.horizon, self.step = models, horizon, step
        self.converged: Any = True
        self._kept: dict[Any, tuple[Infections, Sequence[Vaccination]]] = {}

    def get(self, programmes: Sequence[Vaccination], herd_effect: bool = True) -> Infections:
        """Infections under these programmes, with a leading axis of draws."""
        herd_effect = herd_effect or not programmes
        if (fingerprint(tuple(programmes)), herd_effect) not in self._kept:
            self.keep(programmes, herd_effect, self._solve(programmes, herd_effect))
        return self._kept[fingerprint(tuple(programmes)), herd_effect][0]

    def keep(self, programmes: Sequence[Vaccination], herd_effect: bool, result: Result) -> None:
        """Take what is needed from a result for these models. Types that they lack stay at zero."""
        xp = backend(result.incidence)
        place = np.array([result.types.index(hpv) if hpv in result.types else 0 for hpv in TYPES])
        present = np.isin(TYPES, result.types)[None, None, :, None, None]
        draws = (*self.models.batch_shape, 1)[0]
        incidence, prevalence = (
            xp.where(present, xp.asarray(x).reshape(draws, -1, *x.shape[-3:])[:, :, place], 0)
            for x in (result.incidence, result.prevalence)
        )
        infections = Infections(incidence, prevalence[:, :, :, 0][..., SCREENING_AGES])
        # The programmes are kept so that no other traced value can take the identity of one of theirs.
        self._kept[fingerprint(tuple(programmes)), herd_effect] = infections, programmes
        self.converged &= backend(result.converged).asarray(result.converged).all()

    def _solve(self, programmes: Sequence[Vaccination], herd_effect: bool) -> Result:
        options: dict[str, Any] = {"step": self.step, "herd_effect": herd_effect}
        if self.horizon is None:
            return equilibrium(self.models, programmes, **options)
        lead, first = self.horizon.lead, self.horizon.first_year
        years, start = lead + self.horizon.years, first - lead
        return project(self.models, programmes, years, from_year=start, **options)
