"""The value of a user day lost to the spill (Appendix C)."""

import numpy as np

from recdemand.choice.calibration import Grouped
from recdemand.choice.model import Model, Parameters
from recdemand.papers.bradt.conventions import Corrections
from recdemand.papers.bradt.models import DOLLARS_A_UNIT

FALLS = np.array([np.nan, 0.45224, 0.22151])  # Elsewhere, the Northern Gulf, the Peninsula.
DAYS_A_TRIP = 1.7


def site_groups(corrected: bool) -> np.ndarray:
    """0, 1 or 2 for each of the 83 sites. The package's groups lie one site further east than Figure 5's."""
    edges = np.array([9, 35, 63]) + (0 if corrected else 1)
    return np.searchsorted(edges, np.arange(1, 84), side="right") % 3


def day_values(
    model: Model, parameters: Parameters, multipliers: np.ndarray | None, corrections: Corrections
) -> dict[str, float]:
    """Dollars a lost day by equation C4 and by the package's denominator, and the falls that were modelled.

    The first stage's residual stays in utility, and the cost coefficient alone converts to dollars.
    """
    corrections = tuple(corrections)
    groups = site_groups("site_groups" in corrections)
    exposure = model.choices.exposure(multipliers)
    cases = np.flatnonzero(exposure)
    before = Grouped.of(model.demand(parameters, cases), groups, exposure[cases])
    trips = before.trips()
    base = trips if "spill_target" in corrections else np.bincount(groups, model.choices.visits(multipliers))
    after = before.calibrated((1 - FALLS) * base)[0]
    left = after.trips()
    loss = -before.welfare(after, -parameters.slopes[0]) * DOLLARS_A_UNIT / DAYS_A_TRIP
    return {
        "day_value_published": loss / (trips[1] + trips[2] - left[1] + left[2]),
        "day_value_c4": loss / (trips[1] + trips[2] - left[1] - left[2]),
        "fall_northern_gulf": 1 - left[1] / trips[1],
        "fall_peninsula": 1 - left[2] / trips[2],
    }
