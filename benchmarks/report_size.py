"""The size of a report on 5,000 events, and how long it takes to render and to open.

    python benchmarks/report_size.py

The events are copies of the starter study's, so that no 5,000-event run is needed. The library of
risky events alone is the worst case: each has a cascade and a plan to describe.
"""

import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path

import pvsa_spec
from pvsa_spec.report.page import render
from pvsa_spec.resources import bundled
from pvsa_spec.results.stored import read_manifest

EVENTS = 5000
QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


def large_report(folder: Path, risky_share: float) -> str:
    """Render stored results whose first event is risky and whose last is certified, enlarged."""
    results = pvsa_spec.open_results(folder)
    summary, originals = results.summary, list(results.verdicts)
    risky = round(EVENTS * risky_share)
    sources = [originals[0]] * risky + [originals[-1]] * (EVENTS - risky - len(originals))
    sources[risky:risky] = originals
    names = [f"n-1.line_{10_000 + k}_{20_000 + k}_1" for k in range(len(sources))]
    names[risky : risky + len(originals)] = originals
    summary["events"] = {
        name: summary["events"][source] | {"rank": rank}
        for rank, (name, source) in enumerate(zip(names, sources, strict=True), start=1)
    }
    counts = Counter(results.verdicts.values())
    summary["overview"]["verdicts"] = {v: counts[v] for v in summary["overview"]["verdicts"]}
    results.dataset = results.dataset.sel(event=sources).assign_coords(event=names)
    return render(results, read_manifest(folder), None)


def opening_time_s(path: Path) -> float:
    """From the request to the first frame after the page's script has run."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET_CHROMIUM
        )
        page, started = browser.new_page(), time.perf_counter()
        page.goto(path.as_uri())
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, path = Path(scratch, "results"), Path(scratch, "large.html")
        pvsa_spec.run(bundled("studies") / "starter.yaml", folder, jobs=1)
        for share in (0.05, 1.0):
            started = time.perf_counter()
            path.write_text(large_report(folder, share), encoding="utf-8")
            rendering_s = time.perf_counter() - started
            print(
                f"{EVENTS:,} events, {share:.0%} risky: {path.stat().st_size / 1e6:.1f} MB,"
                f" rendered in {rendering_s:.1f} s, opened in {opening_time_s(path):.1f} s"
            )


if __name__ == "__main__":
    main()
