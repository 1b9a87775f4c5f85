"""The report as a local file in Chromium."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from finished_jobs import AWKWARD_NAMES, demo, made_up, outcome, own_demo
from launching import REAL, launch
from playwright.sync_api import sync_playwright

import tdf_mpi
from tdf_mpi.campaign.background import Background, background_path, write_backgrounds
from tdf_mpi.commands.cli import main
from tdf_mpi.commands.report import report
from tdf_mpi.results.reader import read_results
from tdf_mpi.rows.outcome import Outcome

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"no browser on PATH; install one of {', '.join(BROWSERS)}")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result file's report. An error, a dialog or a request fails the test."""
    context, trouble = browser.new_context(offline=True), []

    def opened(path, fragment=""):
        output, page = tmp_path / "report.html", context.new_page()
        if not output.exists():
            assert report(path, output) == 0
        for event in ("pageerror", "console", "dialog"):
            page.on(event, trouble.append)
        page.on("request", lambda r: r.is_navigation_request() or trouble.append(r.url))
        page.goto(output.as_uri() + fragment)
        return page

    yield opened
    context.close()
    assert trouble == []


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def names(page):
    return texts(page, "#candidates td.name")


def states(sheet):
    return {
        group.get_attribute("data-test"): group.locator(".tag").text_content()
        for group in sheet.locator("[data-test]").all()
    }


def test_the_demo_has_counts_plots_estimates_and_tests(opened, tmp_path_factory, tmp_path):
    path = demo(tmp_path_factory) / "build/demo/results.h5"
    made = launch(
        None, "report", path, "--plots", "all", "-o", tmp_path / "report.html", program=REAL
    )
    assert made.returncode == 0 and made.stderr == ""
    page, rows = opened(path), read_results(path).candidates
    survived, vetoed = (int(sum(rows["verdict"] == v)) for v in (b"survived", b"vetoed"))
    assert texts(page, "#counts b")[:3] == ["10", str(survived), str(vetoed)]
    assert page.locator(".sheet").count() == survived + vetoed
    for sheet in page.locator(".sheet").all():
        captions = " ".join(texts(sheet, "figcaption"))
        for words in ("coherence time", "Cumulative 2F", "peak in δ", "spectrogram of L1"):
            assert words in captions
        assert "NaN" not in sheet.inner_html() and "undefined" not in sheet.inner_html()
    page.evaluate(
        """Promise.all([...document.querySelectorAll("image")].map(
            (image) => Object.assign(new Image(), {src: image.href.baseVal}).decode()))"""
    )

    signal, line = page.locator("#row-0"), page.locator("#row-3")
    value, error = map(float, texts(signal, "[data-column=f0]")[0][:-3].split("±"))
    assert error == pytest.approx(rows["sigma_f0"][0], rel=0.05)
    assert value == pytest.approx(rows["f0"][0], abs=error / 10)
    value, error = map(float, texts(signal, "[data-column=h0]")[0][1:].split(")e-25")[0].split("±"))
    assert value * 1e-25 == pytest.approx(rows["h0"][0], abs=error * 1e-26)
    assert set(states(signal).values()) == {"passed"} and len(states(signal)) == 6
    assert states(line)["known_lines"] == states(line)["doppler_off"] == "failed"
    assert line.locator(".known-line").count() == 1

    page.locator("#candidates").get_by_role("link", name="line-1").click()
    assert abs(line.bounding_box()["y"]) < 50


def test_the_table_sorts_and_filters(opened, tmp_path):
    outcomes = [
        outcome("dismissed", 9.0, f1=-1e-9),
        Outcome("failed", "a truncated file"),
        outcome("survived", 200.0, f1=-2e-10),
        outcome("vetoed", 1000.0, f1=3e-11),
    ]
    page = opened(made_up(tmp_path / "results.h5", ["c10", "c2", "c1", "c3"], outcomes))
    assert names(page) == ["c1", "c3", "c2", "c10"]
    for title, order in [
        ("2F", "3 1 10 2"),
        ("2F", "10 1 3 2"),
        ("f1", "10 1 3 2"),
        ("Name", "1 2 3 10"),
    ]:
        page.locator("#candidates th button", has_text=title).click()
        assert names(page) == [f"c{number}" for number in order.split()]
    page.fill("#search", "TRUNCATED")
    assert names(page) == ["c2"] and texts(page, ".sheet") == []
    page.fill("#search", "")
    page.click("#counts .vetoed")
    assert names(page) == texts(page, ".sheet h2") == ["c3"]


