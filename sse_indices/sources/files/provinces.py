"""Provinces, from their long, English and city forms to the short Chinese name."""

from __future__ import annotations

import re

from sse_indices.sources.files.cells import parse_name

# Vendors give a city where the regulator has an office of its own, and people do for the large ones.
_SPELLINGS = """
上海 shanghai 沪
江苏 jiangsu 南京 nanjing 苏州 suzhou 无锡 wuxi 常州 南通
浙江 zhejiang 宁波 ningbo 杭州 hangzhou 绍兴 温州 嘉兴
安徽 anhui 合肥 hefei 芜湖
北京 beijing
天津 tianjin
重庆 chongqing
河北 hebei
山西 shanxi
内蒙古 内蒙 innermongolia neimenggu neimongol
辽宁 liaoning 大连 dalian
吉林 jilin
黑龙江 heilongjiang
福建 fujian 厦门 xiamen
江西 jiangxi
山东 shandong 青岛 qingdao
河南 henan
湖北 hubei
湖南 hunan
广东 guangdong 深圳 shenzhen 广州 guangzhou
广西 guangxi
海南 hainan
四川 sichuan
贵州 guizhou
云南 yunnan
西藏 tibet xizang
陕西 shaanxi
甘肃 gansu
青海 qinghai
宁夏 ningxia
新疆 xinjiang
香港 hongkong
澳门 macau macao
台湾 taiwan
"""
_PROVINCE_OF = {name: line.split()[0] for line in _SPELLINGS.splitlines() for name in line.split()}
PROVINCES = frozenset(_PROVINCE_OF.values())


def parse_province(text: str) -> str | None:
    """Return the province's short Chinese name. A place that is not known stays as written."""
    name = parse_name(text)
    if name is None:
        return None
    squeezed = re.sub(r"^(中国|china)|[\s,]", "", name.lower())
    return next((province for start, province in _PROVINCE_OF.items() if squeezed.startswith(start)), name)
