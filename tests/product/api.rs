//! The API's cross-site guard, and whether its OpenAPI file matches it.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::channel::{Channel, NO_INPUT, TEST_CARD};
use crate::support::http;
use crate::support::ports::local_uri;
use crate::support::process::run_for_log;
use crate::support::tools::{in_checkout, venv_program};
use crate::support::wait::wait_for;

fn openapi_file() -> Value {
    serde_json::from_slice(&std::fs::read(in_checkout("docs/openapi.json")).unwrap()).unwrap()
}

fn keys(object: &Value) -> BTreeSet<String> {
    object.as_object().unwrap().keys().cloned().collect()
}

/// Each object in `value` has just the fields that its schema lists.
fn assert_described(value: &Value, schema: &Value, document: &Value) {
    let schema = schema["$ref"].as_str().map_or(schema, |path| document.pointer(&path[1..]).unwrap());
    match value {
        Value::Array(items) => {
            for item in items {
                assert_described(item, &schema["items"], document);
            }
        }
        Value::Object(fields) if schema["properties"].is_object() => {
            assert_eq!(keys(value), keys(&schema["properties"]));
            for (name, field) in fields {
                assert_described(field, &schema["properties"][name], document);
            }
        }
        Value::Object(fields) => {
            assert!(schema["additionalProperties"].is_object(), "{value} is not described");
            for field in fields.values() {
                assert_described(field, &schema["additionalProperties"], document);
            }
        }
        _ => {}
    }
}

#[test]
fn the_openapi_file_is_valid_and_has_every_route() {
    run_for_log(
        venv_program("python").args(["-m", "openapi_spec_validator"]).arg(in_checkout("docs/openapi.json")),
    );
    // A router cannot list its routes, so they are read from its source.
    let source = std::fs::read_to_string(in_checkout("src/http/api/mod.rs")).unwrap();
    let routed =
        source.split(".route(\"").skip(1).map(|rest| rest.split_once('(').unwrap().0.replace("\", ", " "));
    let paths = &openapi_file()["paths"];
    let mut described = BTreeSet::new();
    for path in keys(paths) {
        described.extend(keys(&paths[&path]).iter().map(|method| format!("{path} {method}")));
    }
    assert_eq!(described, routed.collect());
}

#[test]
fn the_openapi_file_has_every_field_of_the_status_and_of_a_caption() {
    let dead_backup = format!("\", backup = \"{}\" }}", local_uri("udp"));
    let channel = Channel::start(&TEST_CARD.replacen("\" }", &dead_backup, 1));
    let document = channel.get("api/openapi.json").json();
    let schemas = &document["components"]["schemas"];
    let has_every_part = |status: &Value| {
        ["/inputs/1/last_error/time", "/signal/audio/audio", "/tracks/0", "/events/0"]
            .iter()
            .all(|part| status.pointer(part).is_some())
    };
    let status = wait_for("a full status", || Some(channel.status()).filter(has_every_part));
    assert_described(&status, &schemas["Status"], &document);

    // The error for an unknown field lists the known ones.
    let error = channel.post("api/captions", "application/json", r#"{"?": 0}"#).text();
    let known = error.split('`').skip(3).step_by(2).map(str::to_owned);
    assert_eq!(keys(&schemas["Caption"]["properties"]), known.collect(), "{error}");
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
    assert!(channel.get("").header("content-security-policy").contains("frame-ancestors 'none'"));
}
