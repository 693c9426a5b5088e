//! A throwaway certificate authority.

use std::path::Path;
use std::process::Command;

use super::process::run;

/// Writes a `.pem` and a `.key` for each of `ca`, `server` and `client`. The last two are for 127.0.0.1.
pub(crate) fn make_certificates(dir: &Path) {
    const SIGNED_BY_CA: &str =
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, signing) in [("ca", ""), ("server", SIGNED_BY_CA), ("client", SIGNED_BY_CA)] {
        let options = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 -subj /CN={name} \
             -keyout {name}.key -out {name}.pem {signing}"
        );
        run(Command::new("openssl").current_dir(dir).args(options.split_whitespace()));
    }
}
