"""What a panel and a closure show, in sentences."""

import math

from recdemand.methods.panel.closure import Closure
from recdemand.methods.panel.fitting import PanelFit
from recdemand.report.text import dollars, number


def panel_finding(fit: PanelFit) -> str:
    visits = fit.visits
    cost, rho = (
        f"{number(fit.coef[t])} (standard error {number(fit.se[t], digits=2)})" for t in ("cost", "dissimilarity")
    )
    return (
        f"From {number(visits.sum().sum(), 0)} visits to {visits.shape[1]} sites on {len(visits)} days, the cost "
        f"coefficient is {cost} and the dissimilarity is {rho}."
    )


def closure_findings(closure: Closure) -> list[str]:
    losses = closure.losses["estimate"]
    own = losses["synthetic_control"]
    total = closure.losses.loc[("synthetic_control", "total_loss")]
    bounds = f" (95% interval {dollars(total['lower'], 0)} to {dollars(total['upper'], 0)})" * (closure.draws > 1)
    headline = (
        f"By the synthetic control, the loss from closing {closure.site} on {len(closure.closed)} days is "
        f"{dollars(own['total_loss'], 0)}{bounds}"
    )
    if total["lower"] <= 0 <= total["upper"]:
        headline += ", which cannot be told from no loss."
    elif own["total_loss"] <= 0:
        headline += ": the site did better than its synthetic control."
    else:
        headline += (
            f": {dollars(own['loss_per_closure_day'], 0)} a closure day, or "
            f"{dollars(own['loss_per_lost_trip'])} a lost trip."
        )
    daily = closure.daily.loc["synthetic_control", "estimate"]
    reopened = daily[~daily.index.isin(closure.closed)]
    findings = [headline + f" The event study gives {dollars(losses['event_study', 'total_loss'], 0)}."]
    if len(reopened):
        findings.append(
            f"Of the synthetic control's loss, {dollars(reopened.sum(), 0)} falls on the {len(reopened)} later days "
            f"when the site was open. A model with no lingering effect (Baseline 1) puts the whole loss at "
            f"{dollars(losses['baseline_1', 'total_loss'], 0)}."
        )
    test, sites = closure.synthetic.p_value, len(closure.synthetic.rmse)
    if not math.isnan(test):
        findings.append(
            f"In the placebo test the site ranks {round(test * sites)} of {sites} by its ratio of RMSE after to "
            f"before, a p-value of {number(test, 2)}. With {sites} sites none can be below {number(1 / sites, 2)}."
        )
    return findings
