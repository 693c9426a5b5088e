//! nginx with WebDAV, as an origin that we did not write.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::certificates::make_certificates;
use super::ports::free_port;
use super::process::Process;
use super::tools::in_checkout;

/// A line of the access log.
pub(crate) struct LoggedRequest {
    pub status: String,
    pub method: String,
    pub uri: String,
    pub content_type: String,
    pub cache_control: String,
    pub authorization: String,
}

impl LoggedRequest {
    fn parse(line: &str) -> Option<Self> {
        let fields: Vec<String> = line.split('|').map(str::to_owned).collect();
        let [status, method, uri, content_type, cache_control, authorization] = fields.try_into().ok()?;
        Some(Self { status, method, uri, content_type, cache_control, authorization })
    }
}

/// Runs the server block of `deploy/nginx`. Two more servers stand for other people's origins: one on
/// a plain port, and one that wants TLS and a client certificate.
pub(crate) struct Nginx {
    pub port: u16,
    pub tls_port: u16,
    pub process: Process,
    shipped_port: u16,
    dir: TempDir,
}

impl Nginx {
    /// `locations` go into the plain server. The one user is `studio`, with the password `s3cret-word`.
    pub(crate) fn start(locations: &str) -> Self {
        const DAV: &str =
            "root www; dav_methods PUT DELETE; create_full_put_path on; client_max_body_size 100m;";
        let dir = TempDir::new().unwrap();
        let port = free_port();
        let tls_port = free_port();
        let shipped_port = free_port();
        make_certificates(dir.path());
        let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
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
            temp_paths.join(" ")
        );
        std::fs::write(dir.path().join("nginx.conf"), config).unwrap();
        std::fs::write(dir.path().join("users"), "studio:{PLAIN}s3cret-word\n").unwrap();
        std::fs::write(dir.path().join("password"), "s3cret-word").unwrap();
        std::fs::write(dir.path().join("moofcast.conf"), shipped_server(shipped_port)).unwrap();
        std::fs::create_dir(dir.path().join("shipped")).unwrap();
        Self { port, tls_port, process: Self::spawn(dir.path(), shipped_port), shipped_port, dir }
    }

    /// Starts it again on the same ports and files, once it has been stopped or killed.
    pub(crate) fn restart(&mut self) {
        self.process = Self::spawn(self.dir.path(), self.shipped_port);
    }

    fn spawn(dir: &Path, port: u16) -> Process {
        let mut nginx = Command::new("/usr/sbin/nginx");
        let mut process = Process::spawn(nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(dir));
        process.wait_for_port(port);
        process
    }

    /// Where the shipped server block serves the channel `test`, ending in a slash.
    pub(crate) fn stream_url(&self) -> String {
        format!("http://127.0.0.1:{}/test/", self.shipped_port)
    }

    /// The folder behind [`Self::stream_url`].
    pub(crate) fn stream_dir(&self) -> PathBuf {
        self.file("shipped/test")
    }

    /// The `[[origin]]` table that has a channel publish to the shipped server block.
    pub(crate) fn config(&self) -> String {
        let url = self.stream_url();
        let password = self.file("password");
        format!(
            "\n[[origin]]\nname = \"nginx\"\nurl = \"{url}\"\nprotocol = \"put\"\n\
             username = \"studio\"\npassword = {{ file = {password:?} }}\n"
        )
    }

    /// Such as `ca.pem`, `client.pem` or `client.key`.
    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}/{path}", self.port)
    }

    pub(crate) fn requests(&self) -> Vec<LoggedRequest> {
        let log = std::fs::read_to_string(self.file("access.log")).unwrap();
        log.lines().filter_map(LoggedRequest::parse).collect()
    }
}

/// The shipped file, with only its port and paths changed.
fn shipped_server(port: u16) -> String {
    let mut shipped = std::fs::read_to_string(in_checkout("deploy/nginx/moofcast.conf")).unwrap();
    let listen = format!("listen 127.0.0.1:{port};");
    let changes = [
        ("listen 8081;", &*listen),
        ("/var/www/moofcast", "shipped"),
        ("/etc/nginx/moofcast.htpasswd", "users"),
    ];
    for (from, to) in changes {
        assert!(shipped.contains(from), "the shipped file no longer has {from}");
        shipped = shipped.replace(from, to);
    }
    shipped
}