def test_the_page_opens_with_the_whole_list_and_a_cause_shows_its_rows(opened, tmp_path):
    line = outcome("vetoed", 90.0, tests={"doppler_off": "failed"}, line_frequency=100.25)
    others = outcome("vetoed", 80.0, tests={"growth": "failed"}), outcome("survived", 70.0, f0=99.0)
    page = opened(made_up(tmp_path / "results.h5", "abcde", [line, line, *others]))
    assert texts(page, "#funnel td:nth-child(3)") == list("55522111")
    assert texts(page, "#causes button") == ["1 row", "3 rows", "1 row"]
    assert "100.2500" in texts(page, "#causes tbody td:first-child")[1]
    assert names(page) == list("dac")
    assert page.locator("#list .cells.vetoed").count() == page.locator("#list circle").count() == 2
    page.get_by_role("button", name="3 rows").click()
    assert names(page) == list("abe")
    page.click("#counts .neutral")
    assert len(names(page)) == 5
    with page.expect_download() as saved:
        page.get_by_role("link", name="list of lines").click()
    assert "100.250000" in saved.value.path().read_text()


def test_each_tests_state_is_shown_whatever_the_reason_says(opened, tmp_path):
    tests = {"growth": "passed", "detectors": "not run", "doppler_off": "off"}
    tests |= {"known_lines": "no list", "echoes": "failed", "background": "waived"}
    outcomes = [
        outcome("vetoed", 200.0, reason="growth", tests=tests),
        outcome("vetoed", 200.0, f0=99.0),
    ]
    page = opened(made_up(tmp_path / "results.h5", "ab", outcomes))
    assert states(page.locator("#row-0")) == tests
    assert states(page.locator("#row-1"))["growth"] == "unknown"


def test_names_stay_text(opened, tmp_path):
    one = outcome("survived", 200.0, injection=AWKWARD_NAMES[1])
    apart = 100 + np.arange(len(AWKWARD_NAMES))
    page = opened(made_up(tmp_path / "<img src=x>.h5", AWKWARD_NAMES, [one], f0=apart))
    assert names(page) == texts(page, ".sheet h2") == AWKWARD_NAMES
    assert texts(page, ".reason")[0] == f"the injection {AWKWARD_NAMES[1]}"
    assert texts(page, "#file") == ["<img src=x>.h5"] and page.locator("img").count() == 0


def test_ten_thousand_rows_make_a_small_page_in_which_each_can_be_reached(opened, tmp_path):
    listed, two_f = [f"c{i}" for i in range(10_000)], np.arange(10_000)
    path = made_up(
        tmp_path / "results.h5", listed, [outcome("vetoed", 0)], two_f=two_f, f0=9 + two_f
    )
    page = opened(path)
    assert page.locator("*").count() < 10_000 and (tmp_path / "report.html").stat().st_size < 1e7
    assert names(page) == listed[:-21:-1] and "/no/such/tree" in texts(page, "#notes")[0]
    page.get_by_role("button", name="Last").first.click()
    assert names(page) == texts(page, ".sheet h2") == listed[19::-1]
    assert "coherence time" in texts(page, "#row-0")[0] and "left out" in texts(page, "#row-0")[0]
    assert texts(opened(path, "#row-4321"), "#row-4321 h2") == ["c4321"]


@pytest.mark.parametrize("listed, note", [([], ""), (["a"], "not finished")])
def test_a_job_without_verdicts(opened, tmp_path, listed, note):
    page = opened(made_up(tmp_path / "results.h5", listed, [Outcome()]))
    assert names(page) == listed and note in texts(page, "#notes")[0]


def test_a_row_with_posterior_samples_has_a_corner_plot(opened, tmp_path_factory, tmp_path):
    path = own_demo(tmp_path_factory, tmp_path)
    assert main(["posterior", str(path), "signal-1"]) == 0
    page = opened(path)
    assert page.locator(".corner").count() == page.locator("#row-0 .corner").count() == 1
    assert page.locator(".corner rect").count() == 9 * 10 / 2
    assert any(text.startswith("f0 = 190.0281") for text in texts(page, ".corner text"))


