"""Closed forms and classical estimators, to set beside a Bayesian fit. None of them needs PyMC."""

from evtbayes.classical.choice import ShapeChoice, Significance, choose_shape, spacings_test
from evtbayes.classical.clusters import ExtremalIndex, extremal_index
from evtbayes.classical.conversions import (
    ShapeScale,
    from_frechet,
    from_scipy,
    from_weibull,
    to_frechet,
    to_scipy,
    to_weibull,
)
from evtbayes.classical.em import EMFit, truncated_em
from evtbayes.classical.excess import TailMean, cte, mean_excess
from evtbayes.classical.expected import ExpectedMoments, expected_moments
from evtbayes.classical.gpd import GPDFit, SmithBias, gpd_covariance, gpd_mle, smith_bias
from evtbayes.classical.intervals import Estimate, Interval
from evtbayes.classical.largest import Weissman, weissman
from evtbayes.classical.moments import Moments, gev_moments, gpd_mean_excess, gpd_moments
from evtbayes.classical.outliers import LowOutliers, multiple_grubbs_beck
from evtbayes.classical.pairs import OrderStatisticPair, PairSum, order_statistic_pair
from evtbayes.classical.parents import Norming, OrderStatistic, norming_constants, order_statistic
from evtbayes.classical.pivot import weissman_u
from evtbayes.classical.pwm import Parameters, gev_pwm, gpd_pwm, gumbel_pwm
from evtbayes.classical.quantiles import QuantileInterval, quantile_interval
from evtbayes.classical.ranks import ExactRanks, exact_ranks, min_sample_size
from evtbayes.classical.regions import IndexFlood, index_flood
from evtbayes.classical.shape import TopKTail, hill, moment, pickands, smith, top_k_mle
from evtbayes.classical.tail import Tail

__all__ = [
    "EMFit",
    "Estimate",
    "ExactRanks",
    "ExpectedMoments",
    "ExtremalIndex",
    "GPDFit",
    "IndexFlood",
    "Interval",
    "LowOutliers",
    "Moments",
    "Norming",
    "OrderStatistic",
    "OrderStatisticPair",
    "PairSum",
    "Parameters",
    "QuantileInterval",
    "ShapeChoice",
    "ShapeScale",
    "Significance",
    "SmithBias",
    "Tail",
    "TailMean",
    "TopKTail",
    "Weissman",
    "choose_shape",
    "cte",
    "exact_ranks",
    "expected_moments",
    "extremal_index",
    "from_frechet",
    "from_scipy",
    "from_weibull",
    "gev_moments",
    "gev_pwm",
    "gpd_covariance",
    "gpd_mean_excess",
    "gpd_mle",
    "gpd_moments",
    "gpd_pwm",
    "gumbel_pwm",
    "hill",
    "index_flood",
    "mean_excess",
    "min_sample_size",
    "moment",
    "multiple_grubbs_beck",
    "norming_constants",
    "order_statistic",
    "order_statistic_pair",
    "pickands",
    "quantile_interval",
    "smith",
    "smith_bias",
    "spacings_test",
    "to_frechet",
    "to_scipy",
    "to_weibull",
    "top_k_mle",
    "truncated_em",
    "weissman",
    "weissman_u",
]
