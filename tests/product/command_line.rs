use crate::support::{Process, moofcast};

#[test]
fn an_unknown_command_is_a_mistake() {
    let mut process = Process::spawn(moofcast().arg("broadcast"));
    assert_eq!(process.wait().code(), Some(2));
    assert!(process.log().contains("broadcast"));
}