def test_a_campaigns_report_opens_with_its_result(opened, tmp_path_factory, tmp_path):
    own_demo(tmp_path_factory, tmp_path)
    with (job := tmp_path / "jobs/demo.yaml").open("a") as file:
        file.write("campaign: {signals: 2, off_source: 1, h0: 5e-25}")
    assert main(["campaign", str(job)]) == 0
    page = opened(tmp_path / "build/demo/campaign.h5")
    assert "the follow-up recovered 2" in texts(page, "#campaign .reason")[0]
    assert texts(page, "#campaign h3") == ["Recovery", "Limits", "Verdicts", "Off the source"]
    assert page.locator("#campaign circle").count() == 1
    assert "added only in memory" in texts(page, "#row-0 .note")[0]


@pytest.mark.parametrize("chance", [np.nan, 3e-9])
def test_the_table_has_the_fresh_chance_first_if_any_row_has_one(opened, tmp_path, chance):
    row = replace(outcome("survived", 200.0), fresh_chance=chance)
    page = opened(made_up(tmp_path / "results.h5", ["c1"], [row]))
    first_number = texts(page, "#candidates th.number")[1]
    assert first_number.startswith("Fresh chance" if chance > 0 else "f0")
    assert texts(page, "#candidates td.fresh_chance") == (["3.0e-9"] if chance > 0 else [])


def test_a_survivors_sheet_has_its_background_and_its_amplitudes(opened, tmp_path):
    parts = {"part_h0": {"h1": 2e-25}, "part_sigma_h0": {"h1": 1.5e-26}}
    path = made_up(tmp_path / "results.h5", ["star"], [outcome("survived", 90.0, **parts)])
    trials = Background(0, 90.0, 90.0, True, np.linspace(30, 50, 40))
    write_backgrounds(background_path(path), [trials])
    page = opened(path)
    assert page.locator(".background circle").count() == 40
    assert "40 trials in selected noise" in page.locator(".background figcaption").text_content()
    assert texts(page, "[data-column=h0_h1]") == ["(2.00 ± 0.15)e-25 strain"]


def test_a_campaigns_page_plots_its_limits_and_shades_an_excluded_band(opened, tmp_path):
    (job := tmp_path / "job.yaml").write_text(
        "data: {root: data, dt: 8, nod: 2, overlap: 0.1, segments: [1, 1], edges: nominal}\n"
        "candidates: {file: list.csv, region: {f0: 0, f1: 0, sky: 0}}\noutput: results.h5\n"
        "simulate: {bands: [1600], candidates: [{kind: noise}]}\n"
        "campaign: {signals: 50, off_source: 0, band: 0.1, frequencies: [100.02, 100.04]}"
    )
    assert main(["simulate", str(job)]) == main(["campaign", str(job)]) == 0
    page = opened(tmp_path / "campaign.h5")
    assert all(line.get_attribute("d") for line in page.locator(".limits").all())
    assert (page.locator(".limits").count(), page.locator(".excluded").count()) == (2, 0)
    page.evaluate("document.body.append(limitsPlot([[20, 21, null, null, 'lines']]))")
    assert texts(page, ".excluded") == ["lines"]


@pytest.mark.parametrize("h0", [0, 3e-25])
def test_a_notebook_shows_a_rows_sheet_with_its_plug_ins(browser, tmp_path_factory, h0):
    def strict(suspect):
        return tdf_mpi.Finding({"<i>level": 1.5}, "no")

    star = {"f0": 190.09, "f1": 0, "alpha": 2.0, "delta": 0.3, "ref_gps": 1239544642}
    data = tdf_mpi.Data(demo(tmp_path_factory) / "jobs/demo.yaml").with_signal(
        **star, h0=h0, cosi=0
    )
    row = data.follow_up(**star, region={"f0": 1e-5, "sky": 0.01}, vetoes=[strict])
    if h0:
        row.posterior(200)
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.set_content(row._repr_html_())
    sheet = page.frame_locator("iframe").locator(".sheet")
    assert row["verdict"] in sheet.locator("header").text_content()
    assert sheet.locator("svg").count() >= 8 and sheet.locator(".corner").count() == bool(h0)
    assert texts(sheet, "[data-test=strict]") == ["strictfailed<i>level1.50"] * bool(h0)
    page.close()
    assert trouble == []
