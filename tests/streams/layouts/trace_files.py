"""Writes TRACE reports in each layout. A report is a dict with Enhanced TRACE's meaning."""

import polars as pl

from tests.streams.layouts.reading import ACME

_COLUMNS = {  # Enhanced TRACE, FINRA's historical file, Standard TRACE, the web export
    "cusip": ("cusip_id", "CUSIP", "cusip_id", " CUSIP"),
    "date": ("trd_exctn_dt", "Execution Date", "trd_exctn_dt", "Date"),
    "time": ("trd_exctn_tm", "Execution Time", "trd_exctn_tm", " Time"),
    "reported": ("trd_rpt_dt", "Trade Report Date", "trans_dt", None),
    "seq": ("msg_seq_nb", "Reference Number", "msg_seq_nb", None),
    "prior": ("orig_msg_seq_nb", "Prior Reference Number", "orig_msg_seq_nb", None),
    "status": ("trc_st", "Trade Status", "trc_st", " Status"),
    "as_of": ("asof_cd", "As Of Indicator", "asof_cd", "As-Of"),
    "price": ("rptd_pr", "Price", "rptd_pr", "Price"),
    "size": ("entrd_vol_qt", "Quantity", "ascii_rptd_vol_tx", " Quantity"),
    "side": ("rpt_side_cd", "Buy/Sell Indicator", "diss_rptg_side_cd", "Side"),
    "contra": ("cntra_mp_id", "Contra Party Indicator", "contra_party_type", "Contra Party Type"),
    "when_issued": ("wis_fl", "When Issued Indicator", "wis_fl", None),
    "special": ("spcl_trd_fl", "Special Price Indicator", "spcl_trd_fl", "Special"),
    "settles": ("stlmnt_dt", "Settlement Date", "stlmnt_dt", " Settlement"),
    "days": ("days_to_sttl_ct", None, "days_to_sttl_ct", None),
    "condition": ("sale_cndtn_cd", None, "sale_cndtn_cd", None),
    "modifier": ("trd_mod_4", "Trade Modifier 4", None, "2nd Modifier"),
}
_LAYOUTS = ("enhanced", "finra", "standard", "web")
NEW, OLD = "2012-04-02", "2011-04-04"


def report(status, seq, date=NEW, **fields):
    usual = {"cusip": ACME, "time": "10:31:07", "price": 99.5, "size": 25000, "side": "S", "contra": "C"}
    return usual | {"status": status, "seq": seq, "date": date, "reported": date} | fields


def trace_file(reports, layout="enhanced"):
    headers = {name: names[_LAYOUTS.index(layout)] for name, names in _COLUMNS.items()}
    headers = {name: header for name, header in headers.items() if header}
    columns = {name: [str(r.get(name, "")) or None for r in reports] for name in headers}
    rows = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    if layout == "web":
        rows = rows.with_columns(pl.col("date", "settles").str.to_date("%F").dt.to_string("%-m/%-d/%Y"))
    if layout != "finra":
        return rows.rename(headers).write_csv()
    rows = rows.with_columns(
        pl.col("date", "reported", "settles", "time").str.replace_all("[-:]", ""),
        pl.col("seq", "prior").str.zfill(7),
    )
    return rows.rename(headers).write_csv(separator="|") + f"20240102183000{len(rows):010}\n"
