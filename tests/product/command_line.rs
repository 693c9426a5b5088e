//! Usage errors.

use crate::support::process::run_to_exit;
use crate::support::tools::moofcast;

#[test]
fn an_unknown_command_is_a_usage_error() {
    let (code, log) = run_to_exit(moofcast().arg("broadcast"));
    assert_eq!(code, 2);
    assert!(log.contains("broadcast"));
}
