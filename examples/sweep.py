"""Try variants of Quality 30 on a market that is loaded once, and plot them.

    python examples/sweep.py MARKET_FOLDER sweep.png

It needs matplotlib, which comes with the extra `research`. The same lines work in a notebook.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from quality_30 import QUALITY_30

import sse_indices
from sse_indices.steps import vary

folder, picture = sys.argv[1:]
market = sse_indices.load_market(folder)


def total_return(index):
    return market.calculate(index, rules="practice").levels(index.code).set_index("date")["total_return"]


curves = {
    f"{count} members": total_return(vary(QUALITY_30, count=count, per_sector=None)) for count in (15, 30, 60)
}
curves["SSE 180"] = total_return(QUALITY_30.parents[0])

growth = pd.DataFrame(curves).dropna()
growth /= growth.iloc[0]
print(growth.iloc[-1].round(3).to_string())
axes = growth.plot(title="Quality 30 by number of members", xlabel="", ylabel="Total return, start = 1", lw=1)
axes.grid(alpha=0.3)
plt.savefig(picture, dpi=110, bbox_inches="tight")
