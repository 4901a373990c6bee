"""The actions and the report, of every study."""

import re
from html import escape

import makers
import openpyxl
import pytest
from marks import few
from portfolios import chain, portfolio, random_portfolio, replay

import rescore
from rescore.cli import main
from rescore.network import save_feeder

CASES = [
    lambda: random_portfolio(3, fresh_storms=20),
    makers.small_siting_case,
    makers.six_bus_case,
    makers.small_recovery_case,
    makers.small_hardening_case,
    makers.small_islanding_case,
]
TITLES = ["Summary", "Purchases", "Map", "Before and after", "Restoration curve"]
TITLES += ["Assumptions and caveats", "Check", "Actions"]
HOSTILE = '=HYPERLINK("x")<script>alert(1)</script>$a$'


def test_a_storms_actions_by_the_clock():
    settings = {"switches": ["a-b", "b-c"], "generators": [{"bus": "c", "kva": 600}]}
    table = rescore.solve(portfolio(chain(), [["a-b"]], start_h=20, **settings)).switching("1")
    assert table[["time", "action", "switch"]].values.tolist() == [
        ["day 1, 20:00", "isolate", "a-b"],
        ["day 1, 20:00", "open", "b-c"],
        ["day 1, 20:00", "start", "c"],
        ["day 1, 20:00", "repair", "a-b"],
        ["day 2, 02:00", "stop", "c"],
        ["day 2, 02:00", "close", "a-b"],
        ["day 2, 02:00", "close", "b-c"],
    ]


@pytest.mark.parametrize("seed", few(range(12)))
@pytest.mark.parametrize("study", ["", "recovery_", "hardening_", "islanding_"])
def test_the_actions_lead_safely_to_each_planned_state(study, seed):
    result = rescore.solve(getattr(makers, f"random_{study}case")(seed))
    if result.has_plan:
        replay(result)
    else:
        with pytest.raises(rescore.InputError, match="no plan"):
            result.switching()


@pytest.mark.parametrize("make", few(CASES, 2))
def test_every_study_has_a_page_and_a_workbook(make, tmp_path):
    result = rescore.solve(make())
    result.save(plan := tmp_path / "plan.nc")
    assert main(["report", str(plan)]) == 0
    assert main(["report", str(plan), "--out", str(tmp_path / "plan.xlsx")]) == 0
    page, book = (
        (tmp_path / "plan.html").read_text(),
        openpyxl.load_workbook(tmp_path / "plan.xlsx"),
    )
    assert re.findall("<h2>(.*?)</h2>", page) == book.sheetnames == TITLES
    assert re.findall('(?:src|href)="(.{5})', page) == ["data:"] * 2
    details = result.switching(result.case._faults[0].name)["detail"]
    cells = [cell.value for cell in book["Actions"]["F"]]
    assert len(details) and all(escape(each) in page and each in cells for each in details)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text_and_prices_add_up(tmp_path):
    faults = [{"name": HOSTILE, "lines": ["b-c"]}, {"name": "2", "lines": ["a-b"]}]
    case = portfolio(chain(), [["b-c"]], switches=[], budget=81_000, critical_loads={"c": HOSTILE})
    result = rescore.solve(case.replace(name=HOSTILE + "\x07", faults=faults))
    for name in ("a.html", "a.xlsx"):
        rescore.write_report(result, tmp_path / name)
    page, book = (tmp_path / "a.html").read_text(), openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "<script" not in page and escape(HOSTILE) in page
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert HOSTILE in [cell.value for cell in cells] and "f" not in {c.data_type for c in cells}
    prices = [cell.value for cell in book["Purchases"]["D"][1:]]
    assert prices == [66_000, 15_000, result.metrics["capital_cost"]]


def test_a_report_leads_with_a_failed_check(tmp_path):
    result = rescore.solve(portfolio(chain(), [["b-c"]]))
    result.cube["repair_end_h"][:] = 1
    result.save(tmp_path / "plan.nc")
    assert main(["report", str(tmp_path / "plan.nc")]) == 1
    assert "FAILED" in (tmp_path / "plan.html").read_text().split("<h2>Purchases")[0]
    with pytest.raises(rescore.InputError, match=r"ends in \.html or \.xlsx"):
        rescore.write_report(result, tmp_path / "plan.pdf")
    with pytest.raises(rescore.InputError, match="unknown fault '7'"):
        result.switching("7")


def test_a_feeders_tables_keep_customers_and_critical_loads(tmp_path):
    data = chain().model_dump()
    data["buses"][3].update(customers=7, critical_load=HOSTILE)
    save_feeder(type(chain())(**data), tmp_path / "feeder")
    network = rescore.load_feeder(tmp_path / "feeder")
    assert [bus.customers for bus in network.buses] == [None, None, None, 7]
    result = rescore.solve(portfolio(network, [["b-c"]]))
    assert result.metrics["customer_hours"] == 7 * 6
    assert result.metrics["critical_outage_h"] == {HOSTILE: 6}
