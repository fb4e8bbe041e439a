//! The page, in a browser.

use serde_json::json;

use crate::browser::Browser;
use crate::support::{Daemon, Scratch, eventually, trace};

/// Markup, and characters that mean something in a URL.
const TUESDAY: &str = "<b/id=markup>tue&a=%41?#</b></script>";

/// The test `smoke` passes on Monday. On Tuesday it fails twice, and covers another bin.
fn two_nights(scratch: &Scratch) -> Daemon {
    let daemon = scratch.serve("include_failed = true");
    let send = |regression: &str, revision: &str, run: String| {
        daemon.send(&format!("# regression: {regression}\n# revision: {revision}\n# test: smoke\n{run}"))
    };
    send("monday", "r1", trace("first", "ALU", 10, &[]));
    send(TUESDAY, "r2", trace("second", "LOAD", 10, &[3]));
    send(TUESDAY, "r2", trace("third", "LOAD", 10, &[4]));
    assert_eq!(daemon.totals(), [3, 60, 2]);
    daemon
}

/// Waits until the element's text holds `text`.
#[track_caller]
fn read(browser: &Browser, selector: &str, text: &str) {
    eventually(&format!("`{text}` in {selector}"), || {
        browser.find(selector, "textContent").as_str()?.contains(text).then_some(())
    });
    assert_eq!(browser.find("body", "querySelectorAll('#markup').length"), 0);
}

fn choose(browser: &Browser, menu: &str, name: &str) {
    read(browser, menu, name);
    let select = format!("value = {}, found.dispatchEvent(new Event('change'))", json!(name));
    browser.find(menu, &select);
}

#[test]
#[ignore = "needs Chromium"]
fn a_reader_picks_a_regression_compares_two_and_drops_one() {
    let scratch = Scratch::new();
    let daemon = two_nights(&scratch);
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/", daemon.http));
    read(&browser, ".tile", "Runs3");

    choose(&browser, "#regression", TUESDAY);
    read(&browser, ".tile", "Runs2");
    browser.find("nav a[href^='#/coverage']", "click()");
    read(&browser, "main > p", "Of revision r2");
    assert_eq!(browser.find("#regression", "value"), TUESDAY);

    browser.find("nav a[href^='#/regressions']", "click()");
    choose(&browser, "#baseline", "monday");
    read(&browser, "#totals", &format!("monday (baseline){TUESDAY}"));
    for text in ["New causes: 1", "Newly failing tests: 1Testsmoke", "Bins lost: 1", "Bins gained: 1"] {
        read(&browser, "main", text);
    }

    // Seen from Monday the cause is gone, and its link leads back to Tuesday.
    browser.find("main .row a", "click()");
    read(&browser, "main", "Causes gone: 1");
    assert_eq!(browser.find("#regression", "value"), "monday");
    browser.find("main a.bucket", "click()");
    read(&browser, "main", "decode is violated in third");
    assert_eq!(browser.find("#regression", "value"), TUESDAY);

    browser.find("nav a[href^='#/regressions']", "click()");
    let drop_tuesday = "button.drop[aria-label*=markup]";
    browser.find(drop_tuesday, "click()");
    read(&browser, "dialog[open]", &format!("Drop {TUESDAY}?"));
    browser.find("dialog[open] button", "click()");
    assert_eq!(daemon.totals(), [3, 60, 2], "it was cancelled");
    browser.find(drop_tuesday, "click()");
    browser.find("dialog[open] .danger", "click()");
    browser.find(&format!("main:not(:has({drop_tuesday}))"), "id");
    assert_eq!(daemon.totals(), [1, 20, 0]);
    eventually("all runs to be chosen", || (browser.find("#regression", "value") == "All runs").then_some(()));
}

