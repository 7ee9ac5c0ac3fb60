"""The page in headless Chromium, with no network."""

import pytest

from tailwatch.report.page import write_report
from tailwatch.warehouse import Warehouse
from tests.report.funds import FUND, ODD_NAMES, TAG
from tests.report.samples import AFTER, BEFORE, MARKUP, NUMBER, SCRIPT, SOLO, risk_of

pytestmark = pytest.mark.xdist_group("report")

DESKTOP = {"width": 1280, "height": 800}


@pytest.fixture(scope="module")
def opened(browser, report_file):
    page = browser.new_page(offline=True, viewport=DESKTOP)
    mishaps = []
    page.on("console", lambda message: message.type in ("error", "warning") and mishaps.append(message.text))
    page.on("pageerror", lambda error: mishaps.append(str(error)))
    page.on("request", lambda request: request.url == report_file.as_uri() or mishaps.append(request.url))
    page.goto(report_file.as_uri())
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 100)))")
    return page, mishaps, page.locator(".chart:has(.main-svg)").count()


@pytest.fixture
def page(opened):
    """Any console error, request or injected script fails the test that caused it."""
    page, mishaps, _ = opened
    page.select_option("#forecast", label="main · default")
    page.select_option("#level", "1-day 99%")
    yield page
    assert mishaps == []
    assert page.evaluate("window.ran") is None


def card(page, question):
    return page.locator(".answer:visible", has_text=question).inner_text()


def chart(page, title):
    found = page.locator("figure:visible", has=page.locator("h3", has_text=title)).locator(".chart")
    found.scroll_into_view_if_needed()
    found.locator(".main-svg").first.wait_for()
    return found


def test_charts_wait_until_they_come_into_view_and_then_all_draw(opened, page):
    shown = page.locator(".chart:visible").all()
    assert opened[2] <= 2 < len(shown)
    for one in shown:
        one.scroll_into_view_if_needed()
        one.locator(".trace, .hm").first.wait_for(state="attached")


def test_the_headline_equals_the_warehouse_under_each_control(page, filled):
    for model, level, asked in (
        ("default", "1-day 99%", {}),
        ("default", "3-day 95%", {"horizon": 3, "confidence": 0.95}),
        ("historical", "1-day 95%", {"confidence": 0.95}),
    ):
        page.select_option("#forecast", label=f"main · {model}")
        page.select_option("#level", level)
        risk, shown_text = risk_of(filled, model=model, **asked), card(page, "How much could we lose?")
        for figure in (
            f"{risk['var']:.2%}",
            f"{risk.var_amount:,.0f}",
            f"{risk.es_amount:,.0f} ({risk.es:.2%})",
        ):
            assert figure in shown_text


def test_the_drawn_history_is_the_stored_one(page, filled):
    stored = filled.sql(
        """SELECT strftime(as_of, '%Y-%m-%d') AS day, var, breach IS TRUE AS breach FROM outcomes
        WHERE asset IS NULL AND portfolio = 'main' AND model = 'default' AND horizon_days = 1
        AND confidence = 0.99 ORDER BY as_of"""
    )
    traces = {trace["name"]: trace for trace in chart(page, "against what happened").evaluate("c => c.data")}
    assert traces["VaR"]["x"] == stored["day"].tolist()
    assert traces["VaR"]["y"] == pytest.approx((-stored["var"]).tolist(), rel=1e-6)
    assert traces["Breach"]["x"] == stored["day"][stored["breach"]].tolist() != []


def test_any_two_days_can_be_compared(page, filled):
    section = page.locator("#compare")
    assert (page.input_value("#before"), page.input_value("#after")) == (BEFORE, AFTER)
    assert "Why the VaR changed" in section.inner_text()

    page.fill("#before", "2020-10-04")  # a Sunday
    page.fill("#after", "2021-06-15")
    before, after = (risk_of(filled, day)["var"] for day in ("2020-10-02", "2021-06-15"))
    cells = section.locator("tbody tr:visible").first.locator("td").all_inner_texts()
    assert cells == ["VaR", f"{before:.2%}", f"{after:.2%}", f"{100 * (after - before):+.2f} pts"]
    assert chart(page, "Risk on the two days").evaluate("c => c.data.map(t => t.x[0])") == pytest.approx(
        [before, after], rel=1e-6
    )
    shown_text = section.inner_text()
    assert "2020-10-04 has no forecast here, so 2020-10-02 is shown" in shown_text
    assert "Why the VaR changed" not in shown_text
    assert "tailwatch compare --before 2020-10-02 --after 2021-06-15" in shown_text


