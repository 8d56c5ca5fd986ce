"""The columns that layouts look for, and the headings under which each is known."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from sse_indices.model.tables import EVENT_TYPES, Kind, Table
from sse_indices.sources.files.cells import parse_name, parse_text
from sse_indices.sources.files.codes import parse_code, parse_index_code, parse_industry_code
from sse_indices.sources.files.headers import Measure, squeeze
from sse_indices.sources.files.provinces import parse_province

TextParser = Callable[[str], str | None]

_CODE = "ts_code ts代码 证券代码 股票代码 a股代码 代码 公司代码 stock_code security_code symbol ticker"
_DAY = "trade_date trading_date 交易日期 交易日 日期"
# Best first: of two columns that could serve, the earlier spelling is read. A table may have its own.
_SPELLINGS = {
    "code": f"con_code 成份券代码 成分券代码 成分股代码 成份股代码 {_CODE}",
    "index_code": "指数代码",
    "name": "code_name stock_name 证券简称 股票简称 股票名称 证券名称 公司简称 简称 名称",
    "date": _DAY,
    "holidays.date": "holiday 日期 休市日 休市日期 节假日",
    "start_date": "effective_date 开始日期 起始日期 生效日期 变更日期 变动日期 起始日 生效日 date 日期",
    "end_date": "结束日期 截止日期 终止日期",
    "list_date": "listing_date ipo_date 上市日期 上市日 上市时间",
    "delist_date": "delisting_date out_date 退市日期 退市日 终止上市日期 摘牌日期",
    "province": "省份 所属省份 注册省份 area 所在地域 地域 地区 注册地",
    "industry_code": "中证四级行业分类代码 中证行业代码 行业代码",
    "close": "close_price 收盘价 收盘",
    "prev_close": "pre_close previous_close 前收盘价 前收盘 昨收价 昨收盘 昨收",
    "volume": "成交量 成交股数",
    "amount": "成交额 成交金额",
    "total_shares": "总股本 总股数",
    "a_shares": "a股股本 a股总股本 a股合计",
    "negotiable_shares": "流通a股 已上市流通a股 流通股本 流通股",
    "free_float_shares": "自由流通股本 自由流通股",
    "ex_date": "除权除息日 除权除息日期 除权日 除息日",
    "announce_date": "ann_date announcement_date 公告日期 公告日 预案公告日 披露日期",
    "period_end": "report_period 报告期 报告期末 分红年度",
    "cash": "每股派息 每股现金分红 每股现金红利 每股股利 每股分红 现金分红 现金红利 派息",
    "bonus": "每股送转 每股送转股 送转股 送转",
    "rights": "每股配股 配股比例 配股",
    "rights_price": "配股价 配股价格",
    "revenue": "营业总收入 营业收入",
    "net_profit": "归母净利润 归属于母公司所有者的净利润 归属于母公司股东的净利润 净利润",
    "equity": "归母净资产 归母股东权益 归属于母公司所有者权益合计 归属于母公司股东权益合计 净资产 股东权益",
    "rd_expense": "研发费用 研发支出",
    "profit": "营业利润 利润",
    "action": "操作 决定",
    "replacement": "替换代码 调入代码",
    "exit_price": "剔除价格 调出价格",
    "event_type": "事件类型",
    "ratio": "比例 换股比例",
    "price": "价格",
    "counterparty": "对方代码 吸收方代码",
    "reason": "原因 理由",
    "level": "收盘点位 点位 close 收盘价 收盘",
    "total_return": "全收益 全收益指数",
    "weight": "权重",
}
_MEASURES = {
    name: measure
    for measure, names in {
        Measure.PRICE: "close prev_close rights_price exit_price price",
        Measure.PER_SHARE: "cash bonus rights net gift converted ratio",
        Measure.POINTS: "level total_return",
        Measure.FRACTION: "weight",
    }.items()
    for name in names.split()
}
_ACTIONS = {"exclude": "exclude", "remove": "remove", "replace": "replace", "add": "add"}
_ACTIONS |= {"排除": "exclude", "剔除": "remove", "替换": "replace", "调入": "add", "纳入": "add"}


def _parse_action(text: str) -> str | None:
    action = parse_text(text.lower())
    if action is not None and action not in _ACTIONS:
        raise ValueError("is not exclude, remove, replace or add")
    return action and _ACTIONS[action]


def _parse_event_type(text: str) -> str | None:
    word = parse_text(text.lower())
    kind = word and re.sub(r"[\s-]+", "_", word).replace("reorganization", "reorganisation")
    if kind is not None and kind not in EVENT_TYPES:
        raise ValueError(f"is not one of {', '.join(EVENT_TYPES)}")
    return kind


_PARSERS_BY_KIND: dict[Kind, TextParser] = {
    Kind.CODE: parse_code,
    Kind.INDEX_CODE: parse_index_code,
    Kind.INDUSTRY_CODE: parse_industry_code,
}
_PARSERS_BY_NAME: dict[str, TextParser] = {
    "name": parse_name,
    "province": parse_province,
    "action": _parse_action,
    "event_type": _parse_event_type,
}


@dataclass(frozen=True)
class Field:
    """A column that a layout looks for. Where no unit is stated, ten to the `power` takes it to ours.

    A user's mapping gives a column's whole heading as `headed`, and may say that its unit `is_stated`.
    """

    name: str
    kind: Kind = Kind.TEXT
    spelled: str = ""
    optional: bool = False
    power: int = 0
    headed: str = ""
    is_stated: bool = False

    @cached_property
    def spellings(self) -> tuple[str, ...]:
        return tuple(squeeze(name) for name in (self.spelled or self.name).split())

    @property
    def is_number(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.COUNT)

    @property
    def may_have_no_date(self) -> bool:
        """Whether it dates something that may never happen. A start may truly be given as 1900-01-01."""
        return self.name not in ("date", "start_date", "list_date", "period_end") or (
            self.optional and self.name == "period_end"
        )

    @property
    def measure(self) -> Measure:
        return Measure.SHARES if self.kind is Kind.COUNT else _MEASURES.get(self.name, Measure.MONEY)

    @property
    def text_parser(self) -> TextParser:
        return _PARSERS_BY_KIND.get(self.kind) or _PARSERS_BY_NAME.get(self.name, parse_text)


def usual_headings(name: str, table: str = "") -> str:
    return f"{name} {_SPELLINGS.get(f'{table}.{name}') or _SPELLINGS.get(name, '')}"


def fields_of(table: Table, *names: str) -> tuple[Field, ...]:
    """The table's columns, or the named ones."""
    columns = (column for column in table.columns if not names or column.name in names)
    return tuple(Field(c.name, c.kind, usual_headings(c.name, table.name), c.optional) for c in columns)
