"""Danish fire losses, in millions of kroner: from the choice of threshold to the price of a layer."""

import evtbayes as eb

losses = eb.datasets.danish()["loss"]
YEARS = 11

automatic = eb.records.select_threshold(losses).threshold
print(f"The automatic method chooses {automatic:.2f}; McNeil (1997) used 10 and 20.")
print("Yearly premium of 150 in excess of 50, which should not hang on that choice:")
for threshold in (automatic, 5, 10, 20):
    fit = eb.Peaks(losses, threshold, years=YEARS).fit(random_seed=1)
    layer = fit.layer_premium(150, 50, per="year").squeeze()
    print(
        f"  over {threshold:5.2f}: {layer['predictive']:5.1f} "
        f"(95%: {layer['lower']:.1f} to {layer['upper']:.1f}; MLE {layer['mle']:.1f})"
    )

fit = eb.Peaks(losses, 10, years=YEARS).fit(random_seed=1)
premium = fit.layer_premium(150, 50, per="year")
print("\nExpected shortfall of one claim:", fit.expected_shortfall([0.99, 0.999]).to_dataframe(), sep="\n")
print("\nECOMOR on the three largest claims of a year:", fit.ecomor(3).to_dataframe(), sep="\n")
