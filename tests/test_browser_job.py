"""Whole jobs in the panels, with no code typed."""

import io

import jupyter
import makers
import openpyxl
from jupyter import (
    IN_A_BROWSER,
    choose,
    count,
    download,
    lab as lab,
    page as page,
    picture_when,
    press,
    run_cell,
    says,
    shown,
    type_in,
    until,
    upload,
)

import rescore
from rescore.plots._style import BLUE, INK
from rescore.studies._case_file import case_file

pytestmark = IN_A_BROWSER
FILES = {
    "buses.csv": "Node;P (MW);Q (Mvar)\nMill;0,42;0,21\nFarm;0,18;0,08\nSchool;0,35;0,14\n",
    "lines.csv": "From;To;R;X\nStation;Mill;0,9;0,8\nMill;Farm;1,1;0,9\nFarm;School;1,3;1,0\n",
    "meter.csv": "north,south\n" + "".join(f"{h % 7},{20 + h % 24}\n" for h in range(8760)),
}


def test_from_uploaded_files_to_a_report_and_after_a_restart_to_two_plans(lab, page, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    jupyter.open_tile(page, "Your feeder")
    upload(page, "source-feeder", tmp_path / "buses.csv", tmp_path / "lines.csv")
    says(page, "notes", "states no voltage")
    type_in(page, "answer-kv", "11")
    type_in(page, "answer-units", "ohm")
    says(page, "notes", "Station is taken as the substation")
    (tmp_path / "large.csv").write_bytes(b"\xff" * 12_000_000)  # No one message can carry it.
    upload(page, "source-load", tmp_path / "large.csv")
    says(page, "source-load .rescore-say-bad", "large.csv")
    assert (lab[2] / "uploads/large.csv").stat().st_size == 12_000_000
    upload(page, "source-load", tmp_path / "meter.csv")
    type_in(page, "answer-column", "south")
    says(page, "notes", "8,760 hours")
    choose(page, "study", "portfolio")
    press(page, "Make a first case")
    picture_when(page, lambda p: count(p, INK) > 100, "the feeder", "rescore-map:visible")
    for name, budget in (("dear", "900000"), ("free", "0")):
        type_in(page, "set-budget", budget)
        press(page, "Solve")
        says(page, "status", "$0 spent" if budget == "0" else "check passed")
        shown(page, "button:enabled").filter(has_text="Solve").wait_for()
        type_in(page, "file-name", name)
        press(page, "Save result")
        says(page, "saved", f"Saved as {name}.nc")
    saved = rescore.load_result(lab[2] / "free.nc").case
    assert (saved.budget, saved.feeder.base_kv, saved.load_profile.column) == (0, 11, "south")
    press(page, "Report, HTML")
    assert b"School" in download(page, "free.html")
    press(page, "Report, Excel")
    assert len(openpyxl.load_workbook(io.BytesIO(download(page, "free.xlsx"))).sheetnames) > 1

    jupyter.restart(page)
    jupyter.open_tile(page, "Your feeder")
    choose(page, "open", "dear.nc")
    says(page, "status", "From dear.nc")
    press(page, "Pin")
    choose(page, "open", "free.nc")
    says(page, "table", "900000 $ of capital")
    figures = shown(page, "rescore-figure:visible")
    until(lambda: sum(count(jupyter.pixels(f), BLUE) > 50 for f in figures.all()) == 2, "both")
    left, right = (each.bounding_box() for each in figures.all())
    assert left["y"] == right["y"] and right["x"] + right["width"] < 1280


def test_the_code_repeats_the_panels_run_and_no_red_line_stays(lab, page):
    (lab[2] / "case.toml").write_text(case_file(makers.six_bus_case()), encoding="utf-8")
    run_cell(page, 1, "%load_ext rescore\n%rescore case.toml")
    shown(page, ".rescore-label[title$=load_scale]").wait_for()
    type_in(page, "set-load_scale", "1.2")
    shown(page, ".lm-TabBar-tab").filter(has_text="All other settings").click()
    shown(page, ".jupyter-widget-Collapse-header").first.click()
    shown(page, ".rescore-set-generators tbody tr").first.locator("input").nth(1).fill("650")
    page.keyboard.press("Tab")
    shown(page, ".rescore-changed .rescore-set-generators").wait_for()
    press(page, "Solve")
    says(page, "status", "Optimal")
    for wrong, cause in (("8", "Infeasible"), ("abc", "a setting is wrong")):
        type_in(page, "set-load_scale", wrong)
        press(page, "Solve")
        says(page, "status", cause)
        type_in(page, "set-load_scale", "1.2")
        says(page, "status", "Optimal")
        until(lambda: not shown(page, ".rescore-say-bad").count(), "the red lines to go")

    press(page, "Case file and code")
    code = shown(page, ".rescore-code textarea").last.input_value()
    same = "abs(result.objective / panel.result.objective - 1) < 1e-3"
    run_cell(page, 2, f"{code}print('again', case.load_scale, case.generators[0].kva, {same})")
    shown(page, ".jp-OutputArea-output").filter(has_text="again 1.2 650.0 True").wait_for()


def test_a_feeders_file_is_offered_a_case_and_a_reduction_goes_to_a_study(lab, page):
    (lab[2] / "mine.m").write_text(
        "function mpc = mine\nmpc.version = '2';\nmpc.baseMVA = 10;\nmpc.bus = [\n"
        "1 3 0 0 0 0 1 1 0 11 1 1.1 0.9;\n2 1 0.4 0.1 0 0 1 1 0 11 1 1.1 0.9;\n"
        "3 1 0.3 0.1 0 0 1 1 0 11 1 1.1 0.9;\n];\n"
        "mpc.gen = [\n1 0 0 10 -10 1 10 1 10 0;\n];\nmpc.branch = [\n"
        "1 2 0.01 0.01 0 0 0 0 0 0 1 -360 360;\n2 3 0.01 0.01 0 0 0 0 0 0 1 -360 360;\n];\n"
    )
    run_cell(page, 1, "%load_ext rescore\n%rescore mine.m")
    says(page, "notes", "Load: 700.00 kW")
    press(page, "Make a first case")
    says(page, "made", "mine-hosting.toml")

    run_cell(page, 1, "%rescore scenarios")
    says(page, "status", "24 operating points")
    type_in(page, "set-scenarios_per_period", "3")
    says(page, "status", "36 operating points")
    choose(page, "study", "mine-hosting.toml")
    press(page, "Send to the study")
    says(page, "sent", "mine-hosting has these 36")
    press(page, "Case file and code")
    assert "scenarios_per_period = 3" in shown(page, ".rescore-code textarea").first.input_value()
