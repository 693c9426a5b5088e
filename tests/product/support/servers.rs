//! Real origins that we did not write: nginx with WebDAV, and moto's S3.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Process, feed, http, in_checkout, wait_for};

/// A port that was free a moment ago.
pub fn free_tcp_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn wait_for_port(process: &mut Process, port: u16) {
    wait_for(&format!("port {port}"), || {
        assert!(!process.has_exited(), "the server exited");
        TcpStream::connect(("127.0.0.1", port)).ok()
    });
}

/// Runs the server block of `deploy/nginx`. Two more servers stand for other people's origins: one on
/// a plain port, and one that wants TLS and a client certificate.
pub struct Nginx {
    pub port: u16,
    pub tls_port: u16,
    pub process: Process,
    shipped_port: u16,
    folder: TempDir,
}

impl Nginx {
    /// `locations` go into the plain server. The one user is `studio`, with the password `s3cret-word`.
    pub fn start(locations: &str) -> Self {
        const DAV: &str =
            "root www; dav_methods PUT DELETE; create_full_put_path on; client_max_body_size 100m;";
        let (folder, port, tls_port) = (TempDir::new().unwrap(), feed::free_port(), feed::free_port());
        let shipped_port = feed::free_port();
        make_certificates(folder.path());
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"));
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
            http {{
              {}
              log_format seen escape=none '$status|$request_method|$request_uri|$content_type|$http_cache_control|$http_authorization';
              access_log access.log seen;
              include moofcast.conf;
              server {{ listen 127.0.0.1:{port}; listen [::1]:{port}; {DAV} {locations} }}
              server {{
                listen 127.0.0.1:{tls_port} ssl; ssl_certificate server.pem; ssl_certificate_key server.key;
                ssl_client_certificate ca.pem; ssl_verify_client on; {DAV}
              }}
            }}",
            temporary.join(" ")
        );
        std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
        std::fs::write(folder.path().join("users"), "studio:{PLAIN}s3cret-word\n").unwrap();
        std::fs::write(folder.path().join("password"), "s3cret-word").unwrap();
        std::fs::write(folder.path().join("moofcast.conf"), shipped_server(shipped_port)).unwrap();
        std::fs::create_dir(folder.path().join("shipped")).unwrap();
        Self { port, tls_port, process: Self::spawn(folder.path(), shipped_port), shipped_port, folder }
    }

    /// Starts it again on the same ports and files, once it has been stopped or killed.
    pub fn restart(&mut self) {
        self.process = Self::spawn(self.folder.path(), self.shipped_port);
    }

    fn spawn(folder: &Path, port: u16) -> Process {
        let mut nginx = Command::new("/usr/sbin/nginx");
        let mut process = Process::spawn(nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder));
        wait_for_port(&mut process, port);
        process
    }

    /// Where the shipped server block serves the channel `test`, ending in a slash.
    pub fn stream_url(&self) -> String {
        format!("http://127.0.0.1:{}/test/", self.shipped_port)
    }

    /// The folder behind [`Self::stream_url`].
    pub fn stream_dir(&self) -> PathBuf {
        self.file("shipped/test")
    }

    /// The table that has a channel publish to the shipped server block.
    pub fn table(&self) -> String {
        let (url, password) = (self.stream_url(), self.file("password"));
        format!(
            "\n[[origin]]\nname = \"nginx\"\nurl = \"{url}\"\nprotocol = \"put\"\n\
             username = \"studio\"\npassword = {{ file = {password:?} }}\n"
        )
    }

    /// Such as `ca.pem`, `client.pem` or `client.key`.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}/{path}", self.port)
    }

    /// For each request: status, method, path, `Content-Type`, `Cache-Control` and `Authorization`.
    pub fn requests(&self) -> Vec<[String; 6]> {
        let log = std::fs::read_to_string(self.file("access.log")).unwrap();
        log.lines()
            .filter_map(|line| line.split('|').map(str::to_owned).collect::<Vec<_>>().try_into().ok())
            .collect()
    }
}

/// The shipped file, with only its port and paths changed.
fn shipped_server(port: u16) -> String {
    let shipped = std::fs::read_to_string(in_checkout("deploy/nginx/moofcast.conf")).unwrap();
    let listen = format!("listen 127.0.0.1:{port};");
    let changes = [
        ("listen 8081;", &*listen),
        ("/var/www/moofcast", "shipped"),
        ("/etc/nginx/moofcast.htpasswd", "users"),
    ];
    changes.iter().fold(shipped, |text, (from, to)| {
        assert!(text.contains(from), "the shipped file no longer has {from}");
        text.replace(from, to)
    })
}

pub fn make_certificates(folder: &Path) {
    for name in ["ca", "server", "client"] {
        let signed =
            "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        let options = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 -subj /CN={name} -keyout {name}.key -out {name}.pem {}",
            if name == "ca" { "" } else { signed }
        );
        let output =
            Command::new("openssl").current_dir(folder).args(options.split_whitespace()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

/// An S3 server with one bucket, `media`, that anyone may read.
pub struct Moto {
    pub endpoint: String,
    _process: Process,
}

impl Moto {
    pub fn start() -> Self {
        let (program, port) = (in_checkout("tests/.venv/bin/moto_server"), free_tcp_port());
        let mut moto = Command::new(program);
        moto.args(["-H", "127.0.0.1", "-p", &port.to_string()]).env("AWS_EC2_METADATA_DISABLED", "true");
        let mut process = Process::spawn(&mut moto);
        wait_for_port(&mut process, port);
        let endpoint = format!("http://127.0.0.1:{port}");
        let policy = r#"{"Version": "2012-10-17", "Statement": [
            {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::media/*"}]}"#;
        for (query, body) in [("", ""), ("?policy", policy)] {
            let reply = http::request("PUT", &format!("{endpoint}/media{query}"), &[], body.as_bytes());
            assert!(reply.status < 300, "{}", reply.text());
        }
        Self { endpoint, _process: process }
    }
}
