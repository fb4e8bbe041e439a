//! Prometheus, Alertmanager, the dashboards and the page.

use std::io::{Read, Write};
use std::net::TcpListener;

use serde_json::Value;

use crate::browser::Browser;
use crate::support::{Daemon, Process, Scratch, agent, eventually, free_address, repository, trace};

/// Starts Prometheus and Alertmanager with the shipped configs, on other ports.
pub fn monitor(scratch: &Scratch, daemon: &Daemon, webhook: &str) -> (String, [Process; 2]) {
    monitor_with(scratch, daemon, webhook, |config| config)
}

fn monitor_with(
    scratch: &Scratch,
    daemon: &Daemon,
    webhook: &str,
    edit: fn(String) -> String,
) -> (String, [Process; 2]) {
    let (prometheus, manager) = (free_address(), free_address());
    for name in ["prometheus.yml", "alertmanager.yml", "alerts.yml"] {
        let text = std::fs::read_to_string(repository("grafana/prometheus").join(name)).map(edit).unwrap();
        let text = text.replace("127.0.0.1:9464", &daemon.http).replace("127.0.0.1:9093", &manager);
        scratch.write(name, text.replace("127.0.0.1:5001", webhook).replace(": 5s", ": 1s"));
    }
    let alerts = format!("--web.listen-address={manager} --cluster.listen-address= --storage.path=alerts");
    let metrics = format!("--web.listen-address={prometheus} --storage.tsdb.path=series");
    let servers = [
        scratch.spawn("am.log", &format!("exec prometheus-alertmanager --config.file=alertmanager.yml {alerts}")),
        scratch.spawn("prometheus.log", &format!("exec prometheus --config.file=prometheus.yml {metrics}")),
    ];
    (prometheus, servers)
}

#[test]
#[ignore = "needs Prometheus and Alertmanager"]
fn a_planted_violation_reaches_a_webhook_and_every_panel_has_data() {
    let (scratch, webhook) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let demo = scratch.start("exec tracewright demo --fault short-cm3 --state demo --http 127.0.0.1:0");
    // The demo has no netlist and no design space, so a second daemon brings those.
    scratch.write("n.bench", "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)\n");
    let space = "[explore]\nbudget = 2\nsimulator.command = ['echo', '1']\nparameters.a.values = [1, 2]";
    std::fs::remove_file(scratch.path("daemon.log")).unwrap();
    let other = scratch.serve(&format!("[[netlists]]\npath = 'n.bench'\n{space}"));
    let both = Daemon { http: format!("{}\", \"{}", demo.http, other.http), ..other };
    let (prometheus, _servers) = monitor(&scratch, &both, &webhook.local_addr().unwrap().to_string());

    webhook.set_nonblocking(true).unwrap();
    let (mut socket, mut request) = (eventually("the webhook's call", || webhook.accept().ok()).0, Vec::new());
    let alert: Value = loop {
        let mut piece = [0; 4096];
        let length = socket.read(&mut piece).unwrap();
        assert!(length > 0);
        request.extend(&piece[..length]);
        let body = String::from_utf8_lossy(&request).split_once("\r\n\r\n").map(|parts| serde_json::from_str(parts.1));
        if let Some(Ok(alert)) = body {
            break alert;
        }
    };
    socket.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").unwrap();
    assert_eq!(alert["alerts"][0]["labels"]["alertname"], "TracewrightViolation");
    let page = format!("http://{}/#/violations?rule=complex_latency", demo.http);
    assert_eq!(alert["alerts"][0]["annotations"]["page"], page);

    for file in repository("grafana/dashboards").read_dir().unwrap() {
        let dashboard: Value = serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap();
        for target in
            dashboard["panels"].as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap())
        {
            let query = target["expr"].as_str().unwrap().replace("$instance", ".*").replace("$__rate_interval", "1m");
            eventually(&query, || {
                let request = agent().get(format!("http://{prometheus}/api/v1/query")).query("query", &query);
                let answer: Value = serde_json::from_reader(request.call().ok()?.into_body().into_reader()).ok()?;
                assert_eq!(answer["status"], "success", "{query}: {answer}");
                answer["data"]["result"].get(0).map(drop)
            });
        }
    }
}

#[test]
#[ignore = "needs Prometheus and Alertmanager"]
fn a_new_cause_and_an_invalid_run_alert_from_a_daemon_with_a_token() {
    let edits: [fn(String) -> String; 2] = [
        |config| config.replace("your-token", "a-long-enough-secret"),
        |config| config.replace("credentials: your-token", "credentials_file: token"),
    ];
    for edit in edits {
        let (scratch, webhook) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        scratch.write("token", "a-long-enough-secret\n");
        scratch.configure("", "token_file = 'token'");
        let daemon = scratch.start("exec tracewright serve daemon.toml");
        let send = |night: &str, run: String| {
            daemon.send(&format!("# token: a-long-enough-secret\n# regression: {night}\n{run}"))
        };
        send("mon", trace("a", "ALU", 5, &[]));
        send("tue", trace("b", "ALU", 5, &[2]));
        send("tue", trace("c", "ALU", 5, &[]).replace("IF,4", "IF,soon"));
        let _servers = monitor_with(&scratch, &daemon, &webhook.local_addr().unwrap().to_string(), edit);
        let config = scratch.read("prometheus.yml");
        let manager = config.split('"').nth(1).unwrap();
        let alert = |name: &str| {
            eventually(name, || {
                let answer = agent().get(format!("http://{manager}/api/v2/alerts")).call().ok()?;
                let alerts: Vec<Value> = serde_json::from_reader(answer.into_body().into_reader()).ok()?;
                alerts.into_iter().find(|alert| alert["labels"]["alertname"] == name)
            })
        };
        let page = format!("http://{}/#/?regression=tue", daemon.http);
        assert_eq!(alert("TracewrightNewCause")["annotations"]["page"], page);
        alert("TracewrightInvalidRuns");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_reader_walks_from_the_overview_to_a_witness() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("reproduce = 'make run SEED={seed}'");
    daemon.send(&trace("<b id=markup>x</b></script>", "<i id=markup>", 10, &[3]));
    scratch.run("report state").exits(0);
    let browser = Browser::open(&scratch);
    for url in [format!("http://{}/", daemon.http), format!("file://{}", scratch.path("report.html").display())] {
        browser.visit(&url);
        browser.find("main a.bucket", "click()");
        let page = browser.find("#witnesses", "closest('main').textContent");
        for text in ["make run SEED=7", "<b id=markup>x</b></script>", "<i id=markup>", "IF", "12"] {
            assert!(page.as_str().unwrap().contains(text), "no `{text}` in {page}");
        }
        assert_eq!(browser.find("body", "querySelectorAll('#markup').length"), 0);
    }
}
