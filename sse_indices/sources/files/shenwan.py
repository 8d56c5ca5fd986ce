"""Shenwan's industry classes, which several vendors have in place of CSI's."""

from __future__ import annotations

# A CSI industry group, and the classes of the first or second level that are nearest to it: by their digits,
# and by their names, those from before 2021 included.
_NEAREST = """
1010 21 74 75 煤炭 石油石化 采掘; 1510 22 基础化工 化工; 1520 24 有色金属; 1530 23 钢铁; 1540 61 建筑材料
1550 3601 3602 造纸 包装印刷; 2010 65 国防军工; 2020 62 建筑装饰; 2030 63 电力设备 电气设备; 2040 64 机械设备
2050 76 环保; 2060 51 综合; 2070 42 交通运输; 2510 28 汽车; 2520 33 36 家用电器 轻工制造
2530 35 纺织服饰 纺织服装; 2540 46 社会服务 休闲服务; 2550 45 商贸零售 商业贸易; 3010 34 食品饮料
3020 11 农林牧渔; 3030 77 美容护理; 3510 3704 3705 3706 医疗器械 医疗服务 医药商业; 3520 37 医药生物
4010 48 银行; 4020 4903 多元金融; 4030 49 非银金融; 4040 4902 保险; 4510 71 计算机; 4520 27 电子
4530 2701 半导体; 5010 7301 通信服务; 5020 73 通信; 5030 72 传媒; 5510 41 公用事业; 6010 43 房地产
"""
_GROUPS = (entry.split() for entry in _NEAREST.strip().replace("\n", ";").split(";"))
CSI_GROUP = {shenwan: group for group, *classes in _GROUPS for shenwan in classes}
