"""A summary never flatters."""

import re
import tomllib

import makers
import pytest

import rescore
from rescore import Result


def words(result):
    return " ".join(repr(result).split())


def dollars(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\$([\d,.]*\d)", text)]


def test_a_broken_limit_and_its_repair_come_first():
    result = rescore.solve(makers.case(makers.feeder({"a": 1000}, ["s-a"], ohm=4.8)))
    verdict = repr(result.check()).splitlines()[0]
    assert result.check().ok and "every rule is kept" not in verdict
    for text in (verdict, words(result).split("Objective")[0]):
        assert "AC power flow breaks a limit (undervoltage by 0.00" in text
        assert "ac_safe = true" in text
    safe = rescore.solve(result.case.replace(load_scale=0.5))
    assert "breaks" not in f"{safe!r} {safe.check()!r}"


def test_a_wide_gap_comes_first_in_words_with_what_to_do(recovered, time_out):
    stopped = rescore.solve(recovered.case, progress=time_out())
    title, second = repr(stopped).splitlines()[:2]
    assert title.endswith("feasible; not proven, and may be far from the best plan")
    assert "The gap is 100 %" in second and "longer time limit" in words(stopped)
    assert "proven" not in repr(recovered)


def test_costs_add_up_and_show_capital_beside_the_year(hardened):
    for result in (hardened, rescore.load_stored("hardening/ieee33-4-no-grid")):
        lines = dict(re.findall(r"^  (\S+(?: DGs| ties)?) +(.*(?:\n {13}.*)*)", repr(result), re.M))
        total, *terms = dollars(lines["Objective"])
        assert sum(terms) == pytest.approx(total, abs=2)
        parts = [dollars(lines[k]) or [0, 0] for k in ("Hardened", "New DGs", "New ties", "Mobile")]
        yearly, capital = dollars(lines["Invested"])
        assert [sum(each) for each in zip(*parts, strict=True)] == pytest.approx(
            [yearly, capital], abs=2
        )
        assert (yearly, capital) == pytest.approx((terms[0], 10 * terms[0]))
    assert "Budget $100,000 a year ($1,000,000 of capital)" in words(hardened)


def test_an_objective_has_its_unit_and_its_terms(small, recovered, sited, islanded):
    pv, penalty = re.search(
        r"([\d,.]+) kW of PV, less a penalty of ([\d,.]+)", words(small)
    ).groups()
    figures = [float(each.replace(",", "")) for each in (pv, penalty)]
    assert figures[0] - figures[1] == pytest.approx(small.objective, abs=0.1)
    total, *terms = dollars(words(recovered).split("Time")[0])
    assert len(terms) == 2 and sum(terms) == pytest.approx(total, abs=1)
    assert re.search(r"Objective [\d,.]+ kWh .*critical load served", words(sited))
    assert "It has no unit" in words(islanded)


def test_optimal_never_stands_beside_unproven_pv_unexplained():
    text = words(result := rescore.load_stored("hosting/zhang118-I")).split("Objective")[0]
    assert result.status == "optimal" and "The PV is not proven: up to 4," in text


def test_a_failed_check_is_in_the_summary(small):
    assert "FAILED" in repr(Result(small.cube.assign_attrs(check_passed=0), small.case))


def test_a_first_case_has_one_price_for_a_generator():
    for study in ("recovery", "hardening"):
        unit = tomllib.loads(text := rescore.new_case(study, "ieee33"))["candidates"][0]
        assert unit["cost"] == 800 * unit["kva"] and "Ghasemi" in text


def test_under_ac_takes_one_result(small):
    table = rescore.results.under_ac(small)
    assert table.equals(rescore.results.under_ac({small.case.name: small}))
