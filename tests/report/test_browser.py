"""Every kind of page, opened in a real browser at the widths of a desktop and a phone."""

import shutil

import pytest

import femtrade
from femtrade.report import Plot, Section, Series
from femtrade.report.page import Page
from femtrade.studies import run_study

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::femtrade.FemtradeWarning")]

QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# A chart is empty unless something was really drawn in it.
EMPTY_CHARTS = """() => [...document.querySelectorAll(".chart")].filter(chart =>
  ![...chart.querySelectorAll(".cartesianlayer :is(.js-line, .point, .hm image)")].some(mark => {
    const box = mark.getBoundingClientRect();
    return box.width + box.height > 0;
  })).map(chart => chart.ariaLabel)"""
WRAPPED_DATES = r"""() => [...document.querySelectorAll("td")].filter(cell => {
  const text = document.createRange();
  text.selectNodeContents(cell);
  return /^\d{4}-\d\d-\d\d$/.test(cell.textContent) && text.getClientRects().length > 1;
}).map(cell => cell.textContent)"""


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("neither chromium nor google-chrome is on the path")
    file = tmp_path_factory.mktemp("pages") / "report.html"

    def find(html):
        file.write_text(html, encoding="utf-8")
        found, page = [], browser.new_page()
        page.on("pageerror", lambda error: found.append(f"script: {error.message}"))
        page.on("console", lambda line: line.type == "error" and found.append(line.text))
        page.on("request", lambda to: to.url.startswith("http") and found.append(to.url))
        for width in 1280, 390:
            page.set_viewport_size({"width": width, "height": 900})
            page.goto(file.as_uri(), timeout=120_000)
            found += [f"empty: {title}" for title in page.evaluate(EMPTY_CHARTS)]
            found += [f"wrapped: {date}" for date in page.evaluate(WRAPPED_DATES)]
            if not page.locator(".chart").count():
                found.append("no chart")
            if page.evaluate("document.documentElement.scrollWidth") > width:
                found.append(f"wider than {width}")
        page.close()
        return sorted(set(found))

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        yield find
        browser.close()


@pytest.fixture(scope="module")
def prices(random_prices):
    return random_prices(320).set_axis(["</script><b>A", "B", "C", "D"], axis=1)


CONFIG = {"window": 60, "execution": {"capital": 150_000, "cost_bps": 2, "engine": "vector"}}


def study(folder):
    run_study(femtrade.get_study("convergence", quick=True), out=folder, figures="none", workers=1)
    return (folder / "report.html").read_text("utf-8")


PAGES = {
    "run": lambda p, _: femtrade.run(CONFIG, prices=p).report(),
    "audit": lambda p, _: femtrade.audit(CONFIG, prices=p, permutations=9, workers=1).report(),
    "sweep": lambda p, _: femtrade.sweep(
        CONFIG | {"sweep": {"window": [40, 60], "refit": [1, 5]}}, prices=p, workers=1
    ).report(),
    "comparison": lambda p, _: femtrade.compare(
        {
            name: femtrade.run(CONFIG | {"strategy": name}, prices=p)
            for name in ("hedge", "reversal")
        }
    ).report(),
    "fit": lambda p, _: femtrade.fit("ising", overrides={"data.size": 10}).report(),
    "study": lambda _, folder: study(folder),
}


@pytest.mark.parametrize("kind", PAGES)
def test_a_page_has_no_script_error_and_no_empty_chart(faults, prices, tmp_path, kind):
    assert faults(PAGES[kind](prices, tmp_path)) == []


def test_the_check_finds_an_empty_chart_and_a_script_error(faults):
    blank = Plot("Blank", [Series("y", [1, 2], [float("nan")] * 2)])
    html = Page("", [Section("", [blank])]).html()
    broken = html.replace("</body>", "<script>throw Error('broken')</script></body>")
    assert faults(broken) == ["empty: Blank", "script: broken"]
