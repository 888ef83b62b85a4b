"""Port Pirie's annual maximum sea levels: the posterior beside maximum likelihood."""

import evtbayes as eb

sea_level = eb.datasets.portpirie().set_index("year")["sea_level"].rename("Sea level")
sea_level.attrs["units"] = "m"
fit = eb.BlockMaxima(sea_level).fit(random_seed=1)

print(fit, end="\n\n")
print(fit.compare_mle([10, 100, 1000]).to_string(float_format="{:.3f}".format, na_rep=""))
fit.report("demo-report.html", title="Extreme sea levels at Port Pirie")
print("\nWrote demo-report.html")
