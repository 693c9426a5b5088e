//! moto, an S3-compatible server.

use super::http;
use super::ports::ephemeral_tcp_port;
use super::process::Process;
use super::tools::venv_program;

/// It has one bucket, `media`, that anyone may read.
pub(crate) struct S3Server {
    pub endpoint: String,
    _process: Process,
}

impl S3Server {
    pub(crate) fn start() -> Self {
        let port = ephemeral_tcp_port();
        let mut moto = venv_program("moto_server");
        moto.args(["-H", "127.0.0.1", "-p", &port.to_string()]).env("AWS_EC2_METADATA_DISABLED", "true");
        let mut process = Process::spawn(&mut moto);
        process.wait_for_port(port);
        let endpoint = format!("http://127.0.0.1:{port}");
        let policy = r#"{"Version": "2012-10-17", "Statement": [
            {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::media/*"}]}"#;
        for (query, body) in [("", ""), ("?policy", policy)] {
            let response = http::request("PUT", &format!("{endpoint}/media{query}"), &[], body.as_bytes());
            assert!(response.status < 300, "{}", response.text());
        }
        Self { endpoint, _process: process }
    }
}
