"""How often levels were passed, and what they cost, with errors that allow for shared years and stations."""

import numpy as np


def clustered_mean(scores: np.ndarray) -> tuple[float, float]:
    """The mean of a table of years by stations with gaps, and its standard error.

    The variance adds those from clustering by year and by station, less the part that both count (Cameron,
    Gelbach and Miller 2011). It is kept above each of the two, since that difference can be negative.
    """
    present = ~np.isnan(scores)
    if not present.any():
        return np.nan, np.nan
    mean = scores[present].mean()
    residuals = np.where(present, scores - mean, 0)

    def variance(sums: np.ndarray) -> float:
        return sums @ sums * sums.size / (sums.size - 1) if sums.size > 1 else np.nan

    by_year, by_station = (variance(residuals.sum(axis)[present.any(axis)]) for axis in (1, 0))
    both = by_year + by_station - variance(residuals[present])
    return mean, np.sqrt(np.max([both, by_year, by_station])) / present.sum()


def pinball(excess: np.ndarray, period: float) -> np.ndarray:
    """The loss whose mean is least at the true level. `excess` is how far a value passed the level."""
    return excess * np.where(excess > 0, 1 - 1 / period, -1 / period)


def summarise(excess: np.ndarray, of_first: np.ndarray, period: float) -> dict[str, float]:
    """One row of the table, from a method's excesses and the first method's, as years by stations."""
    is_scored = ~np.isnan(excess)
    ratio, ratio_se = clustered_mean(np.where(is_scored, period * (excess > 0), np.nan))
    losses, first_losses = pinball(excess, period), pinball(of_first, period)
    loss, loss_se = clustered_mean(losses)
    # The change is a ratio of two means over the same values, so its error is by the delta method.
    gaps = losses - first_losses
    first_loss = clustered_mean(np.where(np.isnan(gaps), np.nan, first_losses))[0]
    change = clustered_mean(gaps)[0] / first_loss
    return {
        "ratio": ratio,
        # No pass at all has no scatter, and is still uncertain by one pass.
        "ratio_se": np.maximum(ratio_se, period / max(is_scored.sum(), 1)),
        "loss": loss,
        "loss_se": loss_se,
        "loss_change": change,
        "loss_change_se": clustered_mean(gaps - change * first_losses)[1] / first_loss,
        "stations": is_scored.any(axis=0).sum(),
        "values": is_scored.sum(),
    }
