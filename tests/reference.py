"""Results of other software: MLEs from ismev 1.43, and posteriors from 400,000 draws of revdbayes 1.5.5.

Posterior rows are the 2.5%, 50% and 97.5% points under the flat prior.
"""

import numpy as np

import evtbayes as eb

PORT_PIRIE = eb.datasets.portpirie()["sea_level"]
VENICE = eb.datasets.venice().set_index("year")
RAIN = eb.datasets.rain()["rain"]
DANISH = eb.datasets.danish()["loss"]


def build(name, shared_csv, **options):
    if name == "glass_negated_gev":
        return eb.BlockMaxima(-shared_csv("glass")["strength"], **options)
    if name.startswith("venice_top"):
        return eb.TopK(VENICE, k=int(name.removeprefix("venice_top")), **options)
    if name.startswith("portpirie"):
        return eb.BlockMaxima(PORT_PIRIE, name.split("_")[1], **options)
    return eb.Peaks(RAIN, 30, 365, **options) if name == "rain_gpd" else eb.Peaks(DANISH, 10, 197, **options)


def box_cox(t, xi):
    return np.expm1(xi * t) / xi if xi else t


MLES = {
    "portpirie_gev": {
        "mu": 3.87475,
        "sigma": 0.1980439,
        "xi": -0.05010954,
        "se": [0.02793216, 0.02024909, 0.09825313],
        "loglik": 4.339058,
        "level_100": 4.688404,
        "level_100_profile_95": [4.493094, 5.258296],
    },
    "portpirie_gumbel": {
        "mu": 3.869444,
        "sigma": 0.1948894,
        "se": [0.02549391, 0.0188525],
        "loglik": 4.217682,
    },
    "venice_top1": {
        "mu": 111.0979,
        "sigma": 17.17599,
        "xi": -0.07672269,
        "se": [2.628059, 1.803537, 0.07352972],
        "loglik": -222.7145,
        "level_100": 177.6722,
    },
    "venice_top5": {
        "mu": 118.569,
        "sigma": 13.66038,
        "xi": -0.08792046,
        "se": [1.566485, 0.7757243, 0.03295878],
        "loglik": -731.9667,
        "level_100": 170.2542,
    },
    "venice_top10": {
        "mu": 120.5449,
        "sigma": 12.78355,
        "xi": -0.112951,
        "se": [1.362107, 0.5492808, 0.01986462],
        "loglik": -1139.09,
        "level_100": 166.4087,
    },
    "glass_negated_gev": {
        "mu": -1.641626,
        "sigma": 0.2728636,
        "xi": -0.0843467,
        "se": [0.03752544, 0.0255264, 0.06994804],
        "loglik": -14.28529,
        "level_100": -0.6012664,
    },
    "rain_gpd": {
        "sigma": 7.44027,
        "xi": 0.184499,
        "se": [0.9585245, 0.1012024],
        "loglik": -485.0937,
        "level_100": 106.328,
    },
    "danish_gpd": {
        "sigma": 6.975469,
        "xi": 0.4969858,
        "se": [1.113479, 0.1362828],
        "loglik": -374.893,
        "level_100": 428.693,
    },
}

POSTERIORS = {
    "portpirie_gev": {
        "mu": [3.817979, 3.872768, 3.930359],
        "sigma": [0.1668352, 0.2029002, 0.2512638],
        "xi": [-0.2054151, -0.03697164, 0.1851221],
        "level_100": [4.513696, 4.725567, 5.348082],
        "predictive_100": 4.792351,
        "design_50y_risk_10pct": 5.154455,
    },
    "venice_top1": {
        "mu": [105.5828, 110.9137, 116.3625],
        "sigma": [14.52809, 17.73952, 22.23718],
        "xi": [-0.1853046, -0.06209459, 0.1143117],
        "level_100": [165.4796, 181.6775, 224.1103],
        "predictive_100": 186.5713,
        "design_50y_risk_10pct": 212.2099,
    },
    "venice_top5": {
        "mu": [115.7858, 118.7705, 122.0876],
        "sigma": [12.52384, 13.87252, 15.7835],
        "xi": [-0.1361946, -0.08169222, -0.005442238],
        "level_100": [162.1895, 171.8511, 189.9672],
        "predictive_100": 173.9191,
        "design_50y_risk_10pct": 189.6544,
    },
    "venice_top10": {
        "mu": [118.1532, 120.751, 123.6263],
        "sigma": [11.9929, 12.92974, 14.28],
        "xi": [-0.1418948, -0.108834, -0.06252836],
        "level_100": [160.8394, 167.4916, 178.565],
        "predictive_100": 168.6572,
        "design_50y_risk_10pct": 180.7184,
    },
    "glass_negated_gev": {
        "mu": [-1.718363, -1.642487, -1.565364],
        "sigma": [0.2355432, 0.281298, 0.344437],
        "xi": [-0.2113265, -0.08029635, 0.06869782],
        "level_100": [-0.8000576, -0.5689821, -0.04587555],
        "predictive_100": -0.5105438,
        "design_50y_risk_10pct": -0.1561595,
    },
    "rain_gpd": {
        "sigma": [5.665161, 7.348595, 9.409568],
        "xi": [0.03058072, 0.2072125, 0.4442733],
        "level_100": [82.69616, 111.3136, 201.4329],
        "predictive_100": 120.5995,
    },
    "danish_gpd": {
        "sigma": [4.937295, 6.865503, 9.340752],
        "xi": [0.297821, 0.530595, 0.866962],
        "level_100": [188.4747, 499.3099, 2706.473],
        "predictive_100": 705.5643,
    },
}
