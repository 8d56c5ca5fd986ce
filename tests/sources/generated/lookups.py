"""Point-in-time look-ups, written apart from the library's so that these tests stand on their own."""

import pandas as pd


def in_force(rows, table, on="date"):
    """`rows` with the columns of the row of `table` that holds on each one's day."""
    return pd.merge_asof(
        rows.sort_values(on), table.sort_values("start_date"), left_on=on, right_on="start_date", by="code"
    )


def on_day(table, day):
    return table[table["start_date"] <= day].drop_duplicates("code", keep="last").set_index("code")


def fiscal_years(tables, day):
    """Net profit and total dividend as public on `day`, each as stocks x fiscal years."""
    reports = tables["financials"].query("period_end.dt.month == 12")
    public = reports["announce_date"].fillna(reports["period_end"] + pd.Timedelta(days=120))
    reports = reports[public <= day].assign(year=lambda rows: rows["period_end"].dt.year)
    profit = reports.pivot_table("net_profit", "code", "year", aggfunc="last")
    paid = tables["actions"].query("cash > 0")
    paid = paid[paid["announce_date"].fillna(paid["ex_date"]) <= day]
    eve = (paid["ex_date"] - pd.Timedelta(days=1)).fillna(day).clip(upper=day)
    paid = in_force(paid.assign(date=eve), tables["shares"])
    paid["year"] = paid["period_end"].dt.year.fillna(paid["ex_date"].dt.year - 1).astype(int)
    paid["total"] = paid["cash"] * paid["total_shares"]
    return profit, paid.pivot_table("total", "code", "year", aggfunc="sum").reindex_like(profit).fillna(0)
