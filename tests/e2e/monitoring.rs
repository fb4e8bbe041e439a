//! Prometheus, Alertmanager, the dashboards and the page.

use std::io::{Read, Write};
use std::net::TcpListener;

use serde_json::Value;

use crate::browser::Browser;
use crate::support::{Daemon, Process, Scratch, agent, eventually, free_address, repository, trace};

/// Starts Prometheus and Alertmanager with the shipped configs, on other ports.
fn monitor(scratch: &Scratch, daemon: &Daemon, webhook: &str) -> (String, [Process; 2]) {
    let (prometheus, manager) = (free_address(), free_address());
    for name in ["prometheus.yml", "alertmanager.yml", "alerts.yml"] {
        let text = std::fs::read_to_string(repository("grafana/prometheus").join(name)).unwrap();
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
