"""Each command's report, laid out by a real browser."""
import json
import os
import re
import shutil
import subprocess

import pytest
from conftest import EXAMPLE, FIXTURES, factor_returns

DATA = ["--returns", EXAMPLE / "returns.csv", "--sectors", EXAMPLE / "sectors.csv", "--sector-cap", 0.3]
# Appended to a copy of the page, to measure it as drawn.
PROBE = """<script>
const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1;
const facts = {
  titles: [...document.querySelectorAll('h2')].map(h => h.textContent),
  labels: [...document.querySelectorAll('svg')].map(s => [...s.querySelectorAll('text')].map(t => t.textContent)),
  clipped: [...document.querySelectorAll('svg text')].filter(
      t => outside(t.getBoundingClientRect(), t.ownerSVGElement.getBoundingClientRect())).map(t => t.textContent),
  overflows: document.documentElement.scrollWidth > innerWidth};
document.body.textContent = 'FACTS' + JSON.stringify(facts) + 'END';
</script>"""


def inspect(result, tmp_path):
    page = (result.folder / "report.html").read_text()
    assert not re.search(r"https?:|<script|\bsrc=|url\(|\b(nan|inf)\b", page)
    browser = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    # Some systems install only a stub that asks for another package.
    if not browser or subprocess.run([browser, "--version"], capture_output=True).returncode != 0:
        pytest.skip("the page's layout is not checked without Chromium")
    (tmp_path / "probe.html").write_text(page + PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
             "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
             f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1280,900", "--dump-dom"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    shown = subprocess.run([browser, *flags, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True,
                           timeout=120, check=True).stdout
    facts = json.loads(re.search("FACTS({.*})END", shown)[1])
    assert facts["clipped"] == [] and not facts["overflows"]
    return facts


@pytest.mark.parametrize("command, flags, figure, label", [
    ("solve", ["--penalty", "cv"], "Cross-validation", "Residual (no unit)"),
    ("frontier", [], "Efficient frontier", "Volatility (% per year)"),
    ("backtest", ["--window", 52], "Wealth", "Wealth (start = 1)"),
    ("compare", [], "Infeasibility", "Time (seconds)"),
    ("robust", [], "The ball", "Distance (units of return)"),
    ("worst-case", [], "Worst covariance", "Correlation")])
def test_each_report_is_complete_and_self_contained(run, tmp_path, command, flags, figure, label):
    facts = inspect(run(command, *DATA, *flags), tmp_path)
    for title in (figure, "Holdings and risk contributions", "Sector use against limits"):
        assert any(found.startswith(title) for found in facts["titles"])
    assert any(label in labels for labels in facts["labels"])
    assert any("Assets, ordered by sector" in labels and "Utilities" in labels for labels in facts["labels"])


def test_each_share_of_risk_says_of_which_variance(run):
    held = EXAMPLE / "holdings.csv"
    data = ["--prices", EXAMPLE / "prices.csv"]
    index = ["--index", EXAMPLE / "index.csv"]
    for command, flags, title, kind in [
            ("solve", index, "Largest holdings", "total"), ("solve", index, "Sources of risk", "active"),
            ("solve", ["--risk-parity"], "Shares of risk", "total"),
            ("risk", ["--holdings", held], "Largest contributions", "total"),
            ("risk", ["--holdings", held, *index], "Largest contributions", "active")]:
        page = (run(command, *data, *flags, ranks=1).folder / "report.html").read_text()
        assert re.search(rf">{title}</h2><table>.*?Share of (\w+) variance", page, re.S)[1] == kind
        assert "Share of risk" not in page


def test_long_names_in_wide_letters_are_not_cut_off(run, tmp_path):
    names = ["COMMUNICATION AND MEDIA SERVICES OF THE WORLD", "W" * 40, "情報通信業およびその他のサービス業" * 2]
    assets = (EXAMPLE / "returns.csv").read_text().splitlines()[0].split(",")[1:]
    lines = [f"{asset},{names[k % 3]}" for k, asset in enumerate(assets)]
    (tmp_path / "sectors.csv").write_text("\n".join(["asset,sector", *lines]), encoding="utf-8")
    facts = inspect(run("solve", *DATA[:2], "--sectors", tmp_path / "sectors.csv", "--sector-cap", 0.5), tmp_path)
    labels = next(labels for labels in facts["labels"] if "Assets, ordered by sector" in labels)
    assert all(any(label.startswith(name[:5]) and label.endswith("…") for label in labels) for name in names)


def test_wide_names_of_periods_are_not_cut_off(run, tmp_path):
    returns = factor_returns(6, 31).rename(index=lambda name: f"WWWWWWWWWW{name}")
    labels = inspect(run("robust", "--returns", returns), tmp_path)["labels"]
    assert any(label.startswith("WWWW") and label.endswith("…") for chart in labels for label in chart)


def test_the_learned_part_is_drawn_and_a_long_list_of_warnings_is_folded(run, tmp_path):
    result = run("solve", "--prices", FIXTURES / "market" / "listings.csv", "--risk-free", 0.03, "--kappa", 0)
    assert len(result.summary["warnings"]) > 3 and "<details" in (result.folder / "report.html").read_text()
    facts = inspect(result, tmp_path)
    assert "Learned part, without the factors" in facts["titles"]
    assert any("Assets, ordered by similarity" in labels for labels in facts["labels"])


def test_the_report_stays_small_for_100000_assets(run, tmp_path):
    result = run("solve", "--synthetic", "factor", "--assets", 100000, "--periods", 6, "--penalty", 2,
                 "--sectors", 500, "--sector-cap", 0.01)
    assert (result.folder / "report.html").stat().st_size < 2e6
    assert "Learned covariance" in inspect(result, tmp_path)["titles"]


def test_the_page_leads_with_the_proposal_and_folds_the_solver_away(run, tmp_path):
    words = ["--prices", EXAMPLE / "prices.csv", "--sectors", EXAMPLE / "sectors.csv", "--index", EXAMPLE / "index.csv"]
    lots = ["--lots", EXAMPLE / "lots.csv", "--tax-rates", 0.4, 0.2, "--capital", "auto", "--kappa", 1e-3]
    result = run("solve", *words, *lots, "--cost", 0.001)
    page, _, folded = (result.folder / "report.html").read_text().partition('<details class="details">')
    titles = re.findall("<h2>(.*?)</h2>", page)
    assert titles[:5] == ["Present and proposed", "Sectors", "Tax", "Orders", "Lots to sell"]
    assert "2025-12-26" in page and "123,210.00" in page and "iterations" not in page
    assert {"Convergence", "Covariance", "Settings"} <= set(re.findall("<h2>(.*?)</h2>", folded)) - set(titles)
    present = run("risk", *words, "--holdings", EXAMPLE / "holdings.csv").summary["annual"]
    for label, key in [("Volatility", "volatility"), ("Tracking error", "tracking_error")]:
        assert f"<td>{label}, a year</td><td>{present[key]:.2%}</td>" in page
    orders = result.table("shares.csv").eval("abs(trade) * price")
    assert f"<td>{0.001 * orders.sum():,.2f}</td>" in page and len(re.findall("<td>(Buy|Sell)",
                                                                              page)) == sum(orders > 0)
    assert any({"Aldergas", "Utilities", "Correlation"} <= set(labels)
               for labels in inspect(result, tmp_path)["labels"])
