"""Venice's five highest sea levels a year, on a rising sea: the 100-year level for a given year."""

import evtbayes as eb

highest = eb.datasets.venice().set_index("year")
steady = eb.TopK(highest, k=5).fit(random_seed=1)
rising = eb.TopK(highest, k=5, mu="1 + year").fit(random_seed=1)

ranking = eb.compare({"steady": steady, "rising": rising})
print(ranking, end="\n\n")

table = rising.compare_mle([100], at={"year": [1981, 2030]})
print(table.to_string(float_format="{:.3f}".format, na_rep=""), end="\n\n")

# The record ends in 1981: this assumes that its straight line goes on.
wall = rising.design_level(50, 0.1, at={"year": range(2030, 2080)}).item()
print(f"A wall of {wall:.0f} cm has a 10% chance of being topped from 2030 to 2079.")
