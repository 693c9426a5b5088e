//! The API's guard, and whether its OpenAPI file tells the truth.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::Value;

use crate::support::channel::{Channel, NO_INPUT, TEST_CARD};
use crate::support::{feed, http, in_checkout, output_of, wait_for};

fn description() -> Value {
    serde_json::from_slice(&std::fs::read(in_checkout("docs/openapi.json")).unwrap()).unwrap()
}

fn keys(object: &Value) -> BTreeSet<String> {
    object.as_object().unwrap().keys().cloned().collect()
}

/// Each object in `value` has just the fields that its schema lists.
fn assert_described(value: &Value, schema: &Value, all: &Value) {
    let schema = schema["$ref"].as_str().map_or(schema, |path| all.pointer(&path[1..]).unwrap());
    match value {
        Value::Array(items) => items.iter().for_each(|item| assert_described(item, &schema["items"], all)),
        Value::Object(fields) if schema["properties"].is_object() => {
            assert_eq!(keys(value), keys(&schema["properties"]));
            fields.iter().for_each(|(name, field)| assert_described(field, &schema["properties"][name], all));
        }
        Value::Object(fields) => {
            assert!(schema["additionalProperties"].is_object(), "{value} is not described");
            fields.values().for_each(|field| assert_described(field, &schema["additionalProperties"], all));
        }
        _ => {}
    }
}

#[test]
fn the_openapi_file_is_valid_and_has_every_route() {
    output_of(
        Command::new(in_checkout("tests/.venv/bin/python"))
            .args(["-m", "openapi_spec_validator"])
            .arg(in_checkout("docs/openapi.json")),
    );
    // A router cannot list its routes, so they are read from its source.
    let source = std::fs::read_to_string(in_checkout("src/api/mod.rs")).unwrap();
    let routed =
        source.split(".route(\"").skip(1).map(|rest| rest.split_once('(').unwrap().0.replace("\", ", " "));
    let paths = &description()["paths"];
    let described = keys(paths)
        .into_iter()
        .flat_map(|path| keys(&paths[&path]).into_iter().map(move |method| format!("{path} {method}")));
    assert_eq!(described.collect::<BTreeSet<_>>(), routed.collect());
}

#[test]
fn the_openapi_file_has_every_field_of_the_status_and_of_a_caption() {
    let dead_backup = format!("\", backup = \"{}\" }}", feed::local("udp"));
    let channel = Channel::start(&TEST_CARD.replacen("\" }", &dead_backup, 1));
    let all: Value =
        serde_json::from_slice(&http::get(&format!("{}api/openapi.json", channel.url)).body).unwrap();
    let schemas = &all["components"]["schemas"];
    let has_every_part = |status: &Value| {
        ["/inputs/1/last_error/time", "/signal/audio/audio", "/tracks/0", "/events/0"]
            .iter()
            .all(|part| status.pointer(part).is_some())
    };
    assert_described(
        &wait_for("a full status", || Some(channel.status()).filter(has_every_part)),
        &schemas["Status"],
        &all,
    );

    // The refusal of an unknown field lists the known ones.
    let refusal = channel.post("api/captions", "application/json", r#"{"?": 0}"#).text();
    let known = refusal.split('`').skip(3).step_by(2).map(str::to_owned);
    assert_eq!(keys(&schemas["Caption"]["properties"]), known.collect(), "{refusal}");
}

#[test]
fn without_a_token_only_a_loopback_name_changes_anything() {
    let channel = Channel::start(NO_INPUT);
    let post = |headers: &[_]| {
        http::request("POST", &format!("{}api/input", channel.url), headers, br#"{"pin": "main"}"#).status
    };
    assert_eq!(post(&[("origin", "https://elsewhere.example")]), 403);
    assert_eq!(post(&[("host", "rebound.example:8080"), ("origin", "http://rebound.example:8080")]), 403);
    assert_eq!(post(&[("host", "rebound.example:8080")]), 403);
    assert_eq!(channel.status()["pinned"], Value::Null);
    assert_eq!(post(&[("host", "localhost:9"), ("origin", "http://localhost:9")]), 200);
    assert!(http::get(&channel.url).header("content-security-policy").contains("frame-ancestors 'none'"));
}
