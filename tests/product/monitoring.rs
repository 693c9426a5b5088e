//! The metrics, the alert rules and the dashboards, checked with Prometheus.

use std::collections::BTreeSet;
use std::fs::read_to_string;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::http;
use crate::support::origin::FileOrigin;
use crate::support::ports::{ephemeral_tcp_port, local_uri};
use crate::support::process::{Process, run_for_log};
use crate::support::tools::{in_checkout, venv_program};
use crate::support::wait::{wait_for, wait_until};

const DASHBOARDS: [&str; 2] = ["all-channels.json", "channel.json"];

/// Debian's Prometheus, with the configuration that we ship.
struct Prometheus {
    url: String,
    _process: Process,
    _dir: TempDir,
}

impl Prometheus {
    fn scraping(channel: &Channel) -> Self {
        let dir = TempDir::new().unwrap();
        let address = format!("127.0.0.1:{}", ephemeral_tcp_port());
        let config = read_to_string(in_checkout("deploy/prometheus/prometheus.yml")).unwrap();
        let config = config
            .replace("/usr/share/moofcast", in_checkout("deploy").to_str().unwrap())
            .replace("127.0.0.1:8080", channel.address())
            .replace("5s", "1s");
        std::fs::write(dir.path().join("prometheus.yml"), config).unwrap();
        let mut command = Command::new("prometheus");
        command.current_dir(&dir).args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        let process = Process::spawn(command.arg(format!("--web.listen-address={address}")));
        Self { url: format!("http://{address}/api/v1/"), _process: process, _dir: dir }
    }

    fn get(&self, path: &str) -> Option<Value> {
        let response = http::try_request("GET", &format!("{}{path}", self.url), &[], &[])?;
        assert!([200, 503].contains(&response.status), "{path}: {}", response.text());
        serde_json::from_slice::<Value>(&response.body).ok().map(|body| body["data"].clone())
    }

    /// Waits until a query gives a number.
    fn wait_for_value(&self, query: &str) -> f64 {
        let encoded: String = url::form_urlencoded::byte_serialize(query.as_bytes()).collect();
        wait_for(&format!("data from {query}"), || {
            let value =
                self.get(&format!("query?query={encoded}"))?["result"][0]["value"][1].as_str()?.parse().ok();
            value.filter(|value: &f64| value.is_finite())
        })
    }
}

fn dashboard_queries() -> BTreeSet<String> {
    let read = |name| read_to_string(in_checkout("deploy/grafana/dashboards").join(name)).unwrap();
    let dashboards = DASHBOARDS.map(|name| serde_json::from_str::<Value>(&read(name)).unwrap());
    let panels = dashboards.iter().flat_map(|dashboard| dashboard["panels"].as_array().unwrap());
    let targets =
        panels.filter(|panel| panel["type"] != "row").flat_map(|panel| panel["targets"].as_array().unwrap());
    let as_grafana_would = |query: &str| {
        query.replace("$instance", "studio1").replace("$__rate_interval", "1m").replace("$__range", "1h")
    };
    targets.map(|target| as_grafana_would(target["expr"].as_str().unwrap())).collect()
}

/// What `promtool check metrics` complains of.
fn lint_metrics(channel: &Channel) -> String {
    let page = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&page, channel.get("metrics").body).unwrap();
    let output =
        Command::new("promtool").args(["check", "metrics"]).stdin(page.reopen().unwrap()).output().unwrap();
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim().to_owned()
}

#[test]
fn every_query_of_the_dashboards_and_alerts_runs_on_a_real_channel() {
    let uri = local_uri("srt");
    let channel = Channel::start(&format!(
        "input = {{ uri = \"{uri}?mode=listener\" }}\npackaging = {{ segment = \"1s\" }}"
    ));
    let prometheus = Prometheus::scraping(&channel);
    wait_for("the SRT listener", || http::metric(&channel.url, "moofcast_srt_connected{input=\"main\"}"));
    let _feed = Clip::new().resolution("160x90").send_ts(&uri);

    let queries = dashboard_queries();
    assert!(queries.len() > 30, "{queries:?}");
    for query in &queries {
        prometheus.wait_for_value(query);
    }
    let state = queries.iter().find(|query| query.starts_with("max by (instance)")).unwrap();
    wait_until("the dashboard to say On air", || prometheus.wait_for_value(state) == 4.0);

    let rules = wait_for("every rule to be evaluated", || {
        let rules = prometheus.get("rules")?["groups"][0]["rules"].as_array()?.clone();
        rules.iter().all(|rule| rule["health"] != "unknown").then_some(rules)
    });
    for rule in &rules {
        assert_eq!(rule["health"], "ok", "{rule}");
        // A rule on a metric that does not exist is valid, and would never fire.
        let words = rule["query"].as_str().unwrap().split(|c: char| !c.is_alphanumeric() && c != '_');
        for metric in words.filter(|word| word.starts_with("moofcast_") || word.starts_with("process_")) {
            prometheus.wait_for_value(metric);
        }
    }
    assert_eq!(lint_metrics(&channel), "");
}

#[test]
fn metrics_are_there_at_zero_before_any_input() {
    let reference = FileOrigin::new();
    let channel =
        Channel::start(&format!("input = {{ uri = \"{}\" }}{}", local_uri("udp"), reference.config()));
    for series in [
        "ready",
        "input_up{input=\"main\"}",
        "input_bytes_total{input=\"main\"}",
        "input_drift_seconds{input=\"main\"}",
        "signal_alarm{kind=\"black\",track=\"video\"}",
        "encode_delay_seconds{track=\"audio\"}",
        "fragments_total{track=\"video\"}",
        "spool_bytes",
        "origin_backlog_seconds{origin=\"witness\"}",
        "dropped_fragments_total{origin=\"witness\"}",
        "publish_latency_seconds_count{origin=\"witness\"}",
    ] {
        assert_eq!(http::metric(&channel.url, &format!("moofcast_{series}")), Some(0.0), "{series}");
    }
    assert_eq!(lint_metrics(&channel), "");
}

#[test]
fn each_alert_has_passing_cases_and_an_entry_in_the_troubleshooting_page() {
    let [rules, cases, page] =
        ["deploy/prometheus/alerts.yml", "deploy/prometheus/alerts.test.yml", "docs/troubleshooting.md"]
            .map(in_checkout);
    run_for_log(Command::new("promtool").args(["test", "rules"]).arg(&cases));
    let [rules, cases, page] = [rules, cases, page].map(|path| read_to_string(path).unwrap());
    let alerts: Vec<_> =
        rules.split("- alert: ").skip(1).map(|rule| rule.split_once('\n').unwrap()).collect();
    assert!(!alerts.is_empty());
    for (name, rule) in alerts {
        assert!(cases.contains(&format!("alertname: {name}\n")), "{name} has no case");
        assert!(
            rule.contains(&format!("troubleshooting.md#{}\n", name.to_lowercase())),
            "{name} has no link"
        );
        assert!(page.contains(&format!("\n### {name}\n")), "{name} has no entry");
    }
}

#[test]
fn the_dashboards_are_what_their_source_builds() {
    let dir = TempDir::new().unwrap();
    run_for_log(venv_program("python").arg("-B").arg(in_checkout("deploy/grafana/build.py")).arg(dir.path()));
    for name in DASHBOARDS {
        let [built, committed] = [dir.path(), &in_checkout("deploy/grafana/dashboards")]
            .map(|dir| read_to_string(dir.join(name)).unwrap());
        assert!(built == committed, "{name} is out of date; run `make dashboards`");
    }
}
