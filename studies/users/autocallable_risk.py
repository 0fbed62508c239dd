"""The note's price, each asset's delta and vega, and the 99% quantile of its loss."""

from autocallable import note

import qmcstudy as qs

problem = {"function": note, "input": "prices", "dates": [0.5, 1, 1.5, 2, 3], "interest_rate": 0.03}
problem |= {"fixings": [100, 50, 80], "spot": [97, 51, 80], "volatility": [0.25, 0.35, 0.2]}
problem |= {"correlation": [[1, 0.6, 0.4], [0.6, 1, 0.5], [0.4, 0.5, 1]]}
steps = {"spot": [1, 0.5, 0.8], "volatility": 0.01}
risk = {"var": {"kind": "quantile", "level": 0.99, "of": "loss"}}
study = qs.Study(problem, {"n": 2**14}, 16, derivatives=steps, statistics=risk)
summary = qs.summarise(qs.run(study)).squeeze(drop=True).to_dataframe()
print(summary[["estimate", "ci_low", "ci_high"]].filter(regex="value|var", axis=0).round(3))