#[test]
#[ignore = "needs Chromium"]
fn a_report_states_its_scope_and_offers_no_change() {
    let scratch = Scratch::new();
    let _daemon = two_nights(&scratch);
    scratch.run(&format!("report state --regression {TUESDAY} --baseline monday")).exits(0);
    let browser = Browser::open(&scratch);
    browser.visit(&format!("file://{}#/regressions", scratch.path("report.html").display()));
    read(&browser, "#scope", TUESDAY);
    read(&browser, "main", "New causes: 1");
    assert_eq!(browser.find("body", "querySelectorAll('select, button').length"), 0);
    browser.find("main a.bucket", "click()");
    read(&browser, "main", "decode is violated in third");
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_opens_on_the_latest_regression_if_there_is_one() {
    let scratch = Scratch::new();
    let daemon = two_nights(&scratch);
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/", daemon.http));
    for text in [TUESDAY, "Pass rate0%down 100.0 points from monday", "New causes1"] {
        read(&browser, "main > :first-child", text);
    }
    browser.find(".trends a[href$=monday]", "dispatchEvent(new MouseEvent('click', {bubbles: true}))");
    read(&browser, "#latest", "Regression monday");
    read(&browser, "#latest", "no earlier regression");

    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&trace("first", "ALU", 10, &[]));
    browser.visit(&format!("http://{}/", daemon.http));
    read(&browser, "main > :first-child", "Runs1Events20");
}

#[test]
#[ignore = "needs Chromium"]
fn the_coverage_says_what_failed_runs_would_have_added() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&trace("broken", "LOAD", 10, &[3]));
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/#/coverage", daemon.http));
    read(&browser, "main", "1 failed run(s) are left out");
    read(&browser, "main", "only failed runs hit: 1Binkind/LOAD");
}

#[test]
#[ignore = "needs Chromium"]
fn a_reader_with_a_token_downloads_the_list_that_is_shown() {
    let scratch = Scratch::new();
    scratch.write("token", "a-long-enough-secret\n");
    scratch.configure("", "token_file = 'token'");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    let runs = [trace("good", "ALU", 5, &[]), trace("broken", "ALU", 5, &[2])];
    daemon.send(&format!("# token: a-long-enough-secret\n{}", runs.concat()));
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/#/sources?verdict=failed", daemon.http));
    browser.find("input[name=token]", "value = 'a-long-enough-secret', found.form.requestSubmit()");
    browser.find("a[download='runs.csv']", "click()");
    let file = eventually("the file", || Some(scratch.read("downloads/runs.csv")).filter(|text| !text.is_empty()));
    assert_eq!(file.lines().count(), 2, "{file}");
    assert!(file.contains(",broken,failed,"), "{file}");
}

#[test]
#[ignore = "needs Chromium"]
fn a_reader_goes_from_the_latest_regression_to_its_failures_and_to_a_run() {
    let scratch = Scratch::new();
    let daemon = two_nights(&scratch);
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/", daemon.http));
    browser.find("#latest a[href^='#/failures']", "click()");
    read(&browser, ".cause .status", "new");
    read(&browser, ".cause", "Tests smoke");
    read(&browser, ".heading", "against monday");
    browser.find("nav a[href^='#/sources']", "click()");
    browser.find("a.run", "click()");
    read(&browser, "main", "third: failed");
}

#[test]
#[ignore = "needs Chromium"]
fn a_new_error_in_a_log_leads_to_its_lines_and_to_the_end_of_the_log() {
    let scratch = Scratch::new();
    let daemon = two_nights(&scratch);
    scratch.write("sim.log", "UVM_ERROR sb.sv(88) @ 120: env.sb [CMP] got <b id=markup>\nthe last words\n");
    scratch.run(&format!("exec --to http://{} --regression wednesday -- cat sim.log", daemon.http)).exits(1);
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/", daemon.http));
    browser.find("#latest a.bucket", "click()");
    read(&browser, "main mark", "got <b id=markup>");
    browser.find("a.run", "click()");
    read(&browser, "#tail", "the last words");
    read(&browser, "main mark", "UVM_ERROR sb.sv(88)");
}