def test_names_stay_text_in_the_page_in_labels_and_in_hovers(page):
    assert {SCRIPT, MARKUP, NUMBER} <= set(page.locator("#positions td:visible").all_inner_texts())
    labels = chart(page, "Contributions").locator(".ytick text").all_text_contents()
    assert set(labels) == {SCRIPT[:23] + "…", MARKUP, NUMBER}

    heat_map = chart(page, "Correlations")
    row = heat_map.locator(".ytick text").all_text_contents().index(MARKUP)
    heat_map.evaluate("(c, row) => Plotly.Fx.hover(c, {xval: row, yval: row})", row)
    assert heat_map.locator(".hovertext").text_content() == f"{MARKUP} and {MARKUP}: 1.00"

    page.select_option("#asset", MARKUP)
    assert page.locator("#assets h3:visible").first.inner_text() == f"{MARKUP}: returns and fitted volatility"
    assert chart(page, "Residual pairs").locator(".xtitle").text_content() == MARKUP


def test_one_asset_on_one_day_says_what_would_fill_the_gaps(page):
    page.select_option("#forecast", label=f"{SOLO} · default")
    assert page.locator("h1:visible").inner_text() == SOLO
    assert "Not tested yet" in card(page, "Can the model be trusted?")
    assert "The portfolio main needs attention. 1-day 99% ES is" in page.locator("#summary").inner_text()
    for section, command in (("record", "tailwatch backfill"), ("compare", "tailwatch compare")):
        assert command in page.locator(f"#{section}").inner_text()
    assert page.locator("#asset option").all_inner_texts() == [NUMBER]
    chart(page, "The tail fit")


def test_printing_draws_every_chart_at_the_width_of_the_paper(page):
    page.select_option("#level", "3-day 99%")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    overhangs = page.locator(".chart:visible").evaluate_all(
        "charts => charts.map(c => c.querySelector('svg').clientWidth - c.parentElement.clientWidth)"
    )
    page.emulate_media(media="screen")
    page.evaluate("document.body.classList.remove('printing')")
    assert len(overhangs) > 2
    assert all(-40 < overhang < 0 for overhang in overhangs)


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.set_viewport_size(DESKTOP)


def test_a_fund_is_reached_from_the_overview_and_its_sections_draw_sort_and_fit(browser, house, tmp_path):
    page, mishaps = browser.new_page(offline=True, viewport=DESKTOP), []
    page.on("pageerror", lambda error: mishaps.append(str(error)))
    page.goto(write_report(Warehouse(house.results), tmp_path / "report.html").as_uri())
    page.locator("#overview a", has_text=FUND).first.click()
    assert page.locator("h1:visible").inner_text() == FUND
    assert page.locator("#summary .answer:visible").count() == 6
    assert (
        page.locator("#summary .panel:visible > *").last.evaluate("c => c.getBoundingClientRect().bottom")
        < 800
    )

    assert set(ODD_NAMES) <= set(page.locator("#groups td:visible").all_text_contents())
    for title in ("against its limit", f"VaR by {TAG}", "active VaR and ES", "each scenario"):
        chart(page, title).locator(".trace").first.wait_for(state="attached")

    listed = page.locator("#positions .sortable:visible")
    listed.locator("th", has_text="Market value").click()
    assert listed.locator("tbody td").first.inner_text() == "BOND"

    page.emulate_media(media="print")
    spare = page.locator("table:visible").evaluate_all(
        "all => all.map(t => t.parentElement.clientWidth - t.clientWidth)"
    )
    assert min(spare) >= 0
    page.emulate_media(media="screen")

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    assert mishaps == []
