"""The thirty members of SSE 180 that earn the most on their equity. Name it under index_files in settings.toml."""

from datetime import date

from sse_indices.steps import SSE_180, Above, Index, MembersOf, ReserveList, Rules, Top, Weighted
from sse_indices.steps import figures as f

QUALITY_30 = Index(
    code="QUALITY30",
    name="Quality 30",
    base_date=date(2016, 12, 30),
    base_value=1000,
    rules=Rules(
        universe=[MembersOf(SSE_180)],
        screens=[Above(f.net_profit, 0)],
        selection=Top(30, by=f.roe, per_sector=8, buffer=(24, 36)),
        weighting=Weighted(by=f.index_cap, cap=0.10),
        reserves=ReserveList(),
    ),
)
