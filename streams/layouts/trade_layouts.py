"""The layouts of trade files, each told from the others by its header."""

from collections.abc import Mapping, Sequence

from streams.layouts.prices import PRICE_HEADERS, PRICE_NEEDED, PRICE_NUMBERS, YIELD_HEADERS
from streams.tables.header import Layout

_PRODUCT = (
    "subprdct subproduct subproducttype subproductcode producttype subprdtype securitytype instrumenttype"
)

OWN = Layout(
    "our columns",
    {
        "cusip": "cusipid cusip9 idcusip cusipnumber identifier securityidentifier cusip8",
        "isin": "idisin isincode",
        **PRICE_HEADERS,
        **YIELD_HEADERS,
        "executed_at": "timestamp datetime",
        "date": "tradedate executiondate asofdate pricedate positiondate holdingsdate",
        "time": "tradetime executiontime",
        "quantity": "qty size volume",
        "id": "tradeid",
        "id_date": "",
        "side": "",
        "counterparty": "",
        "settlement": "settlementdate settledate",
        "action": "",
        "replaces": "",
        "replaces_date": "",
        "product": _PRODUCT,
        # These mark a fund's holdings.
        "coupon": "couponrate cpn couponpercent currentcoupon couponyield coupondivyield",
        "maturity": "maturitydate finalmaturity",
        "name": "securityname holdingname holding holdings description securitydescription "
        "securitydes issuedescription",
        "asset_class": "assettype",
    },
    required=["cusip|isin", PRICE_NEEDED],
    numbers=[*PRICE_NUMBERS, *YIELD_HEADERS, "quantity", "coupon"],
    dates=["executed_at", "date", "settlement", "maturity", "id_date", "replaces_date"],
)


def _trace(name: str, marks: Sequence[str], headers: Mapping[str, str], has_trailer: bool = False) -> Layout:
    return Layout(
        name,
        {"isin": "", "product": _PRODUCT, "yield": "yldpt"} | dict(headers),
        required=["cusip|isin", "price|yield", "date"],
        marks=marks,
        numbers=["price", "quantity"],
        dates=["date", "settlement", "report_date", "prior_report_date"],
        month_first=True,
        has_trailer=has_trailer,
    )


_WRDS = {
    "cusip": "cusipid",
    "date": "trdexctndt",
    "time": "trdexctntm",
    "price": "rptdpr",
    "status": "trcst",
    "sequence": "msgseqnb",
    "prior_sequence": "origmsgseqnb",
    "as_of": "asofcd",
    "when_issued": "wisfl",
    "special_price": "spcltrdfl",
    "settlement": "stlmntdt",
    "days_to_settle": "daystosttlct",
    "sale_condition": "salecndtncd",
    "modifier": "trdmod4 salecndtn2cd",
}
STANDARD = _trace(
    "Standard TRACE",
    ["trdexctndt|trcst", "asciirptdvoltx|dissrptgsidecd|contrapartytype"],
    _WRDS
    | {
        "quantity": "asciirptdvoltx",
        "side": "dissrptgsidecd",
        "later_side": "side rptsidecd",
        "counterparty": "contrapartytype",
        "report_date": "transdt trdrptdt",
        "report_time": "trdrpttm",
        "prior_report_date": "origdisdt",
    },
)
ENHANCED = _trace(
    "Enhanced TRACE",
    ["trdexctndt|trcst"],
    _WRDS
    | {
        "quantity": "entrdvolqt",
        "side": "rptsidecd",
        "counterparty": "cntrampid",
        "report_date": "trdrptdt",
        "report_time": "trdrpttm",
        "prior_report_date": "prtrddt",
    },
)
FINRA = _trace(
    "FINRA's historical file",
    ["tradestatus", "referencenumber|priorreferencenumber|contrapartyindicator|tradereportdate"],
    {
        "cusip": "",
        "date": "executiondate",
        "time": "executiontime",
        "price": "",
        "quantity": "",
        "side": "buysellindicator",
        "counterparty": "contrapartyindicator",
        "status": "tradestatus",
        "sequence": "referencenumber",
        "prior_sequence": "priorreferencenumber",
        "report_date": "tradereportdate",
        "report_time": "tradereporttime",
        "prior_report_date": "priortradereportdate",
        "as_of": "asofindicator",
        "when_issued": "whenissuedindicator",
        "special_price": "specialpriceindicator",
        "settlement": "settlementdate",
        "days_to_settle": "sellersalesday",
        "sale_condition": "salecondition",
        "modifier": "trademodifier4 secondmodifier",
    },
    has_trailer=True,
)
WEB_EXPORT = _trace(
    "FINRA's web export",
    ["status|tradestatus|asof", "contrapartytype|reportingpartytype|2ndmodifier|remuneration"],
    {
        "cusip": "",
        "date": "date executiondate tradeexecutiondate tradedate",
        "time": "time executiontime tradeexecutiontime tradetime",
        "price": "price lastsaleprice",
        "quantity": "quantity reportedtradevolume volume",
        "side": "side reportingside reportingpartyside",
        "status": "status tradestatus",
        "as_of": "asof asofindicator",
        "settlement": "settlement settlementdate",
        "counterparty": "contrapartytype",
        "special_price": "special specialprice specialpriceindicator",
        "sale_condition": "modifier",
        "modifier": "2ndmodifier",
    },
)

LAYOUTS = (STANDARD, ENHANCED, FINRA, WEB_EXPORT, OWN)
