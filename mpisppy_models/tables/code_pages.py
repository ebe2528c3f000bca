"""Which code page some text is in.

chardet does the judging. It wants sentences, and a table may have only a few names beyond ASCII, so the
reading that gives names seen elsewhere wins, and Western Europe's page wins a close call among Latin ones.
"""

import codecs
import math
import re
from collections.abc import Collection, Sequence

WESTERN = "cp1252"
_LATIN = (WESTERN, "cp1254", "cp1250", "cp1257")
_EAST_ASIAN = ("cp932", "gb18030", "cp949", "big5hkscs", "euc_jis_2004")
_PAGES = (*_LATIN, *_EAST_ASIAN, "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8-r", "cp866")
# The characters that are commonest in the names of places and goods. Each makes its reading likelier.
_COMMON = frozenset(
    "一二三四五六七八九十百千万萬亿億第上下左右前后後内內外中大小高低长長短新旧古东東西南北年月日时時期间間周週春夏秋冬"
    "山川河江湖海洋湾灣港岛島峡峽浦津崎岸洲州沙滨浜濱泽沢潟池泉水波田野原林森松木竹花石岩谷口门門关関關城市町村县県縣省"
    "区區府都京国國地方部路道线線航运運输輸送船舶车車桥橋站场場所厂廠基库庫仓倉储儲备備蓄油气気氣煤炭电電力火金银銀铁鉄"
    "鐵钢鋼矿鉱化液天然燃料源能米麦麥粮糧食品物产産產工业業商公司会社人民名本和平安宁寧正常通危机機险険封锁鎖闭閉开開战"
    "戦戰争爭断斷停止全半重轻軽輕发発發生出入进進给給供需要求量数數价価價费費用成计計合总総總单単單位吨噸元円分度率无"
    "無不有限制的是在了为為以之于与及其同主代表定现現行动動作事情理法美英德俄澳豪欧歐亚亜亞非印尼韩韓朝台臺华華伊朗拉"
    "克斯特尔爾马馬来來巴利加卡塔阿曼威科罗羅苏蘇兰蘭里甲多士达達哥夫布丹坡越泰福广広廣深连連青黄黃红紅白黑黒阳陽云雲"
    "龙龍宝庆兴永清明光武汉唐香神戸屋阪横葉井宮岡良知賀佐藤根見子手取富鹿仙居園雄隆义昌乐远家头庄"
)
# How other scripts look when read as Western European: heaps of accents, or signs inside a word.
_GARBLED = re.compile(r"[À-ÿ]{4}|[\ufffdÐÝÞðýþ¤¦¨¬¯¸ƒ†‡ˆ‰‹˜›]|[¡-¿][^\W\d_]*[À-ÿ]|[^\W\d_][£¥¹³¼-¿][^\W\d_]")  # noqa: RUF001
_COMMON_IN_HANGUL = 0.45  # so that Korean, which has none of those, competes evenly
_WORD = re.compile(  # in Latin, Cyrillic, Greek, Hebrew or Arabic letters, or beyond two bytes of UTF-8
    r"[A-Za-z][\xc0-\u017f]|[\xc0-\u017f][a-z]|[\u0410-\u044f]{3}|[\u0386-\u03ce]{3}|[\u05d0-\u064a]{3}|[^\0-\u07ff]"
)
_MAX_SAMPLE = 300  # cells


def ranked_pages(cells: Sequence[bytes], known: Collection[str] = ()) -> list[tuple[float, str]]:
    """The cost of each page for `cells`, which is about -log of its likelihood, likeliest first."""
    import chardet

    sample = b"\n".join(cells[:_MAX_SAMPLE])
    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=_PAGES, compat_names=False)
    confidence = {codecs.lookup(guess["encoding"] or "ascii").name: guess["confidence"] for guess in guesses}
    costs = {}
    for page in _PAGES:
        text = sample.decode(page, errors="replace")
        common = sum(map(_COMMON.__contains__, text)) + _COMMON_IN_HANGUL * len(re.findall("[가-힣]", text))
        common_share = common / max(1, len(re.findall(r"[^\0-\x7f]", text)))
        costs[page] = -math.log(confidence.get(page, 0) + 1e-3) - 4 * common_share + 10 * text.count("\ufffd")
    if _GARBLED.search(sample.decode(WESTERN, errors="replace")):
        costs[WESTERN] += 2
        costs["cp1254"] -= 0.4  # Turkish gives itself away so, by its ð, ý and þ.
    elif (best := min(costs, key=costs.__getitem__)) in _LATIN or not re.search(rb"[\x80-\xff]{2}", sample):
        costs[WESTERN] = costs[best] - 0.01
    for page in _PAGES if known else ():
        costs[page] -= 1e6 * sum(cell.decode(page, errors="replace") in known for cell in cells)
    return sorted((cost, page) for page, cost in costs.items())


def is_utf8_by_chance(cells: Sequence[bytes], page: str) -> bool:
    """Whether cells in an East Asian `page` only happen to be UTF-8, in which they spell no word."""
    return page in _EAST_ASIAN and not _WORD.search(b" ".join(cells[:_MAX_SAMPLE]).decode(errors="ignore"))
