"""Shenwan classes, which the vendor has, standing in for CSI industries, which it has not."""

from __future__ import annotations

import pandas as pd

from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import SHENWAN, a_shares
from sse_indices.sources.tushare.mirror import Mirror

# Before any row of a user's, so that theirs wins from its own first day.
FALLBACK_DATE = pd.Timestamp("1900-01-01")
# CSI industry group: the Shenwan classes nearest to it. Names from before 2021 are included.
_FIRST_LEVEL = {
    "1010": "煤炭 石油石化 采掘",
    "1510": "基础化工 化工",
    "1520": "有色金属",
    "1530": "钢铁",
    "1540": "建筑材料",
    "2010": "国防军工",
    "2020": "建筑装饰",
    "2030": "电力设备 电气设备",
    "2040": "机械设备",
    "2050": "环保",
    "2060": "综合",
    "2070": "交通运输",
    "2510": "汽车",
    "2520": "家用电器 轻工制造",
    "2530": "纺织服饰 纺织服装",
    "2540": "社会服务 休闲服务",
    "2550": "商贸零售 商业贸易",
    "3010": "食品饮料",
    "3020": "农林牧渔",
    "3030": "美容护理",
    "3520": "医药生物",
    "4010": "银行",
    "4030": "非银金融",
    "4510": "计算机",
    "4520": "电子",
    "5020": "通信",
    "5030": "传媒",
    "5510": "公用事业",
    "6010": "房地产",
}
_SECOND_LEVEL = {
    "1550": "造纸 包装印刷",
    "3510": "医疗器械 医疗服务 医药商业",
    "4020": "多元金融",
    "4040": "保险",
    "4530": "半导体",
    "5010": "通信服务",
}


def download_classes(client: Client, mirror: Mirror, codes: pd.Series) -> None:
    """A stock keeps the class it was first seen in, since a change to its one row would rewrite the past."""
    held = mirror.rows(SHENWAN)
    lacking = codes[~codes.isin(held["ts_code"])]
    if lacking.empty:
        return
    # Delisted stocks are found only among the former members, which one reading is enough for.
    kinds = ["Y"] if mirror.has(SHENWAN.name) else ["N", "Y"]
    rows = pd.concat([a_shares(client.query(SHENWAN, is_new=kind)).sort_values("in_date") for kind in kinds])
    rows = rows[rows["ts_code"].isin(lacking)].drop_duplicates("ts_code", keep="last")
    mirror.replace(SHENWAN, ["ts_code"], [rows])


def to_industries(classes: pd.DataFrame) -> pd.DataFrame:
    """The CSI group's four digits, then four of the Shenwan third level, which serves as the sub-industry."""
    first, second = (
        {name: group for group, names in level.items() for name in names.split()}
        for level in (_FIRST_LEVEL, _SECOND_LEVEL)
    )
    group = classes["l2_name"].str.rstrip("Ⅱ").map(second).fillna(classes["l1_name"].map(first)).astype("str")
    detail = classes["l3_code"].str.extract(r"^\d\d(\d{4})", expand=False).fillna("0000")
    rows = {"code": classes["ts_code"], "start_date": FALLBACK_DATE, "industry_code": group + detail}
    return pd.DataFrame(rows).dropna()
