"""Daily rainfall, from a gauge's export to a report. Writes three files in the current folder."""

import pandas as pd

import evtbayes as eb

# A stand-in for the export. The bundled series starts in 1914 but has no dates, so these are nominal.
rain = eb.datasets.rain()["rain"]
export = pd.DataFrame({"Datum": pd.date_range("1914-01-01", periods=len(rain)), "Regen": rain})
export.to_csv("gauge.csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)

daily = eb.records.pick(eb.records.read("gauge.csv"))
daily.attrs["units"] = "mm"

maxima = eb.BlockMaxima(eb.records.block_maxima(daily)).fit(random_seed=1)
peaks = eb.Peaks(daily, 30, run="2D").fit(random_seed=1)
levels = pd.concat(
    {"maxima": maxima.return_level(100).to_dataframe(), "peaks": peaks.return_level(100).to_dataframe()}
)
print(levels.round(1))

peaks.report("rainfall.html", title="Daily rainfall in south-west England")
peaks.save("rainfall.nc")
print("\nWrote rainfall.html and rainfall.nc")
