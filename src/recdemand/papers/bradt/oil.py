"""Structural shocks to the world market for crude oil (Bradt's Appendix B)."""

import pandas as pd

from recdemand.methods.svar import structural_var

FIRST, LAST, LAGS, PRICES_OF = "1985-01", "2023-10", 24, "2011-01"


def oil_shocks(production: pd.Series, activity: pd.Series, price: pd.Series, cpi: pd.Series) -> pd.DataFrame:
    """The three shocks by month, from monthly series; the corrected ones carry the suffix _corrected.

    The published package fits no constant, and multiplies the residuals by L where equation B2 needs L^-1.
    """
    series = pd.DataFrame(
        {
            "supply_shock": 100 * production.pct_change(),
            "aggregate_shock": activity,
            "demand_shock": price * cpi[PRICES_OF] / cpi,
        }
    )[FIRST:LAST]
    published = structural_var(series, LAGS, constant=False)
    corrected = structural_var(series, LAGS).shocks
    return published.transformed(published.unit_impact).join(corrected.add_suffix("_corrected"))
