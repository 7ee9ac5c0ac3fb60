"""What a reader of a forecast should be told."""

from tailwatch.forecast.fitting import FittedModel
from tailwatch.forecast.pipeline import Forecast
from tailwatch.wording import some

# Below one move in 100,000, the bound lies far beyond any confidence level in use.
BOUND_WORTH_TELLING = 1e-5
MAX_NAMED = 6


def caveats_of(forecast: Forecast) -> list[str]:
    caveats = [*forecast.plan.holdings.notes, *caveats_of_model(forecast.fitted)]
    if forecast.bounded_share >= BOUND_WORTH_TELLING:
        caveats.append(f"{forecast.bounded_share:.3%} of simulated daily moves were cut off at move_bound.")
    return caveats


def caveats_of_model(fitted: FittedModel) -> list[str]:
    sample = fitted.sample
    windows = {window.factor.label: window for window in sample.windows}
    fits = dict(zip(windows, fitted.marginals, strict=False))
    caveats = [f"{name}: {fit.status}. {fit.note}" for name, fit in fits.items() if fit.status != "ok"]
    if at_bound := [name for name, fit in fits.items() if fit.at_bound]:
        caveats.append(
            f"{some(at_bound, MAX_NAMED)}: not stationary. Persistence is held just below 1, so there is no "
            "long-run variance and long horizons are less certain."
        )
    if shut := [
        f"{name} ({w.dates[-1]})" for name, w in windows.items() if w.dates[-1].item() != sample.as_of
    ]:
        caveats.append(f"No price on this day, so the last close stands for {some(shut, MAX_NAMED)}.")
    if isinstance(full := sample.recipe.model.window, int):
        young = [f"{name} ({len(w.returns)})" for name, w in windows.items() if len(w.returns) < full]
        if young:
            caveats.append(f"Fewer returns than the window of {full}: {some(young, MAX_NAMED)}.")
    if fitted.copula and fitted.copula.note:
        caveats.append(f"Copula: {fitted.copula.note}.")
    return caveats
