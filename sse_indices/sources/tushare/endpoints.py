"""The vendor's endpoints that we call: their fields, the points they need, and the types of their values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

_TEXT = frozenset({"name", "area", "province", "div_proc", "suspend_type", "l1_name", "l2_name"})
_STRING = pd.StringDtype(na_value=np.nan)
_A_SHARE = r"6\d{5}\.SH"


@dataclass(frozen=True)
class Endpoint:
    name: str
    fields: str
    points: int = 2000

    @property
    def whole_market(self) -> Endpoint:
        """The twin of a financial statement that answers for all stocks at once."""
        return replace(self, name=f"{self.name}_vip", points=5000)

    def frame(self, names: Sequence[str] = (), items: Sequence[Sequence[object]] = ()) -> pd.DataFrame:
        """Rows of a reply, typed and in our order of fields. Raises ValueError on what does not fit."""
        columns = dict(zip(names, zip(*items, strict=True), strict=True)) if items else {}
        wanted = self.fields.split(",")
        if items and (lacking := [field for field in wanted if field not in columns]):
            raise ValueError(f"it lacks {', '.join(lacking)}")
        return pd.DataFrame({field: _typed(field, columns.get(field, ())) for field in wanted})


def _typed(field: str, values: Sequence[object]) -> ExtensionArray | np.ndarray:
    given: list[Any] = [None if value == "" else value for value in values]
    try:
        if field.endswith("_date"):
            days = {day: datetime.strptime(str(day), "%Y%m%d") for day in set(given) - {None}}
            return np.asarray(pa.array(map(days.get, given), pa.timestamp("us")))
        if field.endswith("_code") or field in _TEXT:
            return pd.array(given, dtype=_STRING)
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{field} has a value of the wrong kind") from None


def a_shares(rows: pd.DataFrame) -> pd.DataFrame:
    """Shanghai's A shares and depositary receipts (689), as the readers of files keep them."""
    return rows[rows["ts_code"].str.fullmatch(_A_SHARE)]


TRADE_CAL = Endpoint("trade_cal", "cal_date,is_open")
STOCK_BASIC = Endpoint("stock_basic", "ts_code,name,area,list_date,delist_date")
STOCK_COMPANY = Endpoint("stock_company", "ts_code,province", 120)
NAMECHANGE = Endpoint("namechange", "ts_code,name,start_date,ann_date")
SHENWAN = Endpoint("index_member_all", "ts_code,l1_name,l2_name,l3_code,in_date")
DAILY = Endpoint("daily", "ts_code,trade_date,close,pre_close,vol,amount", 120)
DAILY_BASIC = Endpoint("daily_basic", "ts_code,trade_date,total_share,float_share,free_share")
SUSPEND_D = Endpoint("suspend_d", "ts_code,suspend_type")
DIVIDEND = Endpoint(
    "dividend", "ts_code,end_date,ann_date,div_proc,stk_div,stk_bo_rate,stk_co_rate,cash_div_tax,ex_date"
)
_STATEMENT = "ts_code,end_date,ann_date,f_ann_date,report_type,update_flag"
INCOME = Endpoint("income", f"{_STATEMENT},total_revenue,revenue,n_income_attr_p,rd_exp")
BALANCE_SHEET = Endpoint("balancesheet", f"{_STATEMENT},total_hldr_eqy_exc_min_int")
INDEX_DAILY = Endpoint("index_daily", "ts_code,trade_date,close")
INDEX_WEIGHT = Endpoint("index_weight", "index_code,con_code,trade_date,weight")
